//! Paystate's rules, as pure code: no I/O, no clock, no provider JSON.
//!
//! A [`Ledger`] holds the [`Case`]s that some commands touch. Each command decides on a list of
//! [`Change`]s and appends them as an [`Entry`]. State moves only by applying those changes, so
//! replaying the log gives the same state without consulting the rules again.
//!
//! A payment arrives out of order, and its order is still fulfilled once:
//!
//! ```
//! use paystate_domain::machine::NexusPayment::{Escrowed, Settled};
//! use paystate_domain::*;
//!
//! # fn main() -> Result<(), InvalidId> {
//! let mut ledger = Ledger::default();
//! for (event, state, outcome) in [("e2", Settled, Outcome::Applied), ("e1", Escrowed, Outcome::Late)] {
//!     let fact = Fact::new(Status::In(State::NexusPayment(state)), Id::new("PAY-1")?);
//!     let report = Report {
//!         source: "shop".to_owned(),
//!         key: Key::of(&[event.as_bytes()]),
//!         content: Content::Fact(Fact { order: Some(Id::new("ORD-1")?), ..fact }),
//!         wrong_mode: false,
//!     };
//!     assert_eq!(ledger.webhook(report, Stamp::at(0)).outcome, outcome);
//! }
//!
//! let order = ledger.find(Key::order("ORD-1")).expect("the webhooks made the order");
//! let owed: Vec<EffectName> = order.effects.iter().map(|effect| effect.name).collect();
//! assert_eq!(owed, [EffectName::Fulfil, EffectName::Archive]);
//! // The delta holds what a store must write, beginning with the log's new entries.
//! assert_eq!(ledger.drain().entries.len(), 2);
//! # Ok(())
//! # }
//! ```

mod case;
mod change;
mod class;
mod deprecated;
mod effect;
mod entry;
mod fact;
mod frozen;
mod id;
mod ledger;
pub mod machine;
mod money;
mod named;
mod review;

pub use case::{
    AT_ONCE, Account, BalanceRow, Booking, CLOCK_SKEW, Capture, Case, Chore, Clearance, Clocks, Column, Conditions,
    Entity, Figure, Goods, Lane, Mark, Move, Paying, Readiness, Registration, Wait,
};
pub use change::{CatchUp, Change, JobKind, Memory, Naming};
pub use class::{ApprovalClass, PaymentClass};
pub use effect::{Effect, EffectId, EffectName, EffectStatus, Owed};
pub use entry::{Entry, EntryType, Stamp};
pub use fact::{Content, Detail, Fact, Outcome, Particulars, Report, Unrecognized};
pub use id::{Digest, Hash, Id, InvalidId, Key, Position};
pub use ledger::{
    ConditionsRequest, Deadlines, Delta, EffectRow, EntityRow, Failure, Leased, Ledger, Offer, OrderRequest, Receipt,
    Refusal, ReplayError, ReviewRow, Target, Terms, Update,
};
pub use machine::{Kind, Provider, State, Status};
pub use money::{Amount, InvalidAmount};
pub use named::{Named, Set};
pub use review::{Card, Choice, Decision, Reason, Review, ReviewStatus};

/// Milliseconds since the Unix epoch, or a span of them.
pub type Millis = i64;

/// An entry's number. Cases and entities are numbered by the entry that introduced them.
pub type Seq = u64;

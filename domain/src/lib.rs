//! Paystate's rules, as pure code: no I/O, no clock, no provider JSON.
//!
//! A [`Ledger`] holds the [`Case`]s that some commands touch. Each command decides on a list of
//! [`Change`]s and appends them as an [`Entry`]. State moves only by applying those changes, so
//! replaying the log gives the same state without consulting the rules again.

mod case;
mod effect;
mod entry;
mod fact;
mod id;
mod ledger;
pub mod machine;
mod money;
mod named;
mod review;
mod rules;

pub use case::{Case, Chore, Clearance, Clocks, Entity, Lane, Mark, Registration, Wait};
pub use effect::{Effect, EffectId, EffectName, EffectStatus, Owed};
pub use entry::{Change, Entry, EntryType, Naming, Stamp};
pub use fact::{Content, Detail, Fact, Outcome, Report, Unrecognized};
pub use id::{Digest, Hash, Id, InvalidId, Key, Position};
pub use ledger::{
    Deadlines, Delta, EffectRow, EntityRow, Failure, Leased, Ledger, OrderRequest, Receipt, Refusal, ReviewRow, Target,
};
pub use machine::{Kind, Provider, State, Status};
pub use money::{Amount, InvalidAmount};
pub use named::{Named, Set};
pub use review::{Decision, Reason, Review, ReviewStatus};
pub use rules::{ApprovalClass, PaymentClass};

/// Milliseconds since the Unix epoch, or a span of them.
pub type Millis = i64;

/// An entry's number. Cases and entities are numbered by the entry that introduced them.
pub type Seq = u64;

//! What the writer can be asked to do. Each command loads what it needs and calls the ledger.

mod catch_up;
mod effects;
mod facts;
mod operator;
mod refused;
mod upkeep;

pub use catch_up::{InSweep, Release};
pub use effects::{Acknowledge, Claim, Fail};
pub use facts::{Cancel, Observe, Poll, Register, Reread, Resolve, Swept, Webhook};
pub use operator::{Pause, RETRIED, Remedy, Replay, Revisit};
pub use refused::{DiscardKept, KEPT_LIMIT, Keep};
pub(crate) use upkeep::FlagAllOverdue;
pub use upkeep::{
    ChoreResult, Configure, Erase, FinishChore, FlagOverdue, Probe, Purge, Rewind, SweepTruncated, TakeChore,
    UpdateTurn,
};

use paystate_domain::{Millis, Seq};

/// Work whose case cannot be read is moved out of the others' way for this long.
const DAMAGE_PAUSE: Millis = 60_000;

/// What a command took from a queue.
pub struct Taken<T> {
    pub items: Vec<T>,
    /// The cases that it passed over because they cannot be read, each with its cause.
    pub damaged: Vec<(Seq, String)>,
}

//! What the writer can be asked to do. Each command loads what it needs and calls the ledger.

mod effects;
mod facts;
mod upkeep;

pub use effects::{Acknowledge, Claim, Fail, Revisit};
pub use facts::{Cancel, Observe, Poll, Register, Reread, Resolve, Webhook};
pub use upkeep::{
    ChoreResult, Configure, Erase, FinishChore, FlagOverdue, Probe, Purge, SweepTruncated, TakeChore, UpdateTurn,
};

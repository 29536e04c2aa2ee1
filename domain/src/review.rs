//! Things that a person must look at.

use serde::{Deserialize, Serialize};

use crate::{Position, Seq, named};

named! {
    pub enum Reason {
        IllegalTransition = "illegal_transition",
        KeyReused = "key_reused",
        Unrecognized = "unrecognized",
        PaidAgain = "paid_again",
        PaidTwice = "paid_twice",
        AmountMismatch = "amount_mismatch",
        Overdue = "overdue",
        MaybeFulfilled = "maybe_fulfilled",
        FulfilledAfterCancel = "fulfilled_after_cancel",
        EffectDead = "effect_dead",
        ReferenceConflict = "reference_conflict",
        SweepTruncated = "sweep_truncated",
        SimilarReference = "similar_reference",
        PaidAfterCancel = "paid_after_cancel",
        DisputeOutcome = "dispute_outcome",
        RefundBeforeFulfil = "refund_before_fulfil",
    }
}

named! {
    pub enum ReviewStatus {
        Open = "open",
        Accepted = "accepted",
        Dismissed = "dismissed",
        /// Its cause went away.
        Closed = "closed",
    }
}

named! {
    pub enum Decision {
        Accept = "accept",
        Dismiss = "dismiss",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Review {
    pub position: Position,
    pub reason: Reason,
    pub entity: Option<Seq>,
    pub effect: Option<Position>,
    /// How many webhooks share this review.
    pub count: u32,
}

//! Things that a person must look at.
//!
//! Each reason has one implementation of [`Rules`], which holds its cause, its end, its decisions and its wording.

mod approvals;
mod card;
mod delays;
mod giving_back;
mod money;
mod outlook;
mod references;
mod refused;
mod shipping;
mod suspicion;

pub use card::{Card, Choice};

use serde::{Deserialize, Serialize};

use crate::ledger::Draft;
use crate::{Amount, Case, Entity, Position, Seq, named};
use card::Subject;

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
        ShippedUnpaid = "shipped_unpaid",
        PaidNotApproved = "paid_not_approved",
        ApprovalOutdated = "approval_outdated",
        Risk = "risk",
        SellerMismatch = "seller_mismatch",
    }
}

named! {
    pub enum ReviewStatus {
        Open = "open",
        Accepted = "accepted",
        Dismissed = "dismissed",
        /// Its cause went away.
        Closed = "closed",
        /// A person has asked for its money to go back.
        RefundAsked = "refund_asked",
    }
}

named! {
    pub enum Decision {
        Accept = "accept",
        Dismiss = "dismiss",
        Refund = "refund",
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

/// All that one reason means.
pub(crate) trait Rules {
    /// Opens a review if the order now gives cause. It runs in every entry about the order but a refusal.
    /// A reason that one event causes is opened by that event instead.
    fn raise(&self, _: &mut Draft) {}

    /// What else is logged when a review opens.
    fn opened(&self, _: &mut Draft, _: Review) {}

    /// Whether a ready order gets this review in place of its fulfil.
    fn questions_fulfil(&self, _: &Case) -> bool {
        false
    }

    /// Whether an open review has lost its cause, and so closes.
    fn has_ended(&self, _: &Case, _: &Review) -> bool {
        false
    }

    /// Whether a dismissal can be taken back at all.
    fn may_be_reconsidered(&self) -> bool {
        false
    }

    /// Whether this dismissed review can still be accepted.
    fn stays_acceptable(&self, _: &Case, _: &Review) -> bool {
        false
    }

    /// Whether accepting takes the fact that the review's own entry refused.
    fn takes_refused_fact(&self) -> bool {
        false
    }

    /// What accepting does, beyond ending the review.
    fn accept(&self, _: &mut Draft, _: Review) {}

    fn dismiss(&self, _: &mut Draft, _: Review) {}

    /// The payments that the decision `refund` gives back, each with how much. With none, it is not offered.
    fn refunds<'a>(&self, _: &'a Case, _: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        Vec::new()
    }

    /// What accepting and dismissing do, in words.
    fn choices(&self) -> (Choice, Choice) {
        let handled = Choice::light("Mark as handled", "The review closes, and nothing else changes.");
        (handled, handled)
    }

    fn card(&self, subject: &Subject) -> Card;
}

impl Reason {
    pub(crate) fn rules(self) -> &'static dyn Rules {
        match self {
            Self::IllegalTransition => &refused::IllegalTransition,
            Self::KeyReused => &refused::KeyReused,
            Self::Unrecognized => &refused::Unrecognized,
            Self::PaidTwice => &money::PaidTwice,
            Self::AmountMismatch => &money::AmountMismatch,
            Self::PaidAfterCancel => &money::PaidAfterCancel,
            Self::RefundBeforeFulfil => &money::RefundBeforeFulfil,
            Self::DisputeOutcome => &money::DisputeOutcome,
            Self::ShippedUnpaid => &shipping::ShippedUnpaid,
            Self::PaidNotApproved => &approvals::PaidNotApproved,
            Self::ApprovalOutdated => &approvals::ApprovalOutdated,
            Self::PaidAgain => &shipping::PaidAgain,
            Self::MaybeFulfilled => &shipping::MaybeFulfilled,
            Self::FulfilledAfterCancel => &shipping::FulfilledAfterCancel,
            Self::ReferenceConflict => &references::ReferenceConflict,
            Self::SimilarReference => &references::SimilarReference,
            Self::Risk => &suspicion::Risk,
            Self::SellerMismatch => &suspicion::SellerMismatch,
            Self::Overdue => &delays::Overdue,
            Self::EffectDead => &delays::EffectDead,
            Self::SweepTruncated => &delays::SweepTruncated,
        }
    }

    pub fn choice(self, decision: Decision) -> Choice {
        let (accepting, dismissing) = self.rules().choices();
        match decision {
            Decision::Accept => accepting,
            Decision::Dismiss => dismissing,
            Decision::Refund => {
                Choice::grave("Refund it", "The shop is asked to give the money back, where the review offers that.")
            }
        }
    }

    /// Whether a dismissed review of this reason can still be accepted, for as long as its cause lasts.
    pub fn may_be_reconsidered(self) -> bool {
        self.rules().may_be_reconsidered()
    }

    /// Whether accepting takes the fact that the review's own entry refused.
    pub fn takes_refused_fact(self) -> bool {
        self.rules().takes_refused_fact()
    }
}

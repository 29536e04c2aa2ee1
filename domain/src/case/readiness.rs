//! Whether an order may ship. [`Case::assess`] is the rule, and its verdict is logged whenever it changes.

use super::funds::Funds;
use super::{Capture, Case, Entity, Mark};
use crate::{PaymentClass, Reason, State, Wait, named};

named! {
    /// That an order is ready, or the first thing that keeps it from being so.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Readiness {
        #[default]
        Unpaid = "unpaid",
        Ready = "ready",
        Disputed = "disputed",
        Cancelled = "cancelled",
        SimilarReference = "similar_reference",
        /// Nobody has named the payment's order.
        Unnamed = "unnamed",
        /// Its source fulfils registered orders only.
        Unregistered = "unregistered",
        WrongAmount = "wrong_amount",
        /// The provider has also said that the money went back.
        Doubted = "doubted",
        Unapproved = "unapproved",
        EarlyRefund = "early_refund",
        /// Older rules had closed it, or were holding it.
        Reopened = "reopened",
        /// An authorisation covers it, and is to be captured first.
        Uncaptured = "uncaptured",
        ApprovalOutdated = "approval_outdated",
        /// All its money has been asked back.
        AskedBack = "asked_back",
        /// The provider doubts one of its payments.
        Risky = "risky",
        /// Its money went to another seller.
        WrongSeller = "wrong_seller",
    }
}

impl Readiness {
    pub(super) fn wait(self) -> Option<Wait> {
        match self {
            Self::Ready => None,
            Self::Unpaid | Self::AskedBack => Some(Wait::Payment),
            Self::Uncaptured => Some(Wait::Capture),
            Self::Disputed => Some(Wait::Dispute),
            Self::Unnamed | Self::Unregistered => Some(Wait::Registration),
            Self::WrongAmount => Some(Wait::Amount),
            Self::Unapproved => Some(Wait::Approval),
            Self::Cancelled
            | Self::SimilarReference
            | Self::Doubted
            | Self::EarlyRefund
            | Self::Reopened
            | Self::ApprovalOutdated
            | Self::Risky
            | Self::WrongSeller => Some(Wait::Review),
        }
    }

    /// The review that holds the order back.
    pub(super) fn review(self) -> Option<Reason> {
        match self {
            Self::Cancelled => Some(Reason::PaidAfterCancel),
            Self::SimilarReference => Some(Reason::SimilarReference),
            Self::Doubted => Some(Reason::IllegalTransition),
            Self::EarlyRefund => Some(Reason::RefundBeforeFulfil),
            Self::Reopened => Some(Reason::PaidAgain),
            Self::ApprovalOutdated => Some(Reason::ApprovalOutdated),
            Self::Risky => Some(Reason::Risk),
            Self::WrongSeller => Some(Reason::SellerMismatch),
            _ => None,
        }
    }
}

impl Case {
    pub(crate) fn assess(&self) -> Readiness {
        let funds = self.funds();
        let ships_uncaptured = self.conditions.capture == Some(Capture::AfterFulfil);
        match self.judge(&funds) {
            Readiness::Ready if funds.authorization().is_some() && !ships_uncaptured => Readiness::Uncaptured,
            readiness => readiness,
        }
    }

    /// How it would stand if these funds were paid.
    pub(super) fn judge(&self, funds: &Funds) -> Readiness {
        if funds.payments().next().is_none() {
            return self.why_it_has_no_funds();
        }
        if self.cancelled {
            return Readiness::Cancelled;
        }
        if self.has_open(Reason::SimilarReference) {
            return Readiness::SimilarReference;
        }
        if self.is_unnamed() {
            return Readiness::Unnamed;
        }
        if self.risks().next().is_some() {
            return Readiness::Risky;
        }
        if !funds.meet_price() {
            return self.why_no_payment_counts(funds);
        }
        if self.lacks_approval() {
            return Readiness::Unapproved;
        }
        if self.is_approval_outdated() {
            return Readiness::ApprovalOutdated;
        }
        if self.has_early_refund() {
            return Readiness::EarlyRefund;
        }
        if self.awaits_leave_to_reopen() {
            return Readiness::Reopened;
        }
        Readiness::Ready
    }

    pub(crate) fn awaits_leave_to_reopen(&self) -> bool {
        self.is_reopened && !self.is_fulfilled()
    }

    /// The providers' doubts that nobody has cleared or accepted, while the order holds or reserves money.
    /// One ends once all of its own payment has gone back.
    pub(crate) fn risks(&self) -> impl Iterator<Item = &Entity> {
        let has_gone_back = |payment: &Entity| {
            payment.was_captured() && (!payment.payment().holds_money() || self.is_asked_back(payment))
        };
        self.entities().filter(move |risk| {
            risk.state().is_some_and(State::is_risky)
                && !risk.marks.contains(Mark::RiskAccepted)
                && !self.payment_of(risk).is_some_and(has_gone_back)
                && (self.keeps_money() || self.authorizations().next().is_some())
        })
    }

    fn why_it_has_no_funds(&self) -> Readiness {
        if self.holders().any(|payment| payment.payment() == PaymentClass::Disputed) {
            Readiness::Disputed
        } else if self.misdirected().next().is_some() {
            Readiness::WrongSeller
        } else if self.holds_money() {
            Readiness::AskedBack
        } else {
            Readiness::Unpaid
        }
    }

    fn why_no_payment_counts(&self, funds: &Funds) -> Readiness {
        if funds.add_up() || funds.payments().any(|payment| funds.pays_alone(payment)) {
            Readiness::Doubted
        } else if self.registration.is_none() {
            Readiness::Unregistered
        } else {
            Readiness::WrongAmount
        }
    }

    /// The payments that have had a refund of which no person has said "ship all the same".
    pub(crate) fn refunded_unasked(&self) -> impl Iterator<Item = &Entity> {
        self.keepers().filter(|payment| {
            (payment.balance.had_refund || self.asked_back(payment).is_some())
                && !payment.marks.contains(Mark::RefundAccepted)
        })
    }

    /// Whether a refund came before any fulfil went out, and still waits for a person.
    pub(crate) fn has_early_refund(&self) -> bool {
        let was_brought_to_price = || self.funds().keep_price() && self.has_given_back();
        self.refunded_unasked().next().is_some() && !self.has_sent() && !self.is_fulfilled() && !was_brought_to_price()
    }
}

//! Whether an order may ship. [`Case::assess`] is the rule, and its verdict is logged whenever it changes.

use super::{BalanceRow, Case, Column, Entity, Mark};
use crate::{Amount, ApprovalClass, PaymentClass, Reason, Wait, named};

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
    }
}

impl Readiness {
    pub(super) fn wait(self) -> Option<Wait> {
        match self {
            Self::Ready => None,
            Self::Unpaid => Some(Wait::Payment),
            Self::Disputed => Some(Wait::Dispute),
            Self::Unnamed | Self::Unregistered => Some(Wait::Registration),
            Self::WrongAmount => Some(Wait::Amount),
            Self::Unapproved => Some(Wait::Approval),
            Self::Cancelled | Self::SimilarReference | Self::Doubted | Self::EarlyRefund | Self::Reopened => {
                Some(Wait::Review)
            }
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
            _ => None,
        }
    }
}

impl Case {
    pub(crate) fn assess(&self) -> Readiness {
        match self.payment() {
            PaymentClass::Paid => {}
            PaymentClass::Disputed => return Readiness::Disputed,
            _ => return Readiness::Unpaid,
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
        if self.counting_payment().is_none() {
            return self.why_no_payment_counts();
        }
        if self.needs_approval() && self.approval() != ApprovalClass::Approved {
            return Readiness::Unapproved;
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

    fn why_no_payment_counts(&self) -> Readiness {
        if self.adds_up() || self.paid().any(|payment| self.pays_alone(payment)) {
            Readiness::Doubted
        } else if self.registration.is_none() {
            Readiness::Unregistered
        } else {
            Readiness::WrongAmount
        }
    }

    pub(crate) fn needs_approval(&self) -> bool {
        self.registration.as_ref().is_some_and(|registration| registration.requires_approval)
    }

    pub(crate) fn price(&self) -> Option<&Amount> {
        self.registration.as_ref()?.amount.as_ref()
    }

    /// Whether its payments keep exactly the price, and none of that is in dispute.
    fn keeps_price(&self) -> bool {
        self.price().is_some()
            && self.holders().all(|payment| payment.payment() == PaymentClass::Paid)
            && self.kept().as_ref() == self.price()
    }

    /// Whether its paid payments come to the price together, by what was paid or by what they keep.
    pub(crate) fn parts_make_price(&self) -> bool {
        let Some(price) = self.price() else { return false };
        let amounts = self.paid().map(|payment| payment.amount.as_ref());
        (self.paid().count() > 1 && price.is_sum_of(amounts)) || self.keeps_price()
    }

    /// Whether they also count as meeting it.
    pub(crate) fn adds_up(&self) -> bool {
        !self.predates_sums && self.parts_make_price()
    }

    pub(crate) fn amount_differs(&self, payment: &Entity) -> bool {
        self.price().is_some_and(|price| Some(price) != payment.amount.as_ref())
    }

    fn pays_alone(&self, payment: &Entity) -> bool {
        if self.registration.is_none() && payment.marks.contains(Mark::Held) {
            return false;
        }
        !self.amount_differs(payment) || payment.marks.contains(Mark::AmountAccepted)
    }

    pub(crate) fn is_doubted(&self, payment: &Entity) -> bool {
        self.conflicts(payment.number).any(|review| self.doubts.contains(&review.position))
    }

    /// The paid payments that pay for the goods together. There are none if one of them is in doubt.
    pub(crate) fn shares(&self) -> Vec<&Entity> {
        if self.adds_up() && !self.paid().any(|payment| self.is_doubted(payment)) {
            self.paid().collect()
        } else {
            Vec::new()
        }
    }

    /// The payment that pays for the goods: the fulfil's own while it still counts, else the oldest that does.
    pub(crate) fn counting_payment(&self) -> Option<&Entity> {
        let own = self.paid().filter(|payment| self.fulfil.is_some_and(|fulfil| fulfil.payment == payment.number));
        let alone = own.chain(self.paid()).find(|payment| self.pays_alone(payment) && !self.is_doubted(payment));
        alone.or_else(|| self.shares().first().copied())
    }

    /// The payments that have had a refund of which no person has said "ship all the same".
    pub(crate) fn refunded_unasked(&self) -> impl Iterator<Item = &Entity> {
        self.holders().filter(|payment| payment.balance.had_refund && !payment.marks.contains(Mark::RefundAccepted))
    }

    /// Whether a refund came before any fulfil went out, and still waits for a person.
    pub(crate) fn has_early_refund(&self) -> bool {
        let has_gone_back = |row: &BalanceRow| row.kept() != row.figure(Column::Paid);
        let was_brought_to_price = || self.keeps_price() && self.balance().iter().any(has_gone_back);
        self.refunded_unasked().next().is_some() && !self.has_sent() && !self.is_fulfilled() && !was_brought_to_price()
    }
}

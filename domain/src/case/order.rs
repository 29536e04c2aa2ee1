//! Where an order stands, worked out from its entities.

use super::{Case, Clearance, Entity, Mark};
use crate::{ApprovalClass, EffectStatus, Millis, PaymentClass, named};

/// The least notice given before an escrow's release deadline, where there is time for it.
const ESCROW_NOTICE: Millis = 60 * 60 * 1000;

named! {
    /// The next thing that must happen before an order is fulfilled.
    pub enum Wait {
        Payment = "payment",
        Dispute = "dispute",
        Registration = "registration",
        Amount = "amount",
        Approval = "approval",
        Review = "review",
        /// The fulfil is owed, and no consumer has taken it.
        Consumer = "consumer",
        Acknowledgement = "acknowledgement",
        /// The fulfil is dead.
        Retry = "retry",
    }
}

impl Case {
    pub fn payment(&self) -> PaymentClass {
        self.entities().map(Entity::payment).max_by_key(|class| class.rank()).unwrap_or(PaymentClass::None)
    }

    pub fn approval(&self) -> ApprovalClass {
        let classes = self.entities().filter_map(|entity| Some(entity.state()?.approval()));
        classes.max_by_key(|class| class.rank()).unwrap_or(ApprovalClass::None)
    }

    pub fn is_ready(&self) -> bool {
        self.obstacle().is_none()
    }

    pub fn is_fulfilled(&self) -> bool {
        self.fulfil.is_some_and(|fulfil| fulfil.done) || self.clearance == Clearance::Shipped
    }

    /// `None` once the order is fulfilled, closed or given up by a person.
    pub fn waits_for(&self) -> Option<Wait> {
        if self.payment().is_closed() || (self.is_fulfilled() && self.payment() == PaymentClass::Paid) {
            return None;
        }
        self.obstacle().or_else(|| match self.fulfil {
            None => (self.clearance == Clearance::Asked).then_some(Wait::Review),
            Some(fulfil) => match self.effect(fulfil.position)?.status {
                EffectStatus::Pending if fulfil.handed_out => Some(Wait::Acknowledgement),
                EffectStatus::Pending => Some(Wait::Consumer),
                EffectStatus::Dead => Some(Wait::Retry),
                EffectStatus::Done | EffectStatus::Dismissed | EffectStatus::Withdrawn => None,
            },
        })
    }

    /// What keeps the order from being ready.
    fn obstacle(&self) -> Option<Wait> {
        match (self.payment(), &self.registration) {
            (PaymentClass::Disputed, _) => Some(Wait::Dispute),
            (class, _) if class != PaymentClass::Paid => Some(Wait::Payment),
            (_, None) if self.counting_payment().is_none() => Some(Wait::Registration),
            (_, Some(_)) if self.counting_payment().is_none() => Some(Wait::Amount),
            (_, Some(wanted)) if wanted.requires_approval && self.approval() != ApprovalClass::Approved => {
                Some(Wait::Approval)
            }
            _ => None,
        }
    }

    pub(crate) fn amount_differs(&self, payment: &Entity) -> bool {
        let expected = self.registration.as_ref().and_then(|registration| registration.amount.as_ref());
        expected.is_some() && expected != payment.amount.as_ref()
    }

    fn counts(&self, payment: &Entity) -> bool {
        payment.payment() == PaymentClass::Paid
            && (self.registration.is_some() || !payment.marks.contains(Mark::Held))
            && (!self.amount_differs(payment) || payment.marks.contains(Mark::AmountAccepted))
    }

    /// The payment that pays for the goods: the fulfil's own while it still counts, else the oldest that does.
    pub(crate) fn counting_payment(&self) -> Option<&Entity> {
        let own = self.fulfil.and_then(|fulfil| self.entity(fulfil.payment));
        own.into_iter().chain(self.entities()).find(|payment| self.counts(payment))
    }

    pub(crate) fn holds_money(&self) -> bool {
        self.payment().holds_money()
    }

    /// Since when the order has been paid with no done fulfil, until an `overdue` review says so.
    pub fn unfulfilled_since(&self) -> Option<Millis> {
        self.paid_since.filter(|_| !self.overdue && !self.is_fulfilled())
    }

    /// When the order becomes overdue because an escrow is about to go back to its payer.
    pub fn escrow_alarm(&self) -> Option<Millis> {
        let since = self.unfulfilled_since()?;
        let escrows = self.entities().filter(|entity| entity.payment() == PaymentClass::Paid && entity.is_unfinished());
        let deadline = escrows.filter_map(|escrow| escrow.deadline).min()?;
        Some(deadline.saturating_sub(ESCROW_NOTICE).max(since.midpoint(deadline)))
    }
}

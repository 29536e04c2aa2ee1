//! Where an order stands, worked out from its entities.

use super::{Case, Clearance, Entity, Mark};
use crate::{Amount, ApprovalClass, Effect, EffectStatus, Entry, Millis, PaymentClass, Reason, named};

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
        /// The fulfil is dead, or was dismissed.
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

    pub fn is_cancelled(&self) -> bool {
        self.cancelled
    }

    /// `None` once the order is fulfilled or closed, or is cancelled and holds no money.
    pub fn waits_for(&self) -> Option<Wait> {
        let class = self.payment();
        let is_over = class.is_closed() || (self.cancelled && !class.holds_money());
        if is_over || (self.is_fulfilled() && class == PaymentClass::Paid) {
            return None;
        }
        self.obstacle().or_else(|| match self.fulfil {
            None => Some(Wait::Review),
            Some(fulfil) => match self.effect(fulfil.position)?.status {
                EffectStatus::Pending if fulfil.handed_out => Some(Wait::Acknowledgement),
                EffectStatus::Pending => Some(Wait::Consumer),
                EffectStatus::Dead | EffectStatus::Dismissed => Some(Wait::Retry),
                EffectStatus::Done | EffectStatus::Withdrawn => None,
            },
        })
    }

    /// The reason of the review that holds the order back, be it open or dismissed, if it waits for one.
    pub fn awaited_review(&self) -> Option<Reason> {
        let reviews = || self.reviews.iter().chain(&self.dismissed).map(|review| review.reason);
        let first = |reasons: &[Reason]| reviews().find(|reason| reasons.contains(reason));
        match self.obstacle() {
            _ if self.waits_for() != Some(Wait::Review) => None,
            Some(_) if self.cancelled => Some(Reason::PaidAfterCancel),
            Some(_) => first(&[Reason::SimilarReference]).or(Some(if self.is_held_by_refund() {
                Reason::RefundBeforeFulfil
            } else {
                Reason::IllegalTransition
            })),
            None => first(&[Reason::PaidAgain, Reason::MaybeFulfilled]),
        }
    }

    /// What keeps the order from being ready.
    fn obstacle(&self) -> Option<Wait> {
        self.obstacle_but_refunds().or_else(|| self.has_early_refund().then_some(Wait::Review))
    }

    /// Whether it would be ready but for a refund.
    pub(crate) fn is_held_by_refund(&self) -> bool {
        self.has_early_refund() && self.obstacle_but_refunds().is_none()
    }

    fn obstacle_but_refunds(&self) -> Option<Wait> {
        let needs_approval = self.registration.as_ref().is_some_and(|wanted| wanted.requires_approval);
        match self.payment() {
            PaymentClass::Disputed => Some(Wait::Dispute),
            class if class != PaymentClass::Paid => Some(Wait::Payment),
            _ if self.cancelled || self.has_open(Reason::SimilarReference) => Some(Wait::Review),
            _ if self.is_unnamed() => Some(Wait::Registration),
            _ if self.counting_payment().is_some() => {
                (needs_approval && self.approval() != ApprovalClass::Approved).then_some(Wait::Approval)
            }
            _ if self.adds_up() || self.paid().any(|payment| self.pays_alone(payment)) => Some(Wait::Review),
            _ if self.registration.is_none() => Some(Wait::Registration),
            _ => Some(Wait::Amount),
        }
    }

    pub(crate) fn paid(&self) -> impl Iterator<Item = &Entity> {
        self.entities().filter(|entity| entity.payment() == PaymentClass::Paid)
    }

    fn registered_amount(&self) -> Option<&Amount> {
        self.registration.as_ref()?.amount.as_ref()
    }

    pub(super) fn sum_is_registered(&self) -> bool {
        let amounts = || self.paid().map(|payment| payment.amount.as_ref());
        self.registered_amount().is_some_and(|wanted| amounts().count() > 1 && wanted.is_sum_of(amounts()))
    }

    /// Whether its paid payments, being several, meet the registered amount together.
    pub(crate) fn adds_up(&self) -> bool {
        !self.predates_sums && self.sum_is_registered()
    }

    pub(crate) fn amount_differs(&self, payment: &Entity) -> bool {
        self.registered_amount().is_some_and(|wanted| Some(wanted) != payment.amount.as_ref())
    }

    fn pays_alone(&self, payment: &Entity) -> bool {
        (self.registration.is_some() || !payment.marks.contains(Mark::Held))
            && (!self.amount_differs(payment) || payment.marks.contains(Mark::AmountAccepted))
    }

    fn is_doubted(&self, payment: &Entity) -> bool {
        self.conflicts(payment.number).any(|review| self.doubts.contains(&review.position))
    }

    /// The paid payments that pay for the goods together. There are none if one of them is in doubt.
    pub(crate) fn shares(&self) -> impl Iterator<Item = &Entity> {
        let sound = self.adds_up() && !self.paid().any(|payment| self.is_doubted(payment));
        self.paid().filter(move |_| sound)
    }

    /// The payment that pays for the goods: the fulfil's own while it still counts, else the oldest that does.
    pub(crate) fn counting_payment(&self) -> Option<&Entity> {
        let own = self.paid().filter(|payment| self.fulfil.is_some_and(|fulfil| fulfil.payment == payment.number));
        let alone = own.chain(self.paid()).find(|payment| self.pays_alone(payment) && !self.is_doubted(payment));
        alone.or_else(|| self.shares().next())
    }

    pub(crate) fn holds_money(&self) -> bool {
        self.payment().holds_money()
    }

    /// Whether an open effect or review needs this entry's body, or the fulfil that the order still waits for will.
    pub fn needs_body(&self, entry: &Entry) -> bool {
        let is_open = |effect: &&Effect| matches!(effect.status, EffectStatus::Pending | EffectStatus::Dead);
        let will_ship =
            self.holds_money() && self.fulfil.is_none() && !self.is_fulfilled() && self.dismissed.is_empty();
        self.effects.iter().filter(is_open).any(|effect| effect.body == Some(entry.seq))
            || entry.review().is_some_and(|review| self.review(review).is_some())
            || (will_ship && self.entities().any(|paid| paid.payment().holds_money() && paid.body == Some(entry.seq)))
    }

    /// Since when the order has been paid with no done fulfil, until an `overdue` review says so.
    pub fn unfulfilled_since(&self) -> Option<Millis> {
        self.paid_since.filter(|_| !self.overdue && !self.is_fulfilled())
    }

    /// When the order becomes overdue because an escrow is about to go back to its payer.
    pub fn escrow_alarm(&self) -> Option<Millis> {
        let since = self.unfulfilled_since()?;
        let escrows = self.paid().filter(|payment| payment.is_unfinished());
        let deadline = escrows.filter_map(|escrow| escrow.deadline.or(escrow.assumed_deadline)).min()?;
        Some(deadline.saturating_sub(ESCROW_NOTICE).max(since.midpoint(deadline)))
    }
}

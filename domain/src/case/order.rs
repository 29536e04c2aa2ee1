//! Where an order stands, read from what its entries concluded.

use super::{Case, Clearance, Entity, Mark, Readiness};
use crate::{ApprovalClass, Effect, EffectStatus, Entry, Millis, PaymentClass, Reason, Seq, named};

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
        /// A catch-up has changed the order, and has not ended.
        CatchUp = "catch_up",
        /// An authorisation covers the order, and the provider has not reported its capture.
        Capture = "capture",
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
        self.readiness == Readiness::Ready
    }

    pub fn is_fulfilled(&self) -> bool {
        self.fulfil.is_some_and(|fulfil| fulfil.done) || self.clearance == Clearance::Shipped
    }

    /// When a fulfil was last acknowledged, whatever has happened since.
    pub fn fulfilled_at(&self) -> Option<Millis> {
        self.fulfilled_at
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled
    }

    /// `None` once the order is fulfilled or closed, or is cancelled and holds no money.
    pub fn waits_for(&self) -> Option<Wait> {
        let class = self.payment();
        if self.is_fulfilled() && self.authorizations().any(|payment| payment.marks.contains(Mark::Pledged)) {
            return Some(Wait::Capture);
        }
        let is_over = class.is_closed() || (self.cancelled && !class.holds_money());
        if is_over || (self.is_fulfilled() && class == PaymentClass::Paid) {
            return None;
        }
        if !self.is_ready() {
            return self.readiness.wait();
        }
        let Some(fulfil) = self.fulfil else { return Some(Wait::Review) };
        match self.effect(fulfil.position)?.status {
            EffectStatus::Pending if fulfil.handed_out => Some(Wait::Acknowledgement),
            EffectStatus::Pending if !self.holds.is_empty() => Some(Wait::CatchUp),
            EffectStatus::Pending => Some(Wait::Consumer),
            EffectStatus::Dead | EffectStatus::Dismissed => Some(Wait::Retry),
            EffectStatus::Done | EffectStatus::Withdrawn => None,
        }
    }

    /// The reason of the review that holds the order back, be it open or dismissed, if it waits for one.
    pub fn awaited_review(&self) -> Option<Reason> {
        if self.waits_for() != Some(Wait::Review) {
            return None;
        }
        if !self.is_ready() {
            return self.readiness.review();
        }
        let mut reasons = self.reviews.iter().chain(&self.dismissed).map(|review| review.reason);
        reasons.find(|reason| matches!(reason, Reason::PaidAgain | Reason::MaybeFulfilled))
    }

    pub(crate) fn paid(&self) -> impl Iterator<Item = &Entity> {
        self.entities().filter(|entity| entity.payment() == PaymentClass::Paid)
    }

    pub(crate) fn holds_money(&self) -> bool {
        self.payment().holds_money()
    }

    /// Whether an open effect or review needs this entry's body, or the fulfil that the order still waits for will.
    pub fn needs_body(&self, entry: &Entry) -> bool {
        let is_open = |effect: &&Effect| matches!(effect.status, EffectStatus::Pending | EffectStatus::Dead);
        let will_ship = self.is_backed() && self.fulfil.is_none() && !self.is_fulfilled() && self.dismissed.is_empty();
        let is_among = |objects: &[(String, Seq)]| objects.iter().any(|(_, body)| *body == entry.seq);
        let carries_it =
            |effect: &Effect| effect.body == Some(entry.seq) || is_among(self.objects(effect.name, effect.entity));
        let mut payments = self.holders().chain(self.authorizations());
        self.effects.iter().filter(is_open).any(carries_it)
            || entry.review().is_some_and(|review| self.review(review).is_some())
            || (will_ship && payments.any(|payment| payment.body == Some(entry.seq) || is_among(&payment.objects)))
    }

    /// Since when the order has been paid with no done fulfil, until an `overdue` review says so.
    pub fn unfulfilled_since(&self) -> Option<Millis> {
        if self.overdue || self.is_fulfilled() { None } else { self.paid_since }
    }

    /// The next moment at which something happens to it by the clock, whatever the configured deadlines are.
    pub fn alarm(&self) -> Option<Millis> {
        let lapses = self.entities().filter_map(|payment| self.lapse_alarm(payment));
        lapses.chain(self.escrow_alarm()).chain(self.expiry()).min()
    }

    /// When the order becomes overdue because an escrow is about to go back to its payer.
    pub fn escrow_alarm(&self) -> Option<Millis> {
        let since = self.unfulfilled_since()?;
        let escrows = self.paid().filter(|payment| payment.is_unfinished());
        let deadline = escrows.filter_map(|escrow| escrow.deadline.or(escrow.assumed_deadline)).min()?;
        Some(deadline.saturating_sub(ESCROW_NOTICE).max(since.midpoint(deadline)))
    }
}

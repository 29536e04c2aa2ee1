//! Which authorisation covers an order, and which are to be captured or released.
//!
//! An authorisation covers an order when the order would be ready if that money were paid. Only one does.
//! One that a fulfil or a capture has gone out on is never released, and one whose release has gone out never covers.

use super::funds::Funds;
use super::turns::Turn;
use super::{Capture, Case, Entity, Mark, Readiness};
use crate::{EffectName, Millis};

const DAY: Millis = 24 * 60 * 60 * 1000;

/// How long an authorisation is taken to last, where the provider does not say.
const USUAL_LIFE: Millis = 7 * DAY;

impl Entity {
    pub(crate) fn is_lost_pledge(&self) -> bool {
        self.marks.contains(Mark::Pledged) && self.payment().is_closed() && !self.was_captured()
    }
}

impl Case {
    pub(crate) fn authorizations(&self) -> impl Iterator<Item = &Entity> {
        self.entities().filter(|payment| payment.is_authorized())
    }

    /// When an authorisation becomes overdue: a day before it lapses.
    pub(crate) fn lapse_alarm(&self, payment: &Entity) -> Option<Millis> {
        if !payment.is_authorized() || payment.marks.contains(Mark::Overdue) || self.is_unnamed() {
            return None;
        }
        let since = payment.progress.time().map_or(payment.moved_at, |micros| micros / 1000);
        Some(payment.deadline.unwrap_or(since.saturating_add(USUAL_LIFE)).saturating_sub(DAY))
    }

    /// Whether it holds money, or has an authorisation that counts as if it did.
    pub(crate) fn is_backed(&self) -> bool {
        self.holds_money() || (self.conditions.capture.is_some() && self.authorizations().next().is_some())
    }

    fn is_committed(&self, authorization: &Entity) -> bool {
        authorization.marks.contains(Mark::Pledged) || self.has_gone_out(authorization, EffectName::CapturePayment)
    }

    /// The authorisations that could cover it, oldest first.
    pub(crate) fn candidates(&self) -> Vec<&Entity> {
        if self.conditions.capture.is_none() || self.paid_funds().meet_price() {
            return Vec::new();
        }
        let mut candidates: Vec<&Entity> = self.authorizations().collect();
        candidates.retain(|payment| {
            !self.has_gone_out(payment, EffectName::ReleasePayment)
                && !self.is_for_another_seller(payment)
                && payment.face_value().is_none_or(|reserved| reserved.is_positive())
        });
        if candidates.iter().any(|payment| self.is_committed(payment)) {
            candidates.retain(|payment| self.is_committed(payment));
        }
        candidates
    }

    /// Its paid payments, with the authorisation that comes nearest to covering it.
    pub(crate) fn funds(&self) -> Funds<'_> {
        let each = self.candidates().into_iter().map(|authorization| self.paid_funds().with(authorization));
        each.min_by_key(|funds| !funds.meet_price()).unwrap_or_else(|| self.paid_funds())
    }

    /// The authorisation that covers it.
    pub(crate) fn cover(&self) -> Option<&Entity> {
        let funds = self.funds();
        let authorization = funds.authorization()?;
        (self.judge(&funds) == Readiness::Ready).then_some(authorization)
    }

    pub(crate) fn capture_turn(&self, payment: &Entity) -> Turn {
        if !payment.is_authorized() || self.release_turn(payment) == Turn::Go {
            return Turn::Needless;
        }
        let has_shipped = self.fulfil.map_or(self.earlier.acknowledged, |fulfil| fulfil.done);
        if payment.marks.contains(Mark::Pledged) && has_shipped {
            return Turn::Go;
        }
        let comes_first = self.conditions.capture == Some(Capture::BeforeFulfil)
            || self.has_gone_out(payment, EffectName::CapturePayment);
        if self.cancelled || !comes_first {
            Turn::Needless
        } else if self.cover().is_some_and(|cover| cover.number == payment.number) {
            Turn::Go
        } else {
            Turn::Wait
        }
    }

    pub(crate) fn release_turn(&self, payment: &Entity) -> Turn {
        let is_reserved = payment.is_authorized() && payment.face_value().is_none_or(|rest| rest.is_positive());
        if !is_reserved || self.is_committed(payment) {
            return Turn::Needless;
        }
        let has_cause = self.conditions.capture.is_some()
            && (self.cancelled || self.is_refused_approval() || self.paid_funds().meet_price());
        if has_cause || self.has_gone_out(payment, EffectName::ReleasePayment) { Turn::Go } else { Turn::Needless }
    }

    /// The payment that its goods went out on, if that has come to nothing and no other money meets the price.
    pub(crate) fn shipped_unpaid(&self) -> Option<&Entity> {
        let lost = self.entities().find(|payment| payment.is_lost_pledge())?;
        (self.has_shipped() && !self.funds().meet_price()).then_some(lost)
    }
}

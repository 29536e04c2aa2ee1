//! Which effects must wait for something else, or have lost their cause.

use super::Case;
use crate::{Effect, EffectName, PaymentClass};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Turn {
    Go,
    /// It holds up nothing meanwhile.
    Wait,
    /// It is withdrawn, and owed again under the same id if its cause comes back.
    Needless,
}

impl Case {
    /// `None` for an effect that these rules leave alone.
    pub(crate) fn turn_of(&self, effect: &Effect) -> Option<Turn> {
        let number = self.request(effect.position).map_or(effect.entity, |request| request.payment);
        let entity = self.entity(number)?;
        Some(match effect.name {
            EffectName::Archive if self.awaits_its_fulfil() => Turn::Wait,
            EffectName::Archive => Turn::Go,
            EffectName::RecordRefund if self.is_release(entity) => Turn::Needless,
            EffectName::RecordRefund if self.may_be_release(entity) => Turn::Wait,
            EffectName::RecordRefund => Turn::Go,
            EffectName::CapturePayment => self.capture_turn(entity),
            EffectName::ReleasePayment => self.release_turn(entity),
            EffectName::RefundPayment => self.refund_turn(effect)?,
            _ => return None,
        })
    }

    fn awaits_its_fulfil(&self) -> bool {
        self.paid().next().is_some() && !self.cancelled && self.fulfil.is_none() && !self.is_fulfilled()
    }

    fn refund_turn(&self, effect: &Effect) -> Option<Turn> {
        let request = self.request(effect.position)?;
        let payment = self.entity(request.payment)?;
        let is_there = payment
            .kept()
            .zip(self.sum_of(effect.position))
            .is_some_and(|(kept, asked)| kept.shares_currency(asked) && kept.decimal() >= asked.decimal());
        Some(if request.goal.is_none() || !is_there {
            Turn::Needless
        } else if payment.payment() == PaymentClass::Disputed {
            Turn::Wait
        } else {
            Turn::Go
        })
    }
}

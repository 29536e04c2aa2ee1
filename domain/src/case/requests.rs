//! Paystate moves no money. It asks the shop to capture, release or refund, and remembers here what it has asked.

use bigdecimal::BigDecimal;
use serde::{Deserialize, Serialize};

use super::{Case, Column, Entity};
use crate::machine::Money;
use crate::{Amount, EffectName, Millis, Position, Seq};

/// An effect that asks for money to move. Its amount is the effect's sum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Request {
    pub effect: Position,
    pub name: EffectName,
    pub payment: Seq,
    pub at: Millis,
    pub went_out: bool,
    /// For a refund that nobody has reported yet: what [`Case::refunds_begun`] will come to once it is reported.
    pub goal: Option<Amount>,
}

impl Case {
    pub(crate) fn request(&self, effect: Position) -> Option<&Request> {
        self.requests.iter().find(|request| request.effect == effect)
    }

    pub(crate) fn request_mut(&mut self, effect: Position) -> Option<&mut Request> {
        self.requests.iter_mut().find(|request| request.effect == effect)
    }

    pub(crate) fn requests_for(&self, payment: &Entity, name: EffectName) -> impl Iterator<Item = &Request> {
        self.requests.iter().filter(move |request| request.payment == payment.number && request.name == name)
    }

    pub(crate) fn has_gone_out(&self, payment: &Entity, name: EffectName) -> bool {
        self.requests_for(payment, name).any(|request| request.went_out)
    }

    /// A payment's refunds that have been asked for, and not reported.
    pub(crate) fn awaited_refunds(&self, payment: &Entity) -> impl Iterator<Item = &Request> {
        self.requests_for(payment, EffectName::RefundPayment).filter(|request| request.goal.is_some())
    }

    /// All that has gone back of a payment, with the refunds that failed. Any report of a new refund raises it.
    pub(crate) fn refunds_begun(&self, payment: &Entity) -> BigDecimal {
        let Some((paid, kept)) = payment.amount.as_ref().zip(payment.kept()) else { return BigDecimal::default() };
        let failed = self.about(payment).filter(|refund| refund.money() == Money::RefundFailed);
        let failed = failed.map(|refund| if refund.amount.is_some() { &refund.amount } else { &payment.amount });
        paid.decimal() - kept.decimal() + paid.sum_in_currency(failed)
    }

    /// How much of a refund that was asked for is still to be reported.
    pub(crate) fn unreported(&self, request: &Request) -> Option<Amount> {
        let asked = self.sum_of(request.effect)?;
        let left = request.goal.as_ref()?.decimal() - self.refunds_begun(self.entity(request.payment)?);
        Some(asked.with_value(&left.min(asked.decimal()))).filter(Amount::is_positive)
    }

    /// How much of a payment has been asked back, and not reported.
    pub(crate) fn asked_back(&self, payment: &Entity) -> Option<Amount> {
        let parts: Vec<_> = self.awaited_refunds(payment).map(|request| self.unreported(request)).collect();
        let unit = parts.iter().flatten().next()?;
        Some(unit.with_value(&unit.sum_in_currency(parts.iter())))
    }

    /// What a payment keeps that has not been asked back. `None` if its amount is not known.
    pub(crate) fn refundable(&self, payment: &Entity) -> Option<Amount> {
        let kept = payment.kept()?;
        Some(self.asked_back(payment).map_or(kept.clone(), |asked| kept.less(&asked)))
    }

    /// Whether all that a payment keeps has been asked back.
    pub(crate) fn is_asked_back(&self, payment: &Entity) -> bool {
        self.asked_back(payment).is_some() && !self.refundable(payment).is_some_and(|rest| rest.is_positive())
    }

    /// The payments that hold money which has not been asked back.
    pub(crate) fn keepers(&self) -> impl Iterator<Item = &Entity> {
        self.holders().filter(|payment| !self.is_asked_back(payment))
    }

    pub(crate) fn keeps_money(&self) -> bool {
        self.keepers().next().is_some()
    }

    /// Whether any of its money has gone back, or has been asked back.
    pub(super) fn has_given_back(&self) -> bool {
        self.balance().iter().any(|row| row.kept() != row.figure(Column::Paid))
            || self.holders().any(|payment| self.asked_back(payment).is_some())
    }
}

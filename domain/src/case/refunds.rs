//! What refunds and disputes do to their payments. Replay runs this too, so it decides nothing.

use bigdecimal::{BigDecimal, Zero};
use serde::{Deserialize, Serialize};

use super::{Case, Entity, Mark};
use crate::machine::Money;
use crate::{Amount, Entry, Fact, Id, PaymentClass, State};

/// What an entity has been told about money going back.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Told {
    /// The payment that a refund or a dispute is about.
    pub payment: Option<Id>,
    /// When a refund first failed, in the provider's microseconds.
    failed_at: Option<i64>,
    /// A payment's newest running total of refunds, with its time.
    total: Option<(i64, Amount)>,
}

/// What that comes to for a payment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reckoned {
    /// Never zero.
    pub refunded: Option<Amount>,
    /// The class that it counts as while its own state is paid, if that is another.
    pub class: Option<PaymentClass>,
    /// It has had a refund, even a failed one.
    had_refund: bool,
}

impl Told {
    pub fn take(&mut self, fact: &Fact, entry: &Entry) {
        let time = fact.time.unwrap_or(entry.at.saturating_mul(1000));
        self.payment = self.payment.take().or_else(|| fact.payment.clone());
        if fact.status.state().map(State::money) == Some(Money::RefundFailed) {
            self.failed_at = Some(self.failed_at.map_or(time, |known| known.min(time)));
        }
        self.take_total(fact.refunded.clone().map(|total| (time, total)));
    }

    /// At equal times the higher total wins.
    fn take_total(&mut self, total: Option<(i64, Amount)>) {
        self.total = self.total.take().into_iter().chain(total).max_by_key(|(time, total)| (*time, total.decimal()));
    }

    pub fn inherit(&mut self, other: &Self) {
        self.take_total(other.total.clone());
    }
}

impl Entity {
    /// The id of the payment that this refund or dispute is about.
    pub fn payment_id(&self) -> Option<&Id> {
        self.told.payment.as_ref()
    }

    pub(super) fn is_about(&self, payment: &Entity) -> bool {
        self.source == payment.source && payment.ids().any(|id| self.payment_id() == Some(id))
    }

    pub(super) fn money(&self) -> Money {
        self.state().map_or(Money::None, State::money)
    }

    /// How much of this payment has gone back.
    pub fn refunded(&self) -> Option<&Amount> {
        let is_whole = self.state().is_some_and(|state| state.payment() == PaymentClass::Refunded);
        self.amount.as_ref().filter(|_| is_whole).or(self.reckoned.refunded.as_ref())
    }

    /// The sum of its refunds that have not failed, or the newest total less those that failed after it, whichever
    /// is greater. A refund of an unknown amount, or in another currency, adds nothing.
    fn refunded_by(&self, refunds: &[&Entity]) -> Option<Amount> {
        let total = self.told.total.as_ref();
        let told =
            || total.map(|(_, total)| total).or_else(|| refunds.iter().find_map(|refund| refund.amount.as_ref()));
        let unit = self.amount.as_ref().or_else(told)?;
        let sum = |counts: &dyn Fn(Option<i64>) -> bool| -> BigDecimal {
            let amounts =
                refunds.iter().filter(|refund| counts(refund.failed_at())).filter_map(|refund| refund.amount.as_ref());
            amounts.filter(|amount| amount.shares_currency(unit)).map(Amount::decimal).sum()
        };
        let net = |(time, total): &(i64, Amount)| total.decimal() - sum(&|failed| failed > Some(*time));
        let net = total.filter(|(_, total)| total.shares_currency(unit)).map(net).unwrap_or_default();
        Some(net.max(sum(&|failed| failed.is_none())))
            .filter(|value| *value > BigDecimal::zero())
            .map(|value| unit.with_value(&value))
    }

    fn failed_at(&self) -> Option<i64> {
        self.told.failed_at.filter(|_| self.money() == Money::RefundFailed)
    }

    fn reckoned_with(&self, reversals: &[&Entity]) -> Reckoned {
        let own: Vec<&Entity> = reversals.iter().copied().filter(|other| other.is_about(self)).collect();
        let has = |money: Money| own.iter().any(|other| other.money() == money);
        let refunds: Vec<&Entity> = own.iter().copied().filter(|other| other.money().is_refund()).collect();
        let refunded = self.refunded_by(&refunds);
        let is_covered =
            refunded.as_ref().zip(self.amount.as_ref()).is_some_and(|(back, paid)| back.decimal() >= paid.decimal());
        let class = if is_covered || has(Money::ChargedBack) {
            Some(PaymentClass::Refunded)
        } else {
            has(Money::Disputed).then_some(PaymentClass::Disputed)
        };
        Reckoned { had_refund: !refunds.is_empty() || refunded.is_some(), refunded, class }
    }
}

impl Case {
    /// Call it whenever an entity has moved or arrived.
    pub(crate) fn reckon(&mut self) {
        let reversals: Vec<&Entity> = self.entities().filter(|entity| entity.payment_id().is_some()).collect();
        let affected = self
            .entities()
            .filter(|entity| (!reversals.is_empty() || entity.told.total.is_some()) && entity.kind().is_payment());
        for (number, reckoned) in
            affected.map(|payment| (payment.number, payment.reckoned_with(&reversals))).collect::<Vec<_>>()
        {
            if let Some(payment) = self.entity_mut(number) {
                payment.reckoned = reckoned;
            }
        }
    }

    /// What has gone back of all its payments. `None` if nothing has, or it is in several currencies.
    pub fn refunded(&self) -> Option<Amount> {
        let parts = || self.entities().filter_map(Entity::refunded);
        let unit = parts().next().filter(|unit| parts().all(|part| part.shares_currency(unit)))?;
        Some(unit.with_value(&parts().map(Amount::decimal).sum()))
    }

    /// The payments that have had a refund of which no person has said "ship all the same".
    pub(crate) fn refunded_unasked(&self) -> impl Iterator<Item = &Entity> {
        self.entities().filter(|payment| payment.reckoned.had_refund && !payment.marks.contains(Mark::RefundAccepted))
    }

    /// Whether a refund came before any fulfil went out, and still waits for a person.
    pub(crate) fn has_early_refund(&self) -> bool {
        self.refunded_unasked().next().is_some() && self.holds_money() && !self.has_sent() && !self.is_fulfilled()
    }
}

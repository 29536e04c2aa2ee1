//! What an entity has been told about money, beyond its state and its amount. None of it depends on the order of arrival.

use serde::{Deserialize, Serialize};

use super::{Case, Entity};
use crate::machine::Money;
use crate::{Amount, Entry, Fact, Id, PaymentClass, State};

/// Its times are the provider's, in microseconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reports {
    /// The payment that a refund or a dispute is about.
    pub payment: Option<Id>,
    /// The time of its earliest event, by our clock if the provider gave none.
    pub first_at: Option<i64>,
    /// When a refund first failed.
    pub failed_at: Option<i64>,
    /// When a payment was first reported as captured.
    pub captured_at: Option<i64>,
    /// The time of the newest report that was not provisional.
    pub firm_at: Option<i64>,
    /// A payment's newest running total of refunds.
    pub total: Option<RunningTotal>,
    /// As [`crate::Particulars::released`].
    pub released: Option<Amount>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RunningTotal {
    pub time: i64,
    pub amount: Amount,
}

fn earliest(one: Option<i64>, other: Option<i64>) -> Option<i64> {
    one.into_iter().chain(other).min()
}

impl Reports {
    pub fn take(&mut self, fact: &Fact, entry: &Entry) {
        let time = fact.time.unwrap_or(entry.at.saturating_mul(1000));
        // Our clock counts milliseconds, and a price that is registered within the same one may have come later.
        self.first_at = earliest(self.first_at, Some(fact.time.unwrap_or(time - 1)));
        if self.payment.is_none() {
            self.payment = fact.payment.clone();
        }
        match fact.status.state().map(State::money) {
            Some(Money::RefundFailed) => self.failed_at = earliest(self.failed_at, Some(time)),
            Some(money) if money.was_captured() => self.captured_at = earliest(self.captured_at, fact.time),
            _ => {}
        }
        if let Some(amount) = &fact.refunded {
            self.take_total(&RunningTotal { time, amount: amount.clone() });
        }
        if !entry.particulars.is_provisional {
            self.firm_at = self.firm_at.max(fact.time);
        }
        self.take_released(&entry.particulars.released);
    }

    /// Takes over what another record of the same entity was told.
    pub fn inherit(&mut self, other: &Self) {
        if let Some(total) = &other.total {
            self.take_total(total);
        }
        self.captured_at = earliest(self.captured_at, other.captured_at);
        self.firm_at = self.firm_at.max(other.firm_at);
        self.take_released(&other.released);
    }

    /// The newer total wins, and at equal times the higher.
    fn take_total(&mut self, total: &RunningTotal) {
        let rank = |total: &RunningTotal| (total.time, total.amount.decimal());
        if self.total.as_ref().is_none_or(|known| rank(total) >= rank(known)) {
            self.total = Some(total.clone());
        }
    }

    /// Each further capture leaves less to release, so the least is the last.
    fn take_released(&mut self, released: &Option<Amount>) {
        self.released = self.released.iter().chain(released).min_by_key(|amount| amount.decimal()).cloned();
    }
}

impl Entity {
    /// The id of the payment that this refund or dispute is about.
    pub fn payment_id(&self) -> Option<&Id> {
        self.reports.payment.as_ref()
    }

    pub(crate) fn money(&self) -> Money {
        self.state().map_or(Money::None, State::money)
    }

    /// The class that its own state gives it, whatever its refunds and disputes say.
    pub(super) fn class_of_state(&self) -> PaymentClass {
        self.state().map_or(PaymentClass::None, State::payment)
    }
}

impl Case {
    /// A payment's refunds and disputes.
    pub(crate) fn about(&self, payment: &Entity) -> impl Iterator<Item = &Entity> {
        self.entities().filter(move |other| {
            other.payment_id().is_some_and(|id| other.source == payment.source && payment.ids().any(|own| own == id))
        })
    }

    /// The payment that a refund or a dispute is about, if it has been heard of.
    pub(crate) fn payment_of(&self, other: &Entity) -> Option<&Entity> {
        self.find(&other.source, other.kind().payment_kind()?, other.payment_id()?)
    }
}

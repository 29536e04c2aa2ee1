//! What an entity has been told about money, beyond its state and its amount. None of it depends on the order of arrival.

use bigdecimal::BigDecimal;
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
    /// The newest running total of refunds that it gave.
    pub total: Option<RunningTotal>,
    /// As [`crate::Particulars::released`].
    pub released: Option<Amount>,
    /// Where the provider reports each capture by itself.
    pub captures: Vec<CaptureReport>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CaptureReport {
    id: Id,
    amount: Option<Amount>,
    succeeded_at: Option<i64>,
    failed_at: Option<i64>,
}

impl CaptureReport {
    fn stands(&self) -> bool {
        self.succeeded_at.is_some() && self.succeeded_at >= self.failed_at
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RunningTotal {
    pub time: i64,
    pub amount: Amount,
}

impl RunningTotal {
    /// The newer total wins, and at equal times the higher.
    fn rank(&self) -> (i64, BigDecimal) {
        (self.time, self.amount.decimal())
    }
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
        if let Some(id) = &entry.particulars.capture {
            self.take_capture(id, fact);
        }
    }

    pub fn take_capture(&mut self, id: &Id, fact: &Fact) {
        let known = self.captures.iter().position(|capture| capture.id == *id);
        let place = known.unwrap_or(self.captures.len());
        if known.is_none() {
            self.captures.push(CaptureReport { id: id.clone(), amount: None, succeeded_at: None, failed_at: None });
        }
        let capture = &mut self.captures[place];
        let time = Some(fact.time.unwrap_or_default());
        if fact.status.state().map(State::money) == Some(Money::Captured) {
            capture.succeeded_at = capture.succeeded_at.max(time);
            capture.amount.clone_from(&fact.amount);
        } else {
            capture.failed_at = capture.failed_at.max(time);
        }
    }

    /// Whether any capture stands. `None` if none has been reported as a success.
    pub fn is_captured(&self) -> Option<bool> {
        self.captures.iter().filter(|capture| capture.succeeded_at.is_some()).map(CaptureReport::stands).max()
    }

    /// The sum of the captures that stand.
    pub fn captured(&self) -> Option<Amount> {
        let amounts = || self.captures.iter().filter(|capture| capture.stands()).map(|capture| &capture.amount);
        let unit = amounts().flatten().next()?;
        Some(unit.with_value(&unit.sum_in_currency(amounts())))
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

    fn take_total(&mut self, total: &RunningTotal) {
        if self.total.as_ref().is_none_or(|known| total.rank() >= known.rank()) {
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
        self.entities.near(payment.ids().map(|id| &**id)).filter(move |other| {
            other.payment_id().is_some_and(|id| other.source == payment.source && payment.ids().any(|own| own == id))
        })
    }

    /// The newest running total that a payment or any of its refunds has given.
    pub(crate) fn newest_total<'a>(&'a self, payment: &'a Entity) -> Option<&'a RunningTotal> {
        let totals = self.about(payment).chain([payment]).filter_map(|entity| entity.reports.total.as_ref());
        totals.max_by_key(|total| total.rank())
    }

    /// The payment that a refund or a dispute is about, if it has been heard of.
    pub(crate) fn payment_of(&self, other: &Entity) -> Option<&Entity> {
        self.find(&other.source, other.kind().payment_kind()?, other.payment_id()?)
    }
}

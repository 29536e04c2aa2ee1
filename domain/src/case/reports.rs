//! What refunds and disputes do to their payments. The result is logged as each payment's [`Balance`].

use serde::{Deserialize, Serialize};

use super::{Case, Entity, Mark};
use crate::machine::Money;
use crate::{Amount, Entry, Fact, Id, PaymentClass, Seq, State};

/// What an entity has been told about money going back.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RefundReports {
    /// The payment that a refund or a dispute is about.
    pub payment: Option<Id>,
    /// When a refund first failed, in the provider's microseconds.
    pub failed_at: Option<i64>,
    /// A payment's newest running total of refunds.
    pub total: Option<RunningTotal>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RunningTotal {
    /// In the provider's microseconds.
    pub time: i64,
    pub amount: Amount,
}

/// Where a payment stands once its refunds and disputes are counted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Balance {
    pub class: PaymentClass,
    pub refunded: Option<Amount>,
    /// It has had a refund, even a failed one.
    pub had_refund: bool,
}

impl Default for Balance {
    fn default() -> Self {
        Self { class: PaymentClass::None, refunded: None, had_refund: false }
    }
}

impl RefundReports {
    pub fn take(&mut self, fact: &Fact, entry: &Entry) {
        let time = fact.time.unwrap_or(entry.at.saturating_mul(1000));
        if self.payment.is_none() {
            self.payment = fact.payment.clone();
        }
        if fact.status.state().map(State::money) == Some(Money::RefundFailed) {
            self.failed_at = Some(self.failed_at.map_or(time, |known| known.min(time)));
        }
        if let Some(amount) = &fact.refunded {
            self.take_total(&RunningTotal { time, amount: amount.clone() });
        }
    }

    /// The newer total wins, and at equal times the higher.
    pub fn take_total(&mut self, total: &RunningTotal) {
        let rank = |total: &RunningTotal| (total.time, total.amount.decimal());
        if self.total.as_ref().is_none_or(|known| rank(total) >= rank(known)) {
            self.total = Some(total.clone());
        }
    }
}

impl Entity {
    /// The id of the payment that this refund or dispute is about.
    pub fn payment_id(&self) -> Option<&Id> {
        self.reports.payment.as_ref()
    }

    /// How much of this payment has gone back.
    pub fn refunded(&self) -> Option<&Amount> {
        self.balance.refunded.as_ref()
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

    /// The sum of a payment's refunds that have not failed, or its newest total less those that failed after it,
    /// whichever is greater. A refund of an unknown amount, or in another currency, adds nothing.
    pub(super) fn refunds_of(&self, payment: &Entity) -> Option<Amount> {
        let refunds: Vec<&Entity> = self.about(payment).filter(|other| other.money().is_refund()).collect();
        let total = payment.reports.total.as_ref();
        let first_refund = refunds.iter().find_map(|refund| refund.amount.as_ref());
        let unit = payment.amount.as_ref().or(total.map(|total| &total.amount)).or(first_refund)?;

        let (failed, standing): (Vec<&Entity>, _) =
            refunds.iter().partition(|refund| refund.money() == Money::RefundFailed);
        let mut refunded = unit.sum_in_currency(standing.iter().map(|refund| &refund.amount));
        if let Some(total) = total
            && total.amount.shares_currency(unit)
        {
            let failed_later = failed.iter().filter(|refund| refund.reports.failed_at > Some(total.time));
            let undone = unit.sum_in_currency(failed_later.map(|refund| &refund.amount));
            refunded = refunded.max(total.amount.decimal() - undone);
        }
        #[cfg(test)]
        let refunded = crate::ledger::replay_tests::under_the_rule_in_force(refunded);
        (refunded > 0).then(|| unit.with_value(&refunded))
    }

    fn balance_of(&self, payment: &Entity) -> Balance {
        let has = |money: Money| self.about(payment).any(|other| other.money() == money);
        let refunds = self.refunds_of(payment);
        let had_refund = refunds.is_some() || self.about(payment).any(|other| other.money().is_refund());
        let is_all_refunded = match (&refunds, &payment.amount) {
            (Some(refunds), Some(paid)) => refunds.decimal() >= paid.decimal(),
            _ => false,
        };
        let class = match payment.class_of_state() {
            PaymentClass::Paid if is_all_refunded || has(Money::ChargedBack) => PaymentClass::Refunded,
            PaymentClass::Paid if has(Money::Disputed) => PaymentClass::Disputed,
            class => class,
        };
        let refunded = match payment.class_of_state() {
            PaymentClass::Refunded => payment.amount.clone().or(refunds),
            _ => refunds,
        };
        Balance { class, refunded, had_refund }
    }

    /// The payments whose balance is no longer the logged one, each with its new balance.
    pub(crate) fn balances_due(&self) -> Vec<(Seq, Balance)> {
        let mut due = Vec::new();
        for payment in self.entities().filter(|entity| entity.kind().is_payment()) {
            let balance = self.balance_of(payment);
            if balance != payment.balance {
                due.push((payment.number, balance));
            }
        }
        due
    }

    /// What has gone back of all its payments. `None` if nothing has, or it is in several currencies.
    pub fn refunded(&self) -> Option<Amount> {
        let parts: Vec<&Amount> = self.entities().filter_map(Entity::refunded).collect();
        let unit = parts.first()?;
        let is_one_currency = parts.iter().all(|part| part.shares_currency(unit));
        is_one_currency.then(|| unit.with_value(&parts.iter().map(|part| part.decimal()).sum()))
    }

    /// The payments that have had a refund of which no person has said "ship all the same".
    pub(crate) fn refunded_unasked(&self) -> impl Iterator<Item = &Entity> {
        self.entities().filter(|payment| payment.balance.had_refund && !payment.marks.contains(Mark::RefundAccepted))
    }

    /// Whether a refund came before any fulfil went out, and still waits for a person.
    pub(crate) fn has_early_refund(&self) -> bool {
        self.refunded_unasked().next().is_some() && self.holds_money() && !self.has_sent() && !self.is_fulfilled()
    }
}

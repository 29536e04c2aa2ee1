//! A payment's balance, and an order's. Its class, the amount rules, the report and the sentences all follow from it.
//!
//! [`super::parts`] works out where the money stands. The result is logged, and all that is here reads what was logged.

use bigdecimal::BigDecimal;
use serde::{Deserialize, Serialize};

use super::{Case, Entity};
use crate::{Amount, Named, PaymentClass, named};

named! {
    /// Where a sum of money stands.
    #[non_exhaustive]
    pub enum Column {
        /// Reserved, and neither captured nor released.
        Authorized = "authorized",
        /// Captured.
        Paid = "paid",
        RefundsPending = "refunds_pending",
        Refunds = "refunds",
        /// In open disputes.
        Disputed = "disputed",
        /// In lost disputes, or taken back by the bank.
        Chargebacks = "chargebacks",
    }
}

/// What has been concluded about one payment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Balance {
    pub class: PaymentClass,
    /// Its refunds, pending or not, in its own currency.
    pub refunded: Option<Amount>,
    /// It has had a refund, even a failed one, or has a dispute that stands lost.
    pub had_refund: bool,
    /// One for each column and currency that has an amount.
    pub sums: Vec<(Column, Amount)>,
}

impl Default for Balance {
    fn default() -> Self {
        Self { class: PaymentClass::None, refunded: None, had_refund: false, sums: Vec::new() }
    }
}

/// Adds an amount to the sum of its column and currency.
pub(crate) fn add_to(sums: &mut Vec<(Column, Amount)>, column: Column, amount: &Amount) {
    match sums.iter_mut().find(|(known, sum)| *known == column && sum.shares_currency(amount)) {
        Some((_, sum)) => *sum = sum.with_value(&(sum.decimal() + amount.decimal())),
        None => sums.push((column, amount.clone())),
    }
}

/// A balance in one currency.
#[derive(Clone, Debug, PartialEq)]
pub struct BalanceRow {
    /// Any amount in its currency.
    unit: Amount,
    figures: [BigDecimal; Column::ALL.len()],
}

impl BalanceRow {
    pub fn currency(&self) -> &str {
        self.unit.currency()
    }

    pub fn figure(&self, column: Column) -> Amount {
        self.unit.with_value(self.of(column))
    }

    /// What was paid, less refunds and chargebacks. It can be negative.
    pub fn net(&self) -> Amount {
        self.unit.with_value(&(self.of(Column::Paid) - self.of(Column::Refunds) - self.of(Column::Chargebacks)))
    }

    /// The net, less the refunds that are under way.
    pub(crate) fn kept(&self) -> Amount {
        self.unit.with_value(&(self.net().decimal() - self.of(Column::RefundsPending)))
    }

    pub(crate) fn of(&self, column: Column) -> &BigDecimal {
        &self.figures[column as usize]
    }
}

/// One row for each currency, in the order of their names.
pub(crate) fn rows<'a>(sums: impl Iterator<Item = &'a (Column, Amount)>) -> Vec<BalanceRow> {
    let mut rows: Vec<BalanceRow> = Vec::new();
    for (column, amount) in sums {
        let known = rows.iter().position(|row| row.unit.shares_currency(amount));
        let index = known.unwrap_or(rows.len());
        if known.is_none() {
            rows.push(BalanceRow { unit: amount.clone(), figures: Default::default() });
        }
        rows[index].figures[*column as usize] += amount.decimal();
    }
    rows.sort_by_key(|row| row.currency().to_ascii_uppercase());
    rows
}

/// A payment that has an amount has a row in its currency, even if no money has moved.
fn balance_of<'a>(entities: impl Iterator<Item = &'a Entity>) -> Vec<BalanceRow> {
    let mut sums = Vec::new();
    for payment in entities.filter(|entity| entity.kind().is_payment()) {
        sums.extend(payment.amount.iter().map(|amount| (Column::Paid, amount.less(amount))));
        sums.extend_from_slice(&payment.balance.sums);
    }
    rows(sums.iter())
}

/// What these rows keep in the currency of `unit`.
pub(crate) fn kept_in(rows: &[BalanceRow], unit: &Amount) -> Amount {
    let row = rows.iter().find(|row| row.unit.shares_currency(unit));
    row.map_or_else(|| unit.with_value(&0.into()), BalanceRow::kept)
}

impl Entity {
    /// A payment's balance. It has no row while no amount is known.
    pub fn balance(&self) -> Vec<BalanceRow> {
        balance_of([self].into_iter())
    }

    /// Its class, with its refunds and disputes counted.
    pub fn payment(&self) -> PaymentClass {
        self.balance.class
    }

    /// What this payment keeps. `None` if its amount is not known.
    pub(crate) fn kept(&self) -> Option<Amount> {
        Some(kept_in(&self.balance(), self.amount.as_ref()?))
    }

    /// How much of this payment has been refunded, or is being so.
    pub fn refunded(&self) -> Option<&Amount> {
        self.balance.refunded.as_ref()
    }
}

impl Case {
    /// The sum of its payments' balances.
    pub fn balance(&self) -> Vec<BalanceRow> {
        balance_of(self.entities())
    }

    /// The payments that hold money.
    pub(crate) fn holders(&self) -> impl Iterator<Item = &Entity> {
        self.entities().filter(|payment| payment.payment().holds_money())
    }

    /// The price less what its payments keep, which is negative when it is overpaid.
    /// `None` with no price, or while a payment of an unknown amount holds money.
    pub fn due(&self) -> Option<Amount> {
        let price = self.price()?;
        if self.holders().any(|payment| payment.amount.is_none()) {
            return None;
        }
        Some(price.less(&kept_in(&self.balance(), price)))
    }

    /// What has been refunded of all its payments, or is being so. `None` if nothing has, or it is in several currencies.
    pub fn refunded(&self) -> Option<Amount> {
        let parts: Vec<&Amount> = self.entities().filter_map(Entity::refunded).collect();
        let unit = parts.first()?;
        let is_one_currency = parts.iter().all(|part| part.shares_currency(unit));
        is_one_currency.then(|| unit.with_value(&parts.iter().map(|part| part.decimal()).sum()))
    }
}

//! Balances, and how a sum of money is written.

use bigdecimal::BigDecimal;
use paystate_adapters::providers::iso_places;
use paystate_domain::{Amount, BalanceRow, Column};
use serde::Serialize;
use utoipa::ToSchema;

use super::AmountView;

/// Every digit that counts, and at least the currency's own decimals. One that ISO 4217 does not list has two.
pub(super) fn decimal(value: &BigDecimal, currency: &str) -> String {
    let value = value.normalized();
    let places = iso_places(currency).unwrap_or(2) as i64;
    value.with_scale(value.fractional_digit_count().max(places)).to_plain_string()
}

impl AmountView {
    /// For an amount that we have worked out. One that we were given stays as it was written.
    pub(super) fn of_sum(sum: &Amount) -> Self {
        let value = decimal(&sum.value().parse().unwrap_or_default(), sum.currency());
        Self { value, currency: sum.currency().to_owned() }
    }
}

/// Where the money stands in one currency. Each figure is an exact decimal.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Balance)]
pub(crate) struct BalanceView {
    pub currency: String,
    /// Reserved, and neither captured nor released.
    pub authorized: String,
    /// Captured.
    #[schema(example = "100.00")]
    pub paid: String,
    pub refunds_pending: String,
    pub refunds: String,
    /// In open disputes.
    pub disputed: String,
    /// In lost disputes, or taken back by the bank.
    pub chargebacks: String,
    /// `paid` less `refunds` and `chargebacks`. It can be negative.
    pub net: String,
}

impl BalanceView {
    pub(super) fn list(rows: &[BalanceRow]) -> Vec<Self> {
        rows.iter().map(Self::new).collect()
    }

    fn new(row: &BalanceRow) -> Self {
        let figure = |column: Column| AmountView::of_sum(&row.figure(column)).value;
        Self {
            currency: row.currency().to_owned(),
            authorized: figure(Column::Authorized),
            paid: figure(Column::Paid),
            refunds_pending: figure(Column::RefundsPending),
            refunds: figure(Column::Refunds),
            disputed: figure(Column::Disputed),
            chargebacks: figure(Column::Chargebacks),
            net: AmountView::of_sum(&row.net()).value,
        }
    }

    /// The figures that are not zero, and then the net, each with its name for people.
    pub fn shown(&self) -> Vec<(&'static str, &str)> {
        let mut shown = vec![
            ("authorised", self.authorized.as_str()),
            ("paid", &self.paid),
            ("refunds under way", &self.refunds_pending),
            ("refunds", &self.refunds),
            ("in dispute", &self.disputed),
            ("chargebacks", &self.chargebacks),
        ];
        shown.retain(|(_, figure)| !is_zero(figure));
        shown.push(("net", &self.net));
        shown
    }
}

pub(crate) fn is_zero(decimal: &str) -> bool {
    decimal.chars().all(|digit| matches!(digit, '0' | '.'))
}

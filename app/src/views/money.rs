//! Money by day, source and currency.

use std::collections::BTreeMap;

use bigdecimal::{BigDecimal, ToPrimitive};
use paystate_adapters::store::{Basis, Result, Sql, Sum};
use paystate_domain::{Figure, Named};
use serde::Serialize;
use utoipa::ToSchema;

use super::balance::decimal;
use super::csv::Sheet;
use crate::filters::MoneyFilter;

type Figures = [BigDecimal; Figure::ALL.len()];

/// The sums are exact, and can be negative.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct MoneySums {
    pub currency: String,
    #[schema(example = "1060.00")]
    pub paid: String,
    /// `refunds` and `chargebacks` together.
    pub refunded: String,
    pub paid_out: String,
    pub refunds: String,
    pub chargebacks: String,
    /// `paid` less `refunded`.
    pub net: String,
}

impl MoneySums {
    fn new(currency: String, [paid, refunds, paid_out, chargebacks]: &Figures) -> Self {
        let written = |sum: &BigDecimal| decimal(sum, &currency);
        Self {
            paid: written(paid),
            refunded: written(&(refunds + chargebacks)),
            paid_out: written(paid_out),
            refunds: written(refunds),
            chargebacks: written(chargebacks),
            net: written(&(paid - refunds - chargebacks)),
            currency,
        }
    }

    /// Each column's heading, its name as a filter of the moves, and its sum. No move is behind the net alone.
    pub fn columns(&self) -> [(&'static str, &'static str, &str); 5] {
        [
            ("Paid", "paid", &self.paid),
            ("Refunds", MoneyFilter::REFUNDS, &self.refunds),
            ("Chargebacks", "chargebacks", &self.chargebacks),
            ("Net", "", &self.net),
            ("Paid out", "paid_out", &self.paid_out),
        ]
    }
}

/// One day's money at one source, in one currency.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = MoneyRow)]
pub(crate) struct MoneyRow {
    #[schema(example = "2027-01-15")]
    pub day: String,
    pub source: String,
    #[serde(flatten)]
    pub sums: MoneySums,
}

/// How many moves of one day and source have no known amount.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct UnknownRow {
    pub day: String,
    pub source: String,
    pub paid: i64,
    pub refunded: i64,
    pub paid_out: i64,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct MoneyReport {
    /// Oldest day first.
    pub items: Vec<MoneyRow>,
    /// Always null: a report is one page.
    #[schema(required)]
    next: Option<String>,
    pub unknown: Vec<UnknownRow>,
    /// Each currency's sums over the whole span.
    pub totals: Vec<MoneySums>,
}

pub(crate) async fn money_report(sql: &mut dyn Sql, filter: &MoneyFilter<'_>) -> Result<MoneyReport> {
    let mut rows: BTreeMap<(String, String, Option<String>), Figures> = BTreeMap::new();
    let add = |sum: Sum| {
        if filter.moves.source.is_none_or(|source| source == sum.source) {
            rows.entry((filter.zone.day(sum.at), sum.source, sum.currency)).or_default()[sum.figure as usize] +=
                sum.value;
        }
    };
    sql.dated_sums(filter.basis, filter.span.clone(), add).await?;
    if filter.basis == Basis::Provider {
        // Shifting money to the provider's day leaves zeros on ours.
        rows.retain(|_, figures| *figures != Figures::default());
    }
    let mut items = Vec::new();
    let mut unknown = Vec::new();
    let mut totals = BTreeMap::<String, Figures>::new();
    for ((day, source, currency), figures) in rows {
        let Some(currency) = currency else {
            let [paid, refunds, paid_out, chargebacks] = figures.map(|count| count.to_i64().unwrap_or(0));
            let refunded = refunds + chargebacks;
            if [paid, refunded, paid_out] != [0; 3] {
                unknown.push(UnknownRow { day, source, paid, refunded, paid_out });
            }
            continue;
        };
        for (total, value) in totals.entry(currency.clone()).or_default().iter_mut().zip(&figures) {
            *total += value;
        }
        items.push(MoneyRow { day, source, sums: MoneySums::new(currency, &figures) });
    }
    let totals = totals.into_iter().map(|(currency, figures)| MoneySums::new(currency, &figures)).collect();
    Ok(MoneyReport { items, next: None, unknown, totals })
}

impl MoneyReport {
    /// Unknown amounts have rows of their own, with no currency and no sums.
    pub fn csv(&self) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let columns = "day source currency paid refunded paid_out unknown_paid unknown_refunded unknown_paid_out \
            refunds chargebacks net";
        let mut sheet = Sheet::new(&mut bytes, columns)?;
        for MoneyRow { day, source, sums } in &self.items {
            let MoneySums { currency, paid, refunded, paid_out, refunds, chargebacks, net } = sums;
            sheet.row(&[day, source, currency], &[paid, refunded, paid_out, "", "", "", refunds, chargebacks, net])?;
        }
        for UnknownRow { day, source, paid, refunded, paid_out } in &self.unknown {
            let [paid, refunded, paid_out] = [paid, refunded, paid_out].map(ToString::to_string);
            sheet.row(&[day, source, ""], &["", "", "", &paid, &refunded, &paid_out, "", "", ""])?;
        }
        sheet.finish()?;
        Ok(bytes)
    }
}

//! Money by day, source and currency, and the moves behind each figure.

use std::collections::BTreeMap;

use bigdecimal::{BigDecimal, ToPrimitive};
use paystate_adapters::store::{Result, Sql, StoredMove};
use paystate_adapters::time;
use paystate_domain::{Figure, Millis, Named, Position, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use super::csv::Sheet;
use super::{List, paged};
use crate::filters::MoneyFilter;

type Figures = [BigDecimal; Figure::ALL.len()];

/// Every digit that counts, and at least two decimals.
fn decimal(value: &BigDecimal) -> String {
    let value = value.normalized();
    value.with_scale(value.fractional_digit_count().max(2)).to_plain_string()
}

/// One day's money at one source, in one currency. The sums are exact, and can be negative.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = MoneyRow)]
pub(crate) struct MoneyRow {
    #[schema(example = "2027-01-15")]
    pub day: String,
    pub source: String,
    pub currency: String,
    #[schema(example = "1060.00")]
    pub paid: String,
    pub refunded: String,
    pub paid_out: String,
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

/// One currency's sums over the whole span.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct MoneyTotal {
    pub currency: String,
    pub paid: String,
    pub refunded: String,
    pub paid_out: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct MoneyReport {
    /// Oldest day first.
    pub items: Vec<MoneyRow>,
    /// Always null: a report is one page.
    #[schema(required)]
    next: Option<String>,
    pub unknown: Vec<UnknownRow>,
    pub totals: Vec<MoneyTotal>,
}

pub(crate) async fn money_report(sql: &mut dyn Sql, filter: &MoneyFilter<'_>) -> Result<MoneyReport> {
    let mut rows: BTreeMap<(String, String, Option<String>), Figures> = BTreeMap::new();
    let add = |sum: paystate_adapters::store::Sum| {
        if filter.moves.source.is_none_or(|source| source == sum.source) {
            rows.entry((filter.zone.day(sum.at), sum.source, sum.currency)).or_default()[sum.figure as usize] +=
                sum.value;
        }
    };
    sql.sums(filter.span.clone(), add).await?;
    let mut items = Vec::new();
    let mut unknown = Vec::new();
    let mut totals = BTreeMap::<String, Figures>::new();
    for ((day, source, currency), figures) in rows {
        let Some(currency) = currency else {
            let counts @ [paid, refunded, paid_out] = figures.map(|count| count.to_i64().unwrap_or(0));
            unknown.extend((counts != [0; 3]).then_some(UnknownRow { day, source, paid, refunded, paid_out }));
            continue;
        };
        let [paid, refunded, paid_out] = figures.each_ref().map(decimal);
        for (total, value) in totals.entry(currency.clone()).or_default().iter_mut().zip(figures) {
            *total += value;
        }
        items.push(MoneyRow { day, source, currency, paid, refunded, paid_out });
    }
    let total = |(currency, figures): (String, Figures)| {
        let [paid, refunded, paid_out] = figures.each_ref().map(decimal);
        MoneyTotal { currency, paid, refunded, paid_out }
    };
    Ok(MoneyReport { items, next: None, unknown, totals: totals.into_iter().map(total).collect() })
}

impl MoneyReport {
    /// Unknown amounts have rows of their own, with no currency and no sums.
    pub fn csv(&self) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let columns = "day source currency paid refunded paid_out unknown_paid unknown_refunded unknown_paid_out";
        let mut sheet = Sheet::new(&mut bytes, columns)?;
        for MoneyRow { day, source, currency, paid, refunded, paid_out } in &self.items {
            sheet.row(&[day, source, currency], &[paid, refunded, paid_out, "", "", ""])?;
        }
        for UnknownRow { day, source, paid, refunded, paid_out } in &self.unknown {
            sheet.row(
                &[day, source, ""],
                &["", "", "", &paid.to_string(), &refunded.to_string(), &paid_out.to_string()],
            )?;
        }
        sheet.finish()?;
        Ok(bytes)
    }
}

/// One payment, refund or payout within a figure.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = MoneyMove)]
pub(crate) struct MoveView {
    /// When it counts.
    #[schema(format = DateTime)]
    pub at: String,
    /// `paid`, `refunded` or `paid_out`.
    #[schema(value_type = String)]
    pub figure: Figure,
    /// Null if it is not known.
    #[schema(example = "-5.00")]
    pub value: Option<String>,
    pub currency: Option<String>,
    /// It takes back an earlier move.
    pub negative: bool,
    pub order: Option<String>,
    pub source: String,
    pub kind: &'static str,
    pub entity: String,
    /// The entry that made it.
    pub seq: Seq,
}

/// Reads a cursor of [`money_moves`].
pub(crate) fn move_cursor(text: &str) -> Option<(Millis, Position)> {
    text.split_once('_').and_then(|(at, position)| at.parse().ok().zip(Position::parse(position)))
}

pub(crate) async fn money_moves(
    sql: &mut dyn Sql,
    filter: &MoneyFilter<'_>,
    after: Option<(Millis, Position)>,
    limit: usize,
) -> Result<List<MoveView>> {
    let after = after.max(Some((filter.span.start, Position(0)))).unwrap_or((Millis::MIN, Position(0)));
    let (moves, next) = paged(sql.moves(filter.moves, after, filter.span.end, limit + 1).await?, limit, |step| {
        format!("{}_{}", step.sum.at, step.position)
    });
    let cases = sql.readable_cases(moves.iter().map(|step| step.case).collect()).await?;
    let view = |StoredMove { position, case, entity, sum }: StoredMove| {
        let case = cases.get(case)?;
        let entity = case.entity(entity)?;
        Some(MoveView {
            at: time::format(sum.at),
            figure: sum.figure,
            value: sum.currency.as_ref().map(|_| decimal(&sum.value)),
            currency: sum.currency,
            negative: sum.value < 0,
            order: case.order().map(ToString::to_string),
            source: sum.source,
            kind: entity.kind().label(),
            entity: entity.id.to_string(),
            seq: position.seq(),
        })
    };
    Ok(List { items: moves.into_iter().filter_map(view).collect(), next })
}

//! Moves of money, and their sums.
//!
//! Sums are kept for each quarter of an hour, since every time zone's day begins on one. Neither database adds
//! long decimals exactly in the same way, so an amount is cut into limbs of nine digits, and each limb has a sum.
//! The sums go by our time. Where the provider's time is in another quarter, two more rows shift the money there.

use std::collections::BTreeMap;
use std::ops::Range;

use bigdecimal::BigDecimal;
use paystate_domain::{Amount, Delta, Figure, Ledger, Millis, Named, Position, Seq, named};

use super::{Result, Row, Rows, Sql, StoreError, Table, queries};
use crate::values;

const QUARTER: Millis = 15 * 60 * 1000;
const LIMB_DIGITS: usize = 9;
const PAGE_ROWS: usize = 5000;

/// Added to a figure's code in the rows that shift money to the provider's time.
const SHIFT: u8 = 64;

named! {
    /// Whose clock dates a move.
    #[non_exhaustive]
    pub enum Basis {
        Recorded = "recorded",
        /// Where the provider gave no time, ours stands in.
        Provider = "provider",
    }
}

/// A move with both its times.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DatedMove {
    pub stored: StoredMove,
    pub provider_at: Option<Millis>,
}

impl DatedMove {
    /// Where it stands in a list.
    pub fn place(&self, basis: Basis) -> (Millis, Position) {
        let at = if basis == Basis::Provider { self.provider_at } else { None };
        (at.unwrap_or(self.stored.sum.at), self.stored.position)
    }
}

fn quarter(at: Millis) -> Millis {
    at.saturating_sub(at.rem_euclid(QUARTER))
}

#[derive(Clone, Debug)]
pub struct Sum {
    pub at: Millis,
    pub source: String,
    /// With none, `value` counts the moves whose amount is not known.
    pub currency: Option<String>,
    pub figure: Figure,
    pub value: BigDecimal,
}

#[derive(Clone, Debug)]
pub struct StoredMove {
    pub position: Position,
    pub case: Seq,
    pub entity: Seq,
    pub sum: Sum,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct MoveFilter<'a> {
    pub source: Option<&'a str>,
    /// An empty one picks the unknown amounts.
    pub currency: Option<&'a str>,
    pub figure: Option<Figure>,
}

/// Each limb's place and value. The units' limb has the place 0, and is always there.
fn limbs(decimal: &str) -> impl Iterator<Item = (i64, i64)> {
    let (whole, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
    let number = |digits: &[u8]| digits.iter().fold(0, |number, digit| number * 10 + i64::from(digit & 0xf));
    let padded = move |digits: &[u8]| number(digits) * 10_i64.pow((LIMB_DIGITS - digits.len()) as u32);
    let above = (0..).zip(whole.as_bytes().rchunks(LIMB_DIGITS).map(number));
    let below = (1..).map(|place: i64| -place).zip(fraction.as_bytes().chunks(LIMB_DIGITS).map(padded));
    above.chain(below).filter(|(place, value)| *place == 0 || *value != 0)
}

impl Rows {
    pub(super) fn derive_money(&mut self, delta: &Delta, ledger: &Ledger) {
        let mut sums: BTreeMap<(Millis, &str, String, u8, i64), i64> = BTreeMap::new();
        let by_entry = delta.moves.chunk_by(|left, right| left.seq == right.seq);
        for (index, step) in by_entry.flat_map(|of_entry| of_entry.iter().enumerate()) {
            let Some(entity) = ledger.case(step.case).and_then(|case| case.entity(step.entity)) else { continue };
            let entry = delta.entries.binary_search_by_key(&step.seq, |entry| entry.seq).ok();
            let provider_at = entry.and_then(|place| delta.entries[place].provider_time(index));
            // The first release kept a currency's letter case as it came.
            let amount = step
                .amount
                .as_ref()
                .map(|amount| Amount::read(amount.value(), amount.currency()).unwrap_or_else(|_| amount.clone()));
            let (value, currency) = amount.as_ref().map_or(("1", ""), |amount| (amount.value(), amount.currency()));
            let is_negative = step.is_negative != value.starts_with('-');
            let value = value.trim_start_matches('-');
            let sign = if is_negative { -1 } else { 1 };
            let figure = step.figure.code();
            let mut add = |at: Millis, figure: u8, sign: i64| {
                for (place, limb) in limbs(value) {
                    let key = (quarter(at), entity.source.as_str(), currency.to_owned(), figure, place);
                    *sums.entry(key).or_default() += sign * limb;
                }
            };
            add(step.at, figure, sign);
            if let Some(theirs) = provider_at.filter(|theirs| quarter(*theirs) != quarter(step.at)) {
                add(step.at, figure + SHIFT, -sign);
                add(theirs, figure + SHIFT, sign);
            }
            let signed = [if is_negative { "-" } else { "" }, value].concat();
            self.push(
                Table::Moves,
                [
                    step.at.into(),
                    Position::new(step.seq, index).0.into(),
                    step.case.into(),
                    step.entity.into(),
                    entity.source.as_str().into(),
                    currency.into(),
                    figure.into(),
                    signed.as_str().into(),
                    provider_at.into(),
                ],
            );
        }
        for ((since, source, currency, figure, place), total) in sums {
            self.push(
                Table::Sums,
                [since.into(), source.into(), currency.as_str().into(), figure.into(), place.into(), total.into()],
            );
        }
    }
}

/// `since, source, currency, figure, limb, total`
fn decode_sum(row: &Row) -> Result<Sum> {
    let value = BigDecimal::new(row.int(5)?.into(), -row.int(4)?.clamp(-100, 100) * LIMB_DIGITS as i64);
    Ok(Sum {
        at: row.int(0)?,
        source: row.text(1)?.to_owned(),
        currency: currency(row.text(2)?),
        figure: Figure::from_code(row.int(3)? % i64::from(SHIFT))
            .ok_or_else(|| damaged("a sum of money has no figure"))?,
        value,
    })
}

/// `at, position, case_id, entity, source, currency, figure, amount, provider_at`
fn decode_move(row: &Row) -> Result<DatedMove> {
    let value = row.text(7)?.parse().map_err(|_| damaged("a move of money has no amount"))?;
    let sum = Sum {
        at: row.int(0)?,
        source: row.text(4)?.to_owned(),
        currency: currency(row.text(5)?),
        figure: row.named(6)?,
        value,
    };
    let stored = StoredMove { position: Position(row.number(1)?), case: row.number(2)?, entity: row.number(3)?, sum };
    Ok(DatedMove { stored, provider_at: row.int(8).ok() })
}

fn damaged(what: &str) -> StoreError {
    StoreError::Damaged(format!("{what}; run `paystate rebuild`"))
}

fn currency(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

impl dyn Sql + '_ {
    /// The moves after a time and a position, and before `until`, oldest first.
    pub async fn moves(
        &mut self,
        filter: MoveFilter<'_>,
        after: (Millis, Position),
        until: Millis,
        limit: usize,
    ) -> Result<Vec<StoredMove>> {
        let moves = self.dated_moves(filter, true, Basis::Recorded, after, until, limit).await?;
        Ok(moves.into_iter().map(|step| step.stored).collect())
    }

    /// As `moves`, by either clock. `with_chargebacks` makes a filter for refunds take those in too.
    pub async fn dated_moves(
        &mut self,
        filter: MoveFilter<'_>,
        with_chargebacks: bool,
        basis: Basis,
        after: (Millis, Position),
        until: Millis,
        limit: usize,
    ) -> Result<Vec<DatedMove>> {
        let source = filter.source.unwrap_or("*");
        let currency = filter.currency.unwrap_or("*");
        let code = |figure: Option<Figure>| figure.map_or(-1, |figure| i64::from(figure.code()));
        let also = (with_chargebacks && filter.figure == Some(Figure::Refunded)).then_some(Figure::ChargedBack);
        let mut params = values![after.0, after.1.0, until, source, currency, code(filter.figure), limit, code(also)];
        let mut rows = Vec::new();
        if basis == Basis::Provider {
            rows = self.run(queries::MOVES_BY_PROVIDER_TIME, params.clone()).await?;
        }
        params.push(i64::from(basis == Basis::Provider).into());
        rows.extend(self.run(queries::MOVES, params).await?);
        let mut moves = rows.iter().map(decode_move).collect::<Result<Vec<_>>>()?;
        moves.sort_by_key(|step| step.place(basis));
        moves.truncate(limit);
        Ok(moves)
    }

    /// Gives `add` parts that together are all the money of a span. No part straddles a midnight.
    pub async fn sums(&mut self, span: Range<Millis>, add: impl FnMut(Sum) + Send) -> Result<()> {
        self.dated_sums(Basis::Recorded, span, add).await
    }

    /// As `sums`, by either clock.
    pub async fn dated_sums(
        &mut self,
        basis: Basis,
        span: Range<Millis>,
        mut add: impl FnMut(Sum) + Send,
    ) -> Result<()> {
        let first = quarter(span.start.saturating_add(QUARTER - 1)).min(span.end);
        let last = quarter(span.end).max(first);
        let codes = if basis == Basis::Provider { 2 * SHIFT } else { SHIFT };
        for row in self.run(queries::SUMS, values![first, last, codes]).await? {
            add(decode_sum(&row)?);
        }
        for edge in [span.start..first, last..span.end] {
            let mut next = (!edge.is_empty()).then_some((edge.start, Position(0)));
            while let Some(after) = next {
                let page = self.dated_moves(MoveFilter::default(), true, basis, after, edge.end, PAGE_ROWS).await?;
                next = page.last().map(|last| last.place(basis));
                for step in page {
                    add(Sum { at: step.place(basis).0, ..step.stored.sum });
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_amount_is_cut_at_its_point_and_every_nine_digits_from_there() {
        assert_eq!(
            super::limbs("12000000034.0500000006").collect::<Vec<_>>(),
            [(0, 34), (1, 12), (-1, 50_000_000), (-2, 600_000_000)]
        );
        assert_eq!(super::limbs("0.00").collect::<Vec<_>>(), [(0, 0)]);
    }
}

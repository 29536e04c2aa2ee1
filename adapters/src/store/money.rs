//! Moves of money, and their sums.
//!
//! Sums are kept for each quarter of an hour, since every time zone's day begins on one. Neither database adds
//! long decimals exactly in the same way, so an amount is cut into limbs of nine digits, and each limb has a sum.

use std::collections::BTreeMap;
use std::ops::Range;

use bigdecimal::BigDecimal;
use paystate_domain::{Amount, Figure, Ledger, Millis, Move, Named, Position, Seq};

use super::{Result, Row, Rows, Sql, StoreError, Table, queries};
use crate::values;

const QUARTER: Millis = 15 * 60 * 1000;
const LIMB_DIGITS: usize = 9;
const PAGE_ROWS: usize = 5000;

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
    pub(super) fn derive_money(&mut self, moves: &[Move], ledger: &Ledger) {
        let mut sums: BTreeMap<(Millis, &str, String, u8, i64), i64> = BTreeMap::new();
        for (index, step) in
            moves.chunk_by(|left, right| left.seq == right.seq).flat_map(|of_entry| of_entry.iter().enumerate())
        {
            let Some(entity) = ledger.case(step.case).and_then(|case| case.entity(step.entity)) else { continue };
            // The first release kept a currency's letter case as it came.
            let amount = step
                .amount
                .as_ref()
                .map(|amount| Amount::read(amount.value(), amount.currency()).unwrap_or_else(|_| amount.clone()));
            let (value, currency) = amount.as_ref().map_or(("1", ""), |amount| (amount.value(), amount.currency()));
            for (place, limb) in limbs(value) {
                let key = (
                    step.at - step.at.rem_euclid(QUARTER),
                    entity.source.as_str(),
                    currency.to_owned(),
                    step.figure.code(),
                    place,
                );
                *sums.entry(key).or_default() += if step.is_negative { -limb } else { limb };
            }
            let position = Position::new(step.seq, index).0;
            let signed = [if step.is_negative { "-" } else { "" }, value].concat();
            let source = entity.source.as_str().into();
            let figure = step.figure.code().into();
            self.push(
                Table::Moves,
                [
                    step.at.into(),
                    position.into(),
                    step.case.into(),
                    step.entity.into(),
                    source,
                    currency.into(),
                    figure,
                    signed.as_str().into(),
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
        figure: row.named(3)?,
        value,
    })
}

/// `at, position, case_id, entity, source, currency, figure, amount`
fn decode_move(row: &Row) -> Result<StoredMove> {
    let value = row
        .text(7)?
        .parse()
        .map_err(|_| StoreError::Damaged("a move of money has no amount; run `paystate rebuild`".to_owned()))?;
    let sum = Sum {
        at: row.int(0)?,
        source: row.text(4)?.to_owned(),
        currency: currency(row.text(5)?),
        figure: row.named(6)?,
        value,
    };
    Ok(StoredMove { position: Position(row.number(1)?), case: row.number(2)?, entity: row.number(3)?, sum })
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
        let source = filter.source.unwrap_or("*");
        let currency = filter.currency.unwrap_or("*");
        let figure = filter.figure.map_or(-1, |figure| i64::from(figure.code()));
        self.run(queries::MOVES, values![after.0, after.1.0, until, source, currency, figure, limit])
            .await?
            .iter()
            .map(decode_move)
            .collect()
    }

    /// Gives `add` parts that together are all the money of a span. No part straddles a midnight.
    pub async fn sums(&mut self, span: Range<Millis>, mut add: impl FnMut(Sum) + Send) -> Result<()> {
        let floor = |at: Millis| at.saturating_sub(at.rem_euclid(QUARTER));
        let first = floor(span.start.saturating_add(QUARTER - 1)).min(span.end);
        let last = floor(span.end).max(first);
        for row in self.run(queries::SUMS, values![first, last]).await? {
            add(decode_sum(&row)?);
        }
        for edge in [span.start..first, last..span.end] {
            let mut next = (!edge.is_empty()).then_some((edge.start, Position(0)));
            while let Some(after) = next {
                let page = self.moves(MoveFilter::default(), after, edge.end, PAGE_ROWS).await?;
                next = page.last().map(|last| (last.sum.at, last.position));
                for step in page {
                    add(step.sum);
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

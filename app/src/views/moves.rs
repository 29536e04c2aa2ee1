//! The moves behind the money report's figures.

use paystate_adapters::store::{DatedMove, Result, Sql, StoredMove};
use paystate_adapters::time;
use paystate_domain::{Case, Figure, Millis, Named, Position, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use super::balance::decimal;
use super::csv::Sheet;
use super::names;
use super::{List, paged};
use crate::filters::MoneyFilter;

/// One payment, refund, chargeback or payout within a figure.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = MoneyMove)]
pub(crate) struct MoveView {
    /// When it counts by our clock.
    #[schema(format = DateTime)]
    pub at: String,
    /// When it happened by the provider's clock, if the provider said.
    #[schema(format = DateTime)]
    pub provider_at: Option<String>,
    #[schema(value_type = names::MoveFigure)]
    pub figure: Figure,
    /// As `figure`, but it tells refunds from chargebacks.
    #[schema(value_type = names::MoveColumn)]
    pub column: &'static str,
    /// Null if it is not known.
    #[schema(example = "-5.00")]
    pub value: Option<String>,
    pub currency: Option<String>,
    /// It takes back an earlier move, or is a payout that draws on the shop's account.
    pub negative: bool,
    pub order: Option<String>,
    pub source: String,
    #[schema(value_type = names::EntityKind)]
    pub kind: &'static str,
    pub entity: String,
    /// The id of the payment that this refund or dispute is about.
    pub payment: Option<String>,
    /// The entry that made it.
    pub seq: Seq,
}

impl MoveView {
    /// How many moves are read at a time for a file.
    pub const CSV_PAGE: usize = 1000;

    /// `None` for a move that has been struck out.
    fn new(case: &Case, step: DatedMove) -> Option<Self> {
        let StoredMove { position, entity, sum, .. } = step.stored;
        if case.is_struck_out(position) {
            return None;
        }
        let entity = case.entity(entity)?;
        Some(Self {
            at: time::format(sum.at),
            provider_at: step.provider_at.map(time::format),
            figure: if sum.figure == Figure::ChargedBack { Figure::Refunded } else { sum.figure },
            column: if sum.figure == Figure::Refunded { MoneyFilter::REFUNDS } else { sum.figure.name() },
            value: sum.currency.as_ref().map(|currency| decimal(&sum.value, currency)),
            currency: sum.currency,
            negative: sum.value < 0,
            order: case.order().map(ToString::to_string),
            source: sum.source,
            kind: entity.kind().label(),
            entity: entity.id.to_string(),
            payment: entity.payment_id().map(ToString::to_string),
            seq: position.seq(),
        })
    }

    /// The header comes with the first page alone.
    pub fn csv(moves: &[Self], is_first: bool) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let columns = "at provider_at order source kind entity payment figure column currency value negative seq";
        let mut sheet = if is_first { Sheet::new(&mut bytes, columns)? } else { Sheet::continued(&mut bytes) };
        for step in moves {
            let [provider_at, order, payment, currency, value] =
                [&step.provider_at, &step.order, &step.payment, &step.currency, &step.value]
                    .map(|cell| cell.as_deref().unwrap_or_default());
            sheet.row(
                &[
                    &step.at,
                    provider_at,
                    order,
                    &step.source,
                    step.kind,
                    &step.entity,
                    payment,
                    step.figure.name(),
                    step.column,
                    currency,
                ],
                &[value, &step.negative.to_string(), &step.seq.to_string()],
            )?;
        }
        sheet.finish()?;
        Ok(bytes)
    }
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
    let basis = filter.basis;
    let mut next = after.max(Some((filter.span.start, Position(0))));
    let mut found = Vec::new();
    while let Some(after) = next
        && found.len() <= limit
    {
        let moves =
            sql.dated_moves(filter.moves, filter.with_chargebacks, basis, after, filter.span.end, limit + 1).await?;
        next = moves.get(limit).map(|last| last.place(basis));
        let cases = sql.readable_cases(moves.iter().map(|step| step.stored.case).collect()).await?;
        for step in moves {
            let place = step.place(basis);
            let view = cases.get(step.stored.case).and_then(|case| MoveView::new(case, step));
            found.extend(view.map(|view| (place, view)));
        }
    }
    let (found, next) = paged(found, limit, |((at, position), _)| format!("{at}_{position}"));
    Ok(List { items: found.into_iter().map(|(_, view)| view).collect(), next })
}

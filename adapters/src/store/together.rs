//! Reads that one answer always needs side by side. Each is one round trip, where its parts alone would be several.

use std::collections::HashMap;

use paystate_domain::{EffectStatus, Key, Named, Position, Reason, ReviewStatus, Seq};

use super::queries::Query;
use super::state::effects_from;
use super::{
    Backlog, Cases, DetailsBySeq, Holding, Result, Row, SourceRow, Sql, StoredEffect, Turn, Unread, Value, decode,
    queries,
};
use crate::record::Record;
use crate::values;

/// Counts stop here, so that a gauge never costs more than a moment.
const MAX_COUNTED: usize = 1_000_000;

/// What is shown with some cases, and is not in their own rows.
#[non_exhaustive]
pub struct BesideCases {
    pub effects: Vec<StoredEffect>,
    pub unread: Vec<Unread>,
    pub details: DetailsBySeq,
}

/// How every source is doing.
#[non_exhaustive]
pub struct SourceStates {
    pub sources: Vec<SourceRow>,
    pub holdings: Vec<Holding>,
    pub turns: HashMap<String, Turn>,
    /// How many refused requests are kept for each.
    pub kept: HashMap<String, u64>,
}

fn names_nothing(params: &[Value]) -> bool {
    matches!(params.first(), Some(Value::List(list)) if list.is_empty())
}

fn list(numbers: impl IntoIterator<Item = u64>) -> Vec<Value> {
    vec![Value::list(numbers)]
}

impl dyn Sql + '_ {
    /// The rows of each query. One whose list is empty is not run.
    async fn together<const N: usize>(&mut self, queries: [(Query, Vec<Value>); N]) -> Result<[Vec<Row>; N]> {
        let is_run = queries.each_ref().map(|(_, params)| !names_nothing(params));
        let wanted = queries.into_iter().filter(|(_, params)| !names_nothing(params)).collect();
        let mut answers = self.run_any(wanted).await?.into_iter();
        Ok(is_run.map(|is_run| if is_run { answers.next().unwrap_or_default() } else { Vec::new() }))
    }

    async fn run_any(&mut self, queries: Vec<(Query, Vec<Value>)>) -> Result<Vec<Vec<Row>>> {
        if queries.is_empty() { Ok(Vec::new()) } else { self.run_together(queries).await }
    }

    /// The rows of all these queries, in one list.
    pub(super) async fn rows_of(&mut self, queries: Vec<(Query, Vec<Value>)>) -> Result<Vec<Row>> {
        Ok(self.run_any(queries).await?.into_iter().flatten().collect())
    }

    /// The effects filed under some case ids, the unrecognized webhooks that name some keys, and some entries' details.
    pub async fn beside_cases(&mut self, ids: Vec<Seq>, keys: &[Key], details: Vec<Seq>) -> Result<BesideCases> {
        let naming = vec![Value::list(keys.iter().map(Key::prefix)), Reason::Unrecognized.code().into()];
        let [effects, unread, details] = self
            .together([
                (queries::EFFECTS_OF_CASES, list(ids)),
                (queries::MENTIONS_IN_REVIEW, naming),
                (queries::DETAILS, list(details)),
            ])
            .await?;
        Ok(BesideCases {
            effects: effects_from(&effects)?,
            unread: unread.iter().map(decode::unread).collect::<Result<_>>()?,
            details: DetailsBySeq::of(decode::records(details)?),
        })
    }

    /// Some effects, each given with its case's id, and those cases as `readable_cases` gives them.
    pub async fn effects_with_cases(&mut self, wanted: &[(Position, Seq)]) -> Result<(Vec<StoredEffect>, Cases)> {
        let positions = list(wanted.iter().map(|(position, _)| position.0));
        let ids = list(wanted.iter().map(|(_, case)| *case));
        let [effects, cases] = self.together([(queries::EFFECTS_AT, positions), (queries::CASES, ids)]).await?;
        Ok((effects_from(&effects)?, self.cases_from(cases, true).await?))
    }

    pub async fn details_and_bodies(
        &mut self,
        details: Vec<Seq>,
        bodies: Vec<Seq>,
    ) -> Result<(DetailsBySeq, HashMap<Seq, Record>)> {
        let [details, bodies] =
            self.together([(queries::DETAILS, list(details)), (queries::BODIES, list(bodies))]).await?;
        Ok((DetailsBySeq::of(decode::records(details)?), decode::records(bodies)?))
    }

    pub async fn source_states(&mut self) -> Result<SourceStates> {
        let queries = [queries::SOURCES, queries::HOLDINGS, queries::TURNS, queries::KEPT_BY_SOURCE];
        let [sources, holdings, turns, kept] = self.together(queries.map(|query| (query, Vec::new()))).await?;
        Ok(SourceStates {
            sources: sources.iter().map(decode::source).collect::<Result<_>>()?,
            holdings: holdings.iter().map(decode::holding).collect::<Result<_>>()?,
            turns: decode::turns(turns)?,
            kept: decode::counts_by_name(&kept)?,
        })
    }

    pub async fn backlog(&mut self) -> Result<Backlog> {
        let pending = EffectStatus::Pending.code();
        let statuses = values![pending, EffectStatus::Dead.code(), ReviewStatus::Open.code(), MAX_COUNTED];
        let first_pending = values![pending, 0_i64, 1_i64];
        let [counts, oldest] =
            self.together([(queries::BACKLOG, statuses), (queries::EFFECTS_BY_STATUS, first_pending)]).await?;
        let Some(counts) = counts.first() else { return Ok(Backlog::default()) };
        // A damaged row must not hide the counts.
        let oldest = oldest.first().and_then(|row| decode::effect(row).ok());
        Ok(Backlog {
            pending: counts.number(0)?,
            dead: counts.number(1)?,
            oldest_pending: oldest.map(|effect| effect.owed.at),
            open_reviews: counts.number(2)?,
        })
    }

    /// Those of these sellers' keys that have a payout.
    pub async fn sellers_with_payouts(&mut self, sellers: &[Key]) -> Result<Vec<Key>> {
        let first_payout = |seller: &Key| (queries::ENTITIES_BY_SELLER, values![seller.prefix(), 0_i64, 1_i64]);
        let found = self.run_any(sellers.iter().map(first_payout).collect()).await?;
        Ok(sellers.iter().zip(found).filter(|(_, rows)| !rows.is_empty()).map(|(seller, _)| *seller).collect())
    }
}

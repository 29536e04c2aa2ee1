//! Reading derived state: cases, effects, reviews and the workers' lists.

use std::collections::HashMap;

use paystate_domain::{
    Case, Chore, EffectStatus, Key, Millis, Named, Outcome, Owed, Position, Provider, Reason, Review, ReviewStatus,
    Seq, Status,
};

use super::queries::Query;
use super::{Result, Row, Sql, Value, decode, queries};
use crate::values;

#[derive(Clone, Debug)]
pub struct StoredEffect {
    pub position: Position,
    pub case: Seq,
    pub status: EffectStatus,
    pub attempts: u32,
    pub owed: Owed,
}

#[derive(Clone, Copy, Debug)]
pub struct StoredReview {
    pub case: Seq,
    pub status: ReviewStatus,
    pub closed_by: Option<Seq>,
    pub review: Review,
}

/// An unrecognized webhook that names an order or an entity, with the review that it is part of.
#[derive(Clone, Copy, Debug)]
pub struct Unread {
    /// The start of the key that it names.
    pub prefix: i64,
    pub seq: Seq,
    pub review: Position,
    pub closed_by: Option<Seq>,
}

#[derive(Clone, Debug)]
pub struct SourceRow {
    pub name: String,
    pub provider: Provider,
    /// When it was first configured.
    pub since: Millis,
}

#[derive(Clone, Debug)]
pub struct Tally {
    pub from: Millis,
    pub source: String,
    pub outcome: Outcome,
    pub total: u64,
}

/// Something that one instance at a time may do, and what the last one noted.
#[derive(Clone, Debug, Default)]
pub struct Turn {
    pub until: Millis,
    pub note: Option<Vec<u8>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Backlog {
    pub pending: u64,
    pub dead: u64,
    pub oldest_pending: Option<Millis>,
    pub open_reviews: u64,
}

/// Cases by id. An absorbed case's id gives the case that absorbed it.
#[derive(Debug, Default)]
pub struct Cases {
    by_id: HashMap<Seq, Case>,
    damaged: Vec<Seq>,
}

impl Cases {
    pub fn get(&self, id: Seq) -> Option<&Case> {
        let case = self.by_id.get(&id)?;
        match case.merged_into {
            None => Some(case),
            Some(into) if into < id => self.get(into),
            Some(_) => None,
        }
    }

    /// Whether its stored state cannot be read, so that it comes from the log.
    pub fn is_damaged(&self, id: Seq) -> bool {
        self.damaged.contains(&id)
    }
}

pub(super) fn effects_from(rows: &[Row]) -> Result<Vec<StoredEffect>> {
    let mut effects: Vec<StoredEffect> = rows.iter().map(decode::effect).collect::<Result<_>>()?;
    effects.sort_unstable_by_key(|effect| effect.position);
    Ok(effects)
}

impl dyn Sql + '_ {
    pub async fn case(&mut self, key: Key) -> Result<Option<Case>> {
        Ok(self.cases_under(&[key]).await?.pop().flatten())
    }

    /// The case that each key leads to.
    pub async fn cases_under(&mut self, keys: &[Key]) -> Result<Vec<Option<Case>>> {
        let rows = self.run(queries::CASES_UNDER_KEYS, vec![Value::list(keys.iter().map(Key::prefix))]).await?;
        let row_of = |key: &Key| rows.iter().find(|row| decode::key(row) == Some(*key));
        let found: Vec<Option<Case>> =
            keys.iter().map(|key| row_of(key).map(decode::case).transpose()).collect::<Result<_>>()?;
        let absorbers = self.cases(found.iter().flatten().filter_map(|case| case.merged_into).collect()).await?;
        let follow = |case: Case| case.merged_into.map_or(Some(case), |into| absorbers.get(into).cloned());
        Ok(found.into_iter().map(|case| case.and_then(follow)).collect())
    }

    /// As `readable_cases`. Gives the case that each key leads to, and the ids of those that are damaged.
    pub async fn readable_cases_under(&mut self, keys: &[Key]) -> Result<(Vec<Option<Case>>, Vec<Seq>)> {
        let rows = self.run(queries::CASES_UNDER_KEYS, vec![Value::list(keys.iter().map(Key::prefix))]).await?;
        let id_of = |key: &Key| rows.iter().find(|row| decode::key(row) == Some(*key))?.number(0).ok();
        let ids: Vec<Option<Seq>> = keys.iter().map(id_of).collect();
        let cases = self.cases_from(rows, true).await?;
        Ok((ids.into_iter().map(|id| cases.get(id?).cloned()).collect(), cases.damaged))
    }

    pub async fn cases(&mut self, wanted: Vec<Seq>) -> Result<Cases> {
        let rows = self.among(queries::CASES, wanted).await?;
        self.cases_from(rows, false).await
    }

    /// As `cases`, for work that one damaged case must not stop. Such a case is replayed from its own entries.
    pub async fn readable_cases(&mut self, wanted: Vec<Seq>) -> Result<Cases> {
        let rows = self.among(queries::CASES, wanted).await?;
        self.cases_from(rows, true).await
    }

    /// The cases in these rows, with any that have absorbed them.
    pub(super) async fn cases_from(&mut self, mut rows: Vec<Row>, replays_damaged: bool) -> Result<Cases> {
        let mut cases = Cases::default();
        while !rows.is_empty() {
            let mut absorbers = Vec::new();
            for row in rows {
                let case = match decode::case(&row) {
                    Err(damage) if replays_damaged => {
                        let id = row.number(0)?;
                        cases.damaged.push(id);
                        self.replay_case(id, |_| true).await?.stored_case(id).cloned().ok_or(damage)?
                    }
                    case => case?,
                };
                absorbers.extend(case.merged_into.filter(|into| *into < case.id));
                cases.by_id.insert(case.id, case);
            }
            rows = self.among(queries::CASES, absorbers).await?;
        }
        Ok(cases)
    }

    /// Runs an indexed query once for each set of parameters, and keeps the lowest `limit` pairs of all.
    async fn lowest(&mut self, query: Query, each: Vec<Vec<Value>>, limit: usize) -> Result<Vec<(Seq, Seq)>> {
        let limited = |params: Vec<Value>| (query, [params, values![limit]].concat());
        let rows = self.rows_of(each.into_iter().map(limited).collect()).await?;
        let mut pairs = rows.iter().map(decode::numbered).collect::<Result<Vec<_>>>()?;
        pairs.sort_unstable();
        pairs.truncate(limit);
        Ok(pairs)
    }

    /// The number and case of each entity that has one of these sources and statuses.
    pub async fn entities(&mut self, wanted: &[(&str, Status)], after: Seq, limit: usize) -> Result<Vec<(Seq, Seq)>> {
        let each = wanted.iter().map(|(source, status)| values![*source, status.code(), after]).collect();
        self.lowest(queries::ENTITIES_BY_STATUS, each, limit).await
    }

    pub async fn entities_of_seller(&mut self, seller: Key, after: Seq, limit: usize) -> Result<Vec<(Seq, Seq)>> {
        self.lowest(queries::ENTITIES_BY_SELLER, vec![values![seller.prefix(), after]], limit).await
    }

    pub async fn newest_of_seller(&mut self, seller: Key, before: Seq, limit: usize) -> Result<Vec<(Seq, Seq)>> {
        self.run(queries::NEWEST_BY_SELLER, values![seller.prefix(), before, limit])
            .await?
            .iter()
            .map(decode::numbered)
            .collect()
    }

    /// The number and case of the entities whose chore has waited longest.
    pub async fn chores(
        &mut self,
        source: &str,
        chore: Chore,
        due_by: Millis,
        limit: usize,
    ) -> Result<Vec<(Seq, Seq)>> {
        let query = match chore {
            Chore::Poll => queries::ENTITIES_TO_POLL,
            Chore::Confirm => queries::ENTITIES_TO_CONFIRM,
        };
        self.lowest(query, vec![values![source, due_by]], limit).await
    }

    /// The cases in which something has waited too long. A case may be listed more than once.
    pub async fn overdue(
        &mut self,
        deadlines: paystate_domain::Deadlines,
        now: Millis,
        limit: usize,
    ) -> Result<Vec<Seq>> {
        let queries = vec![
            (queries::ORDERS_UNFULFILLED, values![now - deadlines.fulfil, limit]),
            (queries::ORDERS_ALARMED, values![now, limit]),
            (queries::ENTITIES_STUCK, values![now - deadlines.unfinished, limit]),
        ];
        self.rows_of(queries).await?.iter().map(|row| row.number(0)).collect()
    }

    pub async fn effects(
        &mut self,
        status: Option<EffectStatus>,
        after: Position,
        limit: usize,
    ) -> Result<Vec<StoredEffect>> {
        effects_from(&match status {
            Some(status) => self.run(queries::EFFECTS_BY_STATUS, values![status.code(), after.0, limit]).await?,
            None => self.run(queries::EFFECTS, values![after.0, limit]).await?,
        })
    }

    pub async fn effects_at(&mut self, positions: Vec<Position>) -> Result<Vec<StoredEffect>> {
        effects_from(&self.among(queries::EFFECTS_AT, positions.into_iter().map(|position| position.0)).await?)
    }

    /// Every effect filed under these case ids, oldest first.
    pub async fn effects_of(&mut self, cases: Vec<Seq>) -> Result<Vec<StoredEffect>> {
        effects_from(&self.among(queries::EFFECTS_OF_CASES, cases).await?)
    }

    /// The reviews of one reason that have one of these statuses.
    pub async fn reviews_for(
        &mut self,
        reason: Reason,
        statuses: &[ReviewStatus],
        after: Position,
        limit: usize,
    ) -> Result<Vec<StoredReview>> {
        let of_status =
            |status: &ReviewStatus| (queries::REVIEWS_BY_REASON, values![reason.code(), status.code(), after.0, limit]);
        let rows = self.rows_of(statuses.iter().map(of_status).collect()).await?;
        let mut reviews: Vec<StoredReview> = rows.iter().map(decode::review).collect::<Result<_>>()?;
        reviews.sort_unstable_by_key(|stored| stored.review.position);
        reviews.truncate(limit);
        Ok(reviews)
    }

    pub async fn reviews(
        &mut self,
        status: Option<ReviewStatus>,
        after: Position,
        limit: usize,
    ) -> Result<Vec<StoredReview>> {
        let rows = match status {
            Some(status) => self.run(queries::REVIEWS_BY_STATUS, values![status.code(), after.0, limit]).await?,
            None => self.run(queries::REVIEWS, values![after.0, limit]).await?,
        };
        rows.iter().map(decode::review).collect()
    }

    pub async fn reviews_at(&mut self, positions: Vec<Position>) -> Result<Vec<StoredReview>> {
        self.among(queries::REVIEWS_AT, positions.into_iter().map(|position| position.0))
            .await?
            .iter()
            .map(decode::review)
            .collect()
    }

    /// The unrecognized webhooks that name any of these keys.
    pub async fn unread(&mut self, keys: &[Key]) -> Result<Vec<Unread>> {
        let params = vec![Value::list(keys.iter().map(Key::prefix)), Reason::Unrecognized.code().into()];
        self.run(queries::MENTIONS_IN_REVIEW, params).await?.iter().map(decode::unread).collect()
    }

    /// Logged outcomes since a time, summed over spans of `minutes`.
    pub async fn tallies(&mut self, since: Millis, minutes: i64) -> Result<Vec<Tally>> {
        self.run(queries::TALLIES, values![since / 60_000, minutes]).await?.iter().map(decode::tally).collect()
    }

    /// Every source that has ever been configured.
    pub async fn sources(&mut self) -> Result<Vec<SourceRow>> {
        self.run(queries::SOURCES, Vec::new()).await?.iter().map(decode::source).collect()
    }

    /// Every turn, by name. There are a few for each source, destination and listener.
    pub async fn turns(&mut self) -> Result<HashMap<String, Turn>> {
        decode::turns(self.run(queries::TURNS, Vec::new()).await?)
    }

    pub async fn turn(&mut self, name: &str) -> Result<Turn> {
        self.run(queries::TURN, values![name]).await?.pop().map_or(Ok(Turn::default()), decode::turn)
    }
}

//! The queue of effects and chores: what is due, what lies ahead, and putting off what cannot be read.

use paystate_domain::{AT_ONCE, Chore, EffectName, Lane, Millis, Position, Seq, Set};

use super::{Batch, Result, Sql, StoreError, Value, decode, queries};
use crate::values;

const PAGE_ROWS: usize = 500;

/// A row of the queue: when it is due, the effect's position or the entity's number, and the case.
pub type Queued = (Millis, u64, Seq);

/// One of the lists that things wait in.
#[derive(Clone, Debug)]
pub enum Waiting {
    Lane(i64),
    Chores(String, Chore),
}

impl dyn Sql + '_ {
    /// The lanes that a consumer of these names may take from, each with its earliest due time.
    /// One that cannot be read stops no other, and `verify` names it.
    pub async fn lanes(&mut self, names: Set<EffectName>) -> Result<Vec<(Lane, Millis)>> {
        let rows = self.run(queries::LANES, Vec::new()).await?;
        Ok(rows.iter().filter_map(decode::lane).filter(|(lane, _)| lane.is_open_to(names)).collect())
    }

    /// The effects that have been due longest in these lanes. One that was never tried is due whatever the clock says.
    pub async fn due(&mut self, lanes: &[(Lane, Millis)], now: Millis, limit: usize) -> Result<Vec<Queued>> {
        let mut parts = Vec::new();
        for (lane, earliest) in lanes {
            // Those never tried lie below zero. Both sorts are read, so that neither starves the other.
            for (from, through) in [(Millis::MIN, -1), (0, now)] {
                if *earliest <= through {
                    parts.push((queries::QUEUE, values![lane.code(), from, through, limit]));
                }
            }
        }
        let mut due = self.rows_of(parts).await?.iter().map(decode::queued).collect::<Result<Vec<_>>>()?;
        due.sort_unstable_by_key(|(due, position, _)| (due.rem_euclid(AT_ONCE), *position));
        Ok(due)
    }

    /// The entry that paused delivery, while it is paused.
    pub async fn paused_by(&mut self) -> Result<Option<Seq>> {
        Ok(self.numbers(queries::PAUSED_BY, Vec::new()).await?.pop())
    }

    /// Every lane in use, paused or not.
    pub async fn all_lanes(&mut self) -> Result<Vec<Waiting>> {
        let mut lanes = vec![-1];
        while let Some(next) =
            self.run(queries::LANE_AFTER, values![lanes[lanes.len() - 1]]).await?.pop().and_then(|row| row.maybe_int(0))
        {
            lanes.push(next);
        }
        Ok(lanes.into_iter().skip(1).map(Waiting::Lane).collect())
    }

    /// The next page of a list, after a time and a number.
    pub async fn ahead(&mut self, list: &Waiting, (time, number): (Millis, u64)) -> Result<Vec<Queued>> {
        let (query, which): (_, Value) = match list {
            Waiting::Lane(lane) => (queries::QUEUE_AHEAD, (*lane).into()),
            Waiting::Chores(source, Chore::Poll) => (queries::POLLS_AHEAD, source.as_str().into()),
            Waiting::Chores(source, Chore::Confirm) => (queries::CONFIRMATIONS_AHEAD, source.as_str().into()),
        };
        self.run(query, vec![which, time.into(), number.into(), PAGE_ROWS.into()])
            .await?
            .iter()
            .map(decode::queued)
            .collect()
    }
}

impl Batch<'_> {
    /// Loads as many of these cases as can be read. Gives the others, each with its cause.
    pub async fn load_sound_cases(&mut self, cases: &[Seq]) -> Result<Vec<(Seq, String)>> {
        let mut damaged = Vec::new();
        match self.load_cases(cases.to_vec()).await {
            Err(StoreError::Damaged(_)) => {}
            loaded => return loaded.map(|()| damaged),
        }
        for case in cases {
            match self.load_cases(vec![*case]).await {
                Err(StoreError::Damaged(cause)) => damaged.push((*case, cause)),
                loaded => loaded?,
            }
        }
        Ok(damaged)
    }

    /// Moves an effect whose case cannot be read out of the others' way. A rebuild puts it back.
    pub async fn postpone_effect(&mut self, effect: Position, until: Millis) -> Result<()> {
        self.make_durable();
        self.sql().await?.run(queries::POSTPONE_EFFECT, values![effect.0, until]).await.map(drop)
    }

    /// As [`Batch::postpone_effect`], for a chore.
    pub async fn postpone_chore(&mut self, entity: Seq, chore: Chore, until: Millis) -> Result<()> {
        let query = if chore == Chore::Poll { queries::POSTPONE_POLL } else { queries::POSTPONE_CONFIRMATION };
        self.make_durable();
        self.sql().await?.run(query, values![entity, until]).await.map(drop)
    }
}

//! Jobs' progress, and the reads that their pages are made of. What a job's state holds is its caller's matter.

use paystate_domain::{Key, Named, Outcome, Position, Seq};

use super::queries::Query;
use super::{Batch, Kept, Result, Sql, Table, Value, decode, queries};
use crate::values;

impl dyn Sql + '_ {
    async fn job_states(&mut self, query: Query, params: Vec<Value>) -> Result<Vec<Vec<u8>>> {
        self.run(query, params).await?.iter().map(|row| Ok(row.bytes(0)?.to_vec())).collect()
    }

    pub async fn job(&mut self, id: Seq) -> Result<Option<Vec<u8>>> {
        Ok(self.job_states(queries::JOB, values![id]).await?.pop())
    }

    /// The job that was asked for under this key.
    pub async fn job_under(&mut self, request: Key) -> Result<Option<Vec<u8>>> {
        Ok(self.job_states(queries::JOB_UNDER, values![request.prefix()]).await?.pop())
    }

    /// Newest first.
    pub async fn jobs(&mut self, before: Seq, limit: usize) -> Result<Vec<Vec<u8>>> {
        self.job_states(queries::JOBS, values![before, limit]).await
    }

    pub async fn running_jobs(&mut self, limit: usize) -> Result<Vec<Vec<u8>>> {
        self.job_states(queries::JOBS_RUNNING, values![limit]).await
    }

    /// Those of these effects whose status has changed since an entry.
    pub async fn effects_moved_after(&mut self, effects: &[Position], seq: Seq) -> Result<Vec<Position>> {
        let params = vec![Value::list(effects.iter().map(|position| position.0)), seq.into()];
        Ok(self.numbers(queries::EFFECTS_MOVED, params).await?.into_iter().map(Position).collect())
    }

    /// Those of these keys that lead to an entry or a case.
    pub async fn used_keys(&mut self, keys: &[Key]) -> Result<Vec<Key>> {
        let rows = self.run(queries::USED_KEYS, vec![Value::list(keys.iter().map(Key::prefix))]).await?;
        Ok(rows.iter().filter_map(decode::key).collect())
    }

    /// A source's ignored webhooks, oldest first.
    pub async fn ignored(&mut self, source: &str, after: Seq, limit: usize) -> Result<Vec<Seq>> {
        self.numbers(queries::REFUSED_AFTER, values![Outcome::Ignored.code(), after, source, limit]).await
    }

    /// The kept requests of one source or of all, with their ids, oldest first.
    pub async fn kept_after(&mut self, source: Option<&str>, after: u64, limit: usize) -> Result<Vec<(u64, Kept)>> {
        let params = values![after, source.unwrap_or("*"), limit];
        self.run(queries::KEPT_AFTER, params).await?.into_iter().map(decode::kept).collect()
    }
}

impl Batch<'_> {
    /// `request` counts only when the job is first written.
    pub async fn put_job(&mut self, id: Seq, request: Option<Key>, is_running: bool, state: Vec<u8>) -> Result<()> {
        // One write may name a row only once.
        self.sql().await?;
        let request = request.as_ref().map(Key::prefix);
        self.push(Table::Jobs, [id.into(), request.into(), is_running.then_some(1_i64).into(), state.into()]);
        Ok(())
    }
}

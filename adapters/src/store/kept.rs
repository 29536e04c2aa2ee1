//! Refused requests that are kept in case the secret was wrong. They lie outside the log, and none is verified.

use paystate_domain::{Key, Millis};

use super::{Batch, Result, Sql, Table, Value, decode, queries};
use crate::record::Record;
use crate::values;

#[derive(Clone, Debug)]
pub struct Kept {
    pub came: Millis,
    pub expires: Millis,
    /// The start of the keys of the entity and the order that it claims to be about, by which an erasure finds it.
    pub about: [Option<i64>; 2],
    /// Its signature headers and its body.
    pub record: Record,
}

impl Kept {
    pub fn size(&self) -> usize {
        self.record.content().map_or(0, <[u8]>::len)
    }
}

impl dyn Sql + '_ {
    /// A source's kept requests with their ids, newest first.
    pub async fn kept(&mut self, source: &str, before: u64, limit: usize) -> Result<Vec<(u64, Kept)>> {
        self.run(queries::KEPT, values![source, before, limit]).await?.into_iter().map(decode::kept).collect()
    }

    /// How many requests are kept for a source, and their size in bytes.
    pub async fn kept_total(&mut self, source: &str) -> Result<(u64, u64)> {
        self.run(queries::KEPT_COUNTED, values![source]).await?.first().map_or(Ok((0, 0)), decode::numbered)
    }

    pub async fn kept_expired(&mut self, now: Millis, limit: usize) -> Result<Vec<u64>> {
        self.numbers(queries::KEPT_EXPIRED, values![now, limit]).await
    }

    /// The ids of those that claim to be about any of these orders and entities.
    pub async fn kept_about(&mut self, keys: &[Key]) -> Result<Vec<u64>> {
        let mut ids = Vec::new();
        for query in [queries::KEPT_OF_ENTITIES, queries::KEPT_OF_ORDERS] {
            ids.extend(self.numbers(query, vec![Value::list(keys.iter().map(Key::prefix))]).await?);
        }
        Ok(ids)
    }
}

impl Batch<'_> {
    /// An id is never used again for another request, since each is at least its time in microseconds.
    pub async fn keep(&mut self, source: &str, requests: &[Kept]) -> Result<()> {
        let mut id = self.sql().await?.numbers(queries::KEPT_LAST, Vec::new()).await?.pop().unwrap_or(0);
        for kept in requests {
            id = (id + 1).max(kept.came.unsigned_abs() * 1000);
            let [entity, order] = kept.about.map(Value::from);
            let bytes = kept.record.clone().into_stored().into();
            self.push(
                Table::Kept,
                [
                    id.into(),
                    source.into(),
                    kept.came.into(),
                    kept.expires.into(),
                    kept.size().into(),
                    entity,
                    order,
                    bytes,
                ],
            );
        }
        Ok(())
    }

    /// Gives the ids of those that were still there.
    pub async fn discard_kept(&mut self, ids: &[u64]) -> Result<Vec<u64>> {
        self.make_durable();
        self.sql()
            .await?
            .among(queries::DISCARD_KEPT, ids.iter().copied())
            .await?
            .iter()
            .map(|row| row.number(0))
            .collect()
    }
}

//! Keeping refused webhooks. They wait in memory and are stored together, so that however many come, they
//! cost the writer one small command for each source and interval.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use paystate_adapters::providers::Headers;
use paystate_adapters::store::{Kept, Turn};
use paystate_domain::Millis;

use super::Service;
use super::jobs::dropped_turn;
use crate::config::SourceConfig;
use crate::error::Result;
use crate::writer::commands::{KEPT_LIMIT, Keep, UpdateTurn};

/// How many requests may wait for one source, and how many bytes.
const WAITING_LIMIT: (usize, usize) = (1000, 4 << 20);

#[derive(Default)]
struct Waiting {
    requests: Vec<Kept>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Keeper {
    waiting: Mutex<HashMap<String, Waiting>>,
    /// How many of each source have found no room, and are not yet counted in the database.
    dropped: Mutex<HashMap<String, i64>>,
    /// Held while storing, so that an erasure or a recovery sees what was refused before it began.
    storing: tokio::sync::Mutex<()>,
}

impl Keeper {
    fn waiting(&self) -> MutexGuard<'_, HashMap<String, Waiting>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Service {
    /// Keeps a request whose signature matched no secret, if its source asks for that.
    pub fn keep(&self, configured: &SourceConfig, headers: &dyn Headers, body: &[u8], now: Millis) {
        let Some(span) = configured.keep_refused else { return };
        let name = &configured.source.name;
        let is_full = |waiting: &Waiting| waiting.requests.len() >= WAITING_LIMIT.0 || waiting.bytes >= WAITING_LIMIT.1;
        if self.keeper.waiting().get(name).is_some_and(is_full) {
            self.count_dropped(name, 1);
        } else if let Some(kept) = configured.source.worth_keeping(headers, body, now, span) {
            let mut all = self.keeper.waiting();
            let waiting = all.entry(name.clone()).or_default();
            waiting.bytes += kept.size();
            waiting.requests.push(kept);
        }
    }

    /// Stores those that wait. What finds no room, or cannot be written, is dropped and counted.
    pub async fn store_kept(&self) -> Result<()> {
        let _storing = self.keeper.storing.lock().await;
        let waiting = std::mem::take(&mut *self.keeper.waiting());
        let mut result = Ok(());
        for (source, Waiting { requests, .. }) in waiting {
            let count = requests.len();
            let stored = self.store_for(&source, requests).await;
            self.count_dropped(&source, count - stored.as_ref().unwrap_or(&0));
            result = result.and(stored.map(drop));
        }
        result
    }

    fn count_dropped(&self, source: &str, count: usize) {
        self.metrics.not_kept(source, count);
        if count > 0 {
            *self
                .keeper
                .dropped
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .entry(source.to_owned())
                .or_default() += count as i64;
        }
    }

    /// Also stores how many were dropped, which the next recovery reports.
    pub async fn store_all_kept(&self) -> Result<()> {
        self.store_kept().await?;
        let dropped = std::mem::take(&mut *self.keeper.dropped.lock().unwrap_or_else(PoisonError::into_inner));
        for (source, count) in dropped {
            let update = move |turn: &mut Turn, _| turn.until += count;
            self.writer.run(UpdateTurn { name: dropped_turn(&source), update }).await?;
        }
        Ok(())
    }

    async fn store_for(&self, source: &str, requests: Vec<Kept>) -> Result<usize> {
        // A flood against a full store never reaches the writer.
        let (count, bytes) = self.reader().await?.kept_total(source).await?;
        if count >= KEPT_LIMIT.0 || requests.first().is_none_or(|first| bytes + first.size() as u64 > KEPT_LIMIT.1) {
            return Ok(0);
        }
        Ok(self.writer.run(Keep { source: source.to_owned(), requests }).await?)
    }
}

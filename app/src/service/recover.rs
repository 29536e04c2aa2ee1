//! Taking in the webhooks that a wrong secret refused, or a wrong setting ignored.

use std::collections::VecDeque;

use paystate_adapters::providers::source::Source;
use paystate_domain::{Millis, Outcome, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use super::Service;
use super::resolve::reread;
use crate::error::{Error, Result};
use crate::writer::commands::{Recover, Recovery, Webhook};

/// Few enough that a page of the largest bodies is still small.
const PAGE: usize = 16;

#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct Recovered {
    /// Taken into the log.
    pub recovered: u64,
    /// Kept or ignored, and today's settings do not take them either.
    pub still_refused: u64,
    /// Genuine, and in the log already.
    pub duplicates: u64,
}

/// One of the two lists, read newest first.
struct Backlog {
    /// Each webhook's time, with what takes it in unless it is still refused.
    page: VecDeque<(Millis, Option<Recovery>)>,
    /// Where the next page begins. `None` at the end.
    before: Option<u64>,
}

impl Backlog {
    fn new() -> Self {
        Self { page: VecDeque::new(), before: Some(i64::MAX.unsigned_abs()) }
    }

    fn wants_page(&self) -> Option<u64> {
        if self.page.is_empty() { self.before } else { None }
    }

    fn newest(&self) -> Option<Millis> {
        self.page.front().map(|(came, _)| *came)
    }
}

impl Service {
    /// Goes newest first, so that no fulfil slips out between a payment and its refund.
    pub async fn recover(&self, name: &str, actor: &str) -> Result<Recovered> {
        let config = self.config();
        let source = &config.source(name).ok_or(Error::NotFound("source"))?.source;
        self.store_kept().await?;
        let mut kept = Backlog::new();
        let mut ignored = Backlog::new();
        let mut counts = Recovered::default();
        let mut next = Vec::new();
        loop {
            while let Some(before) = kept.wants_page() {
                kept = self.kept_page(source, before).await?;
            }
            while let Some(before) = ignored.wants_page() {
                ignored = self.ignored_page(name, before, actor).await?;
            }
            let newer = if kept.newest() > ignored.newest() { &mut kept } else { &mut ignored };
            match newer.page.pop_front() {
                Some((_, Some(recovery))) => next.push(recovery),
                Some((_, None)) => counts.still_refused += 1,
                None => return self.take_in(name, next, &mut counts).await.map(|()| counts),
            }
            if next.len() == PAGE {
                self.take_in(name, std::mem::take(&mut next), &mut counts).await?;
            }
        }
    }

    async fn kept_page(&self, source: &Source, before: u64) -> Result<Backlog> {
        let kept = self.reader().await?.kept(&source.name, before, PAGE).await?;
        let page = kept.iter().map(|(id, kept)| {
            (kept.came, source.recover(kept).map(|reading| Recovery::Kept(*id, Box::new(Webhook::new(reading, None)))))
        });
        Ok(Backlog { page: page.collect(), before: kept.last().map(|(id, _)| *id) })
    }

    /// One whose body is erased, or that no rule needs, is left out.
    async fn ignored_page(&self, source: &str, before: Seq, actor: &str) -> Result<Backlog> {
        let mut sql = self.reader().await?;
        let seqs = sql.refused(Outcome::Ignored, Some(source), before, PAGE).await?;
        let before = seqs.last().copied();
        let entries = sql.entries(&seqs).await?;
        let bodies = sql.bodies(seqs).await?;
        let page = entries.iter().rev().filter_map(|entry| {
            let reading =
                self.read_again(entry, bodies.get(&entry.seq)).ok().filter(|reading| !reading.report.is_needless())?;
            // Under a key that had carried something else, it may be forged.
            let is_first = entry.key == Some(reading.report.key);
            let command = if is_first { reread(entry.seq, reading, actor).ok() } else { None };
            Some((entry.at, command.map(|command| Recovery::Ignored(Box::new(command)))))
        });
        Ok(Backlog { page: page.collect(), before })
    }

    async fn take_in(&self, source: &str, recoveries: Vec<Recovery>, counts: &mut Recovered) -> Result<()> {
        for receipt in self.writer.run(Recover(recoveries)).await? {
            self.metrics.outcome(source, receipt.outcome).inc();
            match receipt.outcome {
                Outcome::Duplicate => counts.duplicates += 1,
                Outcome::Ignored => counts.still_refused += 1,
                _ => counts.recovered += 1,
            }
        }
        Ok(())
    }
}

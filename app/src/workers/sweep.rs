//! Reads a provider's list of payments or of events, to find those whose every webhook was lost.
//!
//! A payment is discovered only if it is known to have been created after the source was first
//! configured. The mark up to which sweeps are complete moves only when one has seen everything since
//! the last, or when a person has resolved the review about the gap.
//!
//! A sweep is a catch-up. The orders that it changes are held until one is complete or truncated.

use std::time::Duration;

use futures_util::future::try_join_all;
use paystate_adapters::providers::polling::{Found, Rest};
use paystate_adapters::record::Records;
use paystate_adapters::store::Turn;
use paystate_adapters::time;
use paystate_domain::{CatchUp, Chore, Id, Ledger, Millis};

use super::provider::{IDLE, ProviderApi};
use crate::clock;
use crate::error::Result;
use crate::health::{Health, Place, Task};
use crate::writer::commands::{self, ChoreResult, InSweep, SweepTruncated};

/// Each sweep reaches this far back past the last, for the provider's clock and its slow commits.
const OVERLAP: Millis = 5 * 60 * 1000;

/// A sweep that has not ended in this time begins again, in case the provider has forgotten its cursor.
const LONGEST: Millis = 24 * 60 * 60 * 1000;

/// For a list that does not keep to its span.
const MAX_PAGES: usize = 50;
const MAX_WANTED: usize = 100;

/// Renewed for each page. It covers the wait for a turn and the call.
const LEASE: Millis = 45_000;

enum Swept {
    Complete,
    /// The provider answered, and still some payments went unseen.
    Truncated(String),
    Failed(String),
}

impl ProviderApi {
    async fn update_sweep<T: Send>(
        &self,
        update: impl Fn(&mut Turn, Millis) -> T + Send + Sync + 'static,
    ) -> Result<T> {
        self.update_turn(Task::Sweep.turn(&self.source), update).await
    }

    pub async fn sweep(&self) -> Result<Duration> {
        if !self.poller.can_list(&self.polling.api) {
            return Ok(Duration::MAX);
        }
        let mut sql = self.service.reader().await?;
        let wait = sql.turn(&Task::Sweep.turn(&self.source)).await?.until - clock::now();
        // Only a clock that was set back makes the wait longer than it can be set. Asking for the turn mends that.
        if wait > 0 && wait <= self.polling.sweep_every.max(LEASE) {
            return Ok(Duration::from_millis(wait.min(self.polling.sweep_every) as u64));
        }
        let configured = sql.sources().await?.into_iter().rfind(|row| row.name == self.source).map(|row| row.since);
        drop(sql);
        let holder = self.holder;
        let longest = self.polling.sweep_every.max(LEASE);
        let take = move |turn: &mut Turn, now: Millis| {
            turn.until = turn.until.min(now + longest);
            (turn.until <= now).then(|| {
                Health::hold(turn, now, now + LEASE);
                Health::edit(turn, |health| health.holder = Some(holder));
                Health::of(turn)
            })
        };
        let (Some(configured), Some(mut health)) = (configured, self.update_sweep(take).await?) else {
            return Ok(IDLE);
        };
        let gap_review = self.service.reader().await?.case(Ledger::sweep_key(&self.source)).await?;
        if gap_review.is_some_and(|case| case.reviews.is_empty()) {
            health.complete_until = health.gap_until.take().or(health.complete_until);
        }

        // A provider with no route for one entity has its quiet ones looked for in the list.
        let quiet = if self.poller.can_ask() { Vec::new() } else { self.take(Chore::Poll, MAX_WANTED, LEASE).await? };
        let fresh = Place { began: clock::now(), cursor: None, oldest: Millis::MAX, gap: None };
        let place =
            health.place.take().filter(|place| (0..LONGEST).contains(&(fresh.began - place.began))).unwrap_or(fresh);
        let began = place.began;
        let covered = health.complete_until.unwrap_or(configured);
        let swept = self
            .read_pages(configured, covered, place, quiet.iter().map(|(_, entity)| entity.id.clone()).collect())
            .await?;
        try_join_all(quiet.iter().map(|(case, entity)| self.finish(Chore::Poll, *case, entity, ChoreResult::Tried)))
            .await?;

        let has_ended = !matches!(swept, Swept::Failed(_));
        if has_ended {
            self.service.release_holds(CatchUp::Sweep, &self.source, None, "").await?;
        }
        let (result, problem) = match swept {
            Swept::Complete => {
                health.complete_until = Some(began);
                health.gap_until = None;
                ("ok", None)
            }
            Swept::Truncated(cause) => {
                let cause = format!("{cause}. Payments created since {} may be missing.", time::format(covered));
                self.service
                    .writer
                    .run(SweepTruncated { source: self.source.clone(), note: Records::note(&cause) })
                    .await?;
                health.gap_until = Some(began);
                ("truncated", Some(cause))
            }
            Swept::Failed(cause) => ("failed", Some(cause)),
        };
        let every = self.polling.sweep_every;
        let end = move |turn: &mut Turn, now: Millis| {
            Health::edit(turn, |stored| {
                stored.complete_until = health.complete_until;
                stored.gap_until = health.gap_until;
                stored.holder = None;
                if has_ended {
                    stored.place = None;
                }
            });
            Health::hold(turn, now, now + every);
        };
        self.update_sweep(end).await?;
        self.report(Task::Sweep, result, problem).await?;
        Ok(IDLE)
    }

    /// Reads back to `covered`, and on from there while any of `wanted` is unseen.
    async fn read_pages(
        &self,
        configured: Millis,
        covered: Millis,
        place: Place,
        mut wanted: Vec<Id>,
    ) -> Result<Swept> {
        let since = (covered - OVERLAP).max(configured);
        let Place { began, mut cursor, mut oldest, mut gap } = place;
        let reads_to_the_end = self.poller.list_keeps_to_its_span();
        for _ in 0..if reads_to_the_end { usize::MAX } else { MAX_PAGES } {
            let place = (reads_to_the_end && cursor.is_some()).then(|| Place {
                began,
                cursor: cursor.clone(),
                oldest,
                gap: gap.clone(),
            });
            let renew = move |turn: &mut Turn, now: Millis| {
                Health::hold(turn, now, now + LEASE);
                Health::edit(turn, |health| health.place.clone_from(&place));
            };
            self.update_sweep(renew).await?;
            self.await_turn().await?;
            let page = match self.heed(self.poller.list(&self.caller, since, cursor.as_deref()).await).await? {
                Ok(page) => page,
                Err(cause) => return Ok(Swept::Failed(cause)),
            };
            let times =
                page.found.iter().map(|found| found.created_at).chain(page.unreadable.iter().map(|(at, _)| *at));
            oldest = times.flatten().chain(page.events.iter().map(|event| event.at)).fold(oldest, Millis::min);
            let events = page.events.into_iter().filter(|event| event.at >= configured).map(|event| {
                let discover = event.began_at >= configured;
                self.service.writer.run(InSweep(commands::Swept { event: event.reading, discover }))
            });
            try_join_all(events).await?;
            wanted.retain(|id| page.found.iter().all(|found| found.fact.id != *id));
            let unreadable = page.unreadable.into_iter().find(|(at, _)| at.is_none_or(|at| at >= covered));
            gap = gap.or(unreadable.map(|(_, cause)| format!("A payment in the list cannot be read: {cause}")));
            let placed = try_join_all(page.found.into_iter().map(|found| self.place(found, configured))).await?;
            gap = gap
                .or(placed.contains(&false).then(|| "A payment in the list has no readable creation time".to_owned()));
            match page.rest {
                Rest::Cursor(next) if reads_to_the_end || oldest >= since || !wanted.is_empty() => cursor = Some(next),
                Rest::Unreachable => break,
                Rest::Cursor(_) | Rest::Nothing => return Ok(gap.map_or(Swept::Complete, Swept::Truncated)),
            }
        }
        let cut_short =
            (oldest >= covered).then(|| "The list ends before it reaches the last complete sweep".to_owned());
        Ok(gap.or(cut_short).map_or(Swept::Complete, Swept::Truncated))
    }

    /// Records a listed payment. `false` if it is new to us and there is no telling whether it is ours to fulfil.
    async fn place(&self, found: Found, configured: Millis) -> Result<bool> {
        let created_at = found.created_at;
        let poll = self.poll(found, created_at.is_some_and(|at| at >= configured));
        let (_, is_known) = self.service.writer.run(InSweep(poll)).await?;
        Ok(is_known || created_at.is_some())
    }
}

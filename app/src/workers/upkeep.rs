//! Small chores: hearing of other instances' commits, deadlines, refused webhooks, and the retention of bodies.
//! Each gives how long to rest before it is called again.

use std::time::Duration;

use paystate_adapters::store::{Committed, Turn};
use paystate_domain::Millis;

use crate::error::Result;
use crate::health::{Health, refusals_turn};
use crate::service::Service;
use crate::writer::announce;
use crate::writer::commands::{DiscardKept, FlagAllOverdue, Purge, UpdateTurn};

/// LISTEN does not pass through a pooler, so the head is polled while anyone is waiting.
const HEAD_INTERVAL: Duration = Duration::from_millis(200);

const DEADLINE_INTERVAL: Duration = Duration::from_secs(1);
const OVERDUE_PER_STEP: usize = 100;
/// Between the pages of one purge, so that webhooks come first.
const PURGE_REST: Duration = Duration::from_millis(20);

/// Each purge is an entry, so they are spaced out.
const PURGE_INTERVAL: Millis = 10 * 60 * 1000;

const KEEP_INTERVAL: Duration = Duration::from_millis(250);
const REFUSALS_INTERVAL: Duration = Duration::from_secs(1);
/// A refusal that comes this long after the last begins a new count.
const RUN_OF_REFUSALS: Millis = 6 * 60 * 60 * 1000;
const DROPPED_INTERVAL: Duration = Duration::from_secs(10);
const EXPIRY_INTERVAL: Duration = Duration::from_secs(1);
const EXPIRED_PER_STEP: usize = 500;

pub(super) async fn keep_refused(service: &Service) -> Result<Duration> {
    service.store_kept().await.map(|()| KEEP_INTERVAL)
}

pub(super) async fn count_dropped(service: &Service) -> Result<Duration> {
    service.store_all_kept().await.map(|()| DROPPED_INTERVAL)
}

/// Lets every instance's console tell of this one's refusals.
pub(super) async fn report_refusals(service: &Service) -> Result<Duration> {
    for refused in service.refusals.take_unreported() {
        let name = refusals_turn(&refused.source);
        let update = move |turn: &mut Turn, now: Millis| {
            Health::edit(turn, |health| {
                if health.last_try.is_none_or(|last| now - last > RUN_OF_REFUSALS) {
                    *health = Health::default();
                }
                health.record(refused.at, Some(refused.cause.clone()));
                health.refused += refused.count;
            });
        };
        service.writer.run(UpdateTurn { name, update }).await?;
    }
    Ok(REFUSALS_INTERVAL)
}

pub(super) async fn expire_kept(service: &Service, now: Millis) -> Result<Duration> {
    let expired = service.reader().await?.kept_expired(now, EXPIRED_PER_STEP).await?;
    if !expired.is_empty() {
        service.writer.run_in_background(DiscardKept(expired)).await?;
    }
    Ok(EXPIRY_INTERVAL)
}

pub(super) async fn watch_head(service: &Service) -> Result<Duration> {
    if service.progress.receiver_count() > 0 {
        let head = service.reader().await?.head().await?;
        announce(&service.progress, Committed { size: head.tree.size(), commits: head.commits });
    }
    Ok(HEAD_INTERVAL)
}

pub(super) async fn flag_overdue(service: &Service, now: Millis) -> Result<Duration> {
    let deadlines = service.config().deadlines;
    let cases = service.reader().await?.overdue(deadlines, now, OVERDUE_PER_STEP).await?;
    if cases.is_empty() {
        return Ok(DEADLINE_INTERVAL);
    }
    let flagged = service.report_damage(service.writer.run_in_background(FlagAllOverdue { cases, deadlines }).await?);
    Ok(if flagged.len() < OVERDUE_PER_STEP { DEADLINE_INTERVAL } else { Duration::ZERO })
}

pub(super) async fn purge_bodies(service: &Service, now: Millis) -> Result<Duration> {
    let Some(retention) = service.config().body_retention else { return Ok(Duration::MAX) };
    let mut next = Some(0);
    let older_than = now - retention;
    while let Some(after) = next {
        // A page with nothing to remove is passed over without troubling the writer.
        let expired = service.reader().await?.expired_bodies(after, older_than).await?;
        if !expired.runs.is_empty() {
            service.writer.run_in_background(Purge { after, older_than }).await?;
        }
        next = expired.more_after;
        tokio::time::sleep(PURGE_REST).await;
    }
    Ok(Duration::from_millis(retention.min(PURGE_INTERVAL) as u64))
}

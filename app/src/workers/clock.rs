//! Notices that the wall clock has been set back, and moves leases, retry times and polls back with it.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use paystate_adapters::store::{StoreError, Waiting};
use paystate_domain::{CLOCK_SKEW, Chore, Millis, Seq};

use crate::clock;
use crate::error::Result;
use crate::service::Service;
use crate::writer::commands::Rewind;

const INTERVAL: Duration = Duration::from_millis(500);

/// Another instance's clock may have been ahead, which nothing here would show.
const SCAN_EVERY: Duration = Duration::from_secs(600);

/// Both clocks as they stood at the last scan, with the wall clock moved on by any jump forward since.
#[derive(Default)]
pub(super) struct ClockWatch(Mutex<Option<(Instant, Millis)>>);

impl ClockWatch {
    pub async fn step(&self, service: &Service) -> Result<Duration> {
        let started = Instant::now();
        let now = clock::now();
        let last = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let steady = last.filter(|(then, _)| started - *then < SCAN_EVERY).and_then(|(then, wall)| {
            let implied = now - (started - then).as_millis() as Millis;
            (implied >= wall - CLOCK_SKEW).then_some((then, wall.max(implied)))
        });
        if steady.is_none() {
            scan(service, now).await?;
        }
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = steady.or(Some((started, now)));
        Ok(INTERVAL)
    }
}

/// Looks at everything that is not yet due.
async fn scan(service: &Service, now: Millis) -> Result<()> {
    let mut lists: Vec<_> = service.reader().await?.all_lanes().await?.into_iter().map(|lane| (lane, now)).collect();
    for configured in &service.config().sources {
        if let Some(polling) = &configured.polling {
            let chores = |chore: Chore| Waiting::Chores(configured.source.name.clone(), chore);
            lists.extend([(chores(Chore::Poll), now - polling.poll_after), (chores(Chore::Confirm), now)]);
        }
    }
    for (list, due_by) in lists {
        let mut after = Some((due_by, 0));
        while let Some(from) = after {
            let mut sql = service.reader().await?;
            let page = sql.ahead(&list, from).await?;
            let mut ids: Vec<Seq> = page.iter().map(|(_, _, case)| *case).collect();
            match sql.cases(ids.clone()).await {
                // The writer sorts the sound from the damaged.
                Err(StoreError::Damaged(_)) => {}
                cases => {
                    let cases = cases?;
                    ids.retain(|id| cases.get(*id).is_some_and(|case| case.rewound(clock::now()).is_some()));
                }
            }
            drop(sql);
            if !ids.is_empty() {
                tracing::warn!(
                    cases = ids.len(),
                    "the clock has been set back, so leases and retries are moved back with it"
                );
                service.writer.run_in_background(Rewind(ids)).await?;
            }
            after = page.last().map(|(due, number, _)| (*due, *number));
        }
    }
    Ok(())
}

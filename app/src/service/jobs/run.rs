//! Starting a job, waiting for it, and moving it on.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use paystate_adapters::store::StoreError;
use paystate_domain::{Key, Millis, Named, Seq};
use tokio::sync::Notify;
use tokio::time::Instant;

use super::page::{Item, next_page};
use super::{Fate, Job, JobStatus, Plan, Selection, Start, dropped_turn, next_step};
use crate::clock;
use crate::error::{Error, Result};
use crate::service::Service;

const PAGE: usize = 100;

/// So many of the oldest running jobs take turns. Any others wait.
const JOBS_AT_ONCE: usize = 32;

/// Another instance takes a job over once it has stood still for this long.
const ABANDONED_AFTER: Millis = 3000;

const IDLE: Duration = Duration::from_secs(1);
const LOOK_AGAIN: Duration = Duration::from_millis(50);
const MAX_KEY_BYTES: usize = 255;

pub(crate) struct JobRequest<'a> {
    pub plan: Plan,
    pub actor: &'a str,
    pub note: Option<&'a str>,
    /// Asking again under the same key gives the first job.
    pub key: Option<&'a str>,
    /// The entry number that a dry run gave.
    pub up_to: Option<Seq>,
    pub dry_run: bool,
}

/// The jobs that this instance is moving on.
#[derive(Default)]
pub(crate) struct OwnJobs {
    ids: Mutex<BTreeSet<Seq>>,
    started: Notify,
}

impl OwnJobs {
    fn ids(&self) -> MutexGuard<'_, BTreeSet<Seq>> {
        self.ids.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Service {
    /// Gives the job as it begins, or a dry run's whole result.
    pub async fn start_job(&self, request: JobRequest<'_>) -> Result<Job> {
        let JobRequest { plan, actor, note, key, up_to, dry_run } = request;
        crate::service::note(note)?;
        if key.is_some_and(|key| key.len() > MAX_KEY_BYTES) {
            return Err(Error::invalid("Idempotency-Key", format!("is longer than {MAX_KEY_BYTES} bytes")));
        }
        self.prepare(&plan).await?;
        let size = self.read().tree().await?.size();
        if up_to.is_some_and(|up_to| up_to > size) {
            return Err(Error::invalid("up_to", format!("is past the log's last entry, which is {size}")));
        }
        let job = Job::new(plan, up_to.unwrap_or(size), actor, note.unwrap_or_default(), clock::now());
        if dry_run {
            return self.dry_run(job).await;
        }
        let request = key.map(|key| Key::of(&[actor.as_bytes(), job.kind.name().as_bytes(), key.as_bytes()]));
        let job = self.writer.run(Start { job, request }).await?;
        if job.status == JobStatus::Running {
            self.jobs.ids().extend(job.id);
            self.jobs.started.notify_one();
        }
        Ok(job)
    }

    /// Refuses a plan that names nothing, and stores the refused requests that it is to see.
    async fn prepare(&self, plan: &Plan) -> Result<()> {
        match plan {
            Plan::Effects { selection: Selection::Matching { order: Some(order), .. }, .. } => {
                self.reader().await?.case(Key::order(order)).await?.ok_or(Error::NotFound("order"))?;
            }
            Plan::Recover { source } if self.config().source(source).is_none() => {
                return Err(Error::NotFound("source"));
            }
            Plan::Recover { .. } | Plan::Erase { .. } => self.store_all_kept().await?,
            _ => {}
        }
        Ok(())
    }

    async fn dry_run(&self, mut job: Job) -> Result<Job> {
        let sources = self.config().all_sources();
        if let Some(Plan::Recover { source }) = &job.plan {
            job.add(Fate::Dropped, self.reader().await?.turn(&dropped_turn(source)).await?.until.unsigned_abs());
        }
        // The store's limit on kept requests bounds this.
        let mut kept_keys = HashSet::new();
        while let Some(plan) = &job.plan {
            let page = next_page(&mut *self.reader().await?, &sources, &job, plan, PAGE).await?;
            for (item, expected) in &page.items {
                let is_repeat = matches!(item, Item::Kept { key, .. } if !kept_keys.insert(*key));
                item.count(if is_repeat { Fate::Duplicate } else { *expected }, &mut job);
            }
            job.turn(&page, clock::now());
        }
        Ok(job)
    }

    /// Gives the job once it has ended, or as it is at the deadline or a stop.
    pub async fn await_job(&self, mut job: Job, deadline: Option<Instant>) -> Result<Job> {
        let mut seen = self.progress.subscribe();
        while let (Some(id), JobStatus::Running) = (job.id, job.status) {
            if self.stop.is_given() || deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                break;
            }
            tokio::time::sleep(LOOK_AGAIN / 10).await;
            self.next_commit(&mut seen, Instant::now() + LOOK_AGAIN).await;
            job = self.read().job(id).await?;
        }
        Ok(job)
    }

    /// Starts a job and gives its whole result. The job goes on if the caller leaves.
    pub async fn run_job(&self, request: JobRequest<'_>) -> Result<Job> {
        let job = self.await_job(self.start_job(request).await?, None).await?;
        let id = job.id.unwrap_or_default();
        match job.status {
            JobStatus::Done => Ok(job),
            JobStatus::Running => {
                Err(Error::Unavailable(format!("the service is stopping, and job {id} goes on when it is back")))
            }
            JobStatus::Failed => Err(Error::JobFailed(id, job.problem.unwrap_or_default())),
        }
    }

    /// Does one page of each job that is this instance's, or that nobody is moving on. With none, it waits a while.
    pub async fn advance_jobs(&self) -> Result<Duration> {
        let running = self.reader().await?.running_jobs(JOBS_AT_ONCE).await?;
        let mut has_worked = false;
        for job in running.iter().filter_map(|state| Job::decode(state).ok()) {
            let Some(id) = job.id else { continue };
            let is_own = self.jobs.ids().remove(&id);
            if is_own || (clock::now() - job.moved_at).abs() > ABANDONED_AFTER {
                has_worked = true;
                if self.advance(id).await? && self.read().job(id).await?.status == JobStatus::Running {
                    self.jobs.ids().insert(id);
                }
            }
        }
        if !has_worked {
            let _ = tokio::time::timeout(IDLE, self.jobs.started.notified()).await;
        }
        Ok(Duration::ZERO)
    }

    /// Says whether it moved the job on. A page that meets a damaged order is tried again one thing at a time.
    async fn advance(&self, id: Seq) -> Result<bool> {
        let sources = self.config().all_sources();
        for (limit, gives_up) in [(PAGE, false), (1, false), (1, true)] {
            let Some(step) = next_step(&mut *self.reader().await?, &sources, id, limit).await? else { break };
            match self.writer.run_in_background(if gives_up { step.passed_over() } else { step }).await {
                Err(StoreError::Damaged(_)) if !gives_up => {}
                moved => return Ok(moved?),
            }
        }
        Ok(false)
    }
}

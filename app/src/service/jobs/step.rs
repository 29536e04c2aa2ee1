//! The writer's commands that start a job and move it on.

use async_trait::async_trait;
use paystate_adapters::providers::source::Source;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result, Sql, StoreError, Turn};
use paystate_domain::{CatchUp, JobKind, Key, Millis, Outcome, Refusal, Seq};

use super::page::{Item, Page, next_page};
use super::{Fate, Job, JobStatus, Plan, dropped_turn};
use crate::writer::Command;
use crate::writer::commands::RETRIED;

/// Logs a job and stores it, unless one was asked for under the same key.
pub struct Start {
    pub job: Job,
    pub request: Option<Key>,
}

#[async_trait]
impl Command for Start {
    type Output = Job;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Job> {
        batch.make_durable();
        if let Some(request) = self.request
            && let Some(first) = batch.sql().await?.job_under(request).await?
        {
            return Job::decode(&first);
        }
        let mut job = self.job.clone();
        // Its note goes with each thing that it does, where an erasure of that thing finds it.
        let stamp = Records::default().stamp(now, Some(job.actor.clone()));
        let id = batch.ledger.start_job(job.kind, stamp);
        job.id = Some(id);
        if let Some(Plan::Recover { source }) = &job.plan {
            let name = dropped_turn(source);
            job.add(Fate::Dropped, batch.sql().await?.turn(&name).await?.until.unsigned_abs());
            batch.set_turn(&name, Turn::default());
        }
        batch.put_job(id, self.request, true, job.encode()).await?;
        Ok(job)
    }
}

/// One page of a job, ready for the writer.
pub struct Step {
    /// As it stood when the page was read.
    job: Job,
    page: Page,
}

/// `None` if the job has ended.
pub async fn next_step(sql: &mut dyn Sql, sources: &[Source], id: Seq, limit: usize) -> Result<Option<Step>> {
    let Some(state) = sql.job(id).await? else { return Ok(None) };
    let job = Job::decode(&state)?;
    let Some(plan) = &job.plan else { return Ok(None) };
    let page = match next_page(sql, sources, &job, plan, limit).await {
        Err(error @ StoreError::Damaged(_)) => Page::failure(error.to_string()),
        page => page?,
    };
    Ok(Some(Step { job, page }))
}

impl Step {
    /// The same step, with its things counted as damaged and left alone.
    pub(super) fn passed_over(mut self) -> Self {
        self.page.fates.extend(self.page.items.drain(..).map(|_| Fate::Damaged));
        self
    }
}

#[async_trait]
impl Command for Step {
    /// Whether it was this step that moved the job on, and not another instance's.
    type Output = bool;

    /// The last step of an erasure removes its text.
    fn erases(&self) -> bool {
        self.job.kind == JobKind::Erase && (!self.page.items.is_empty() || self.page.next.is_none())
    }

    fn keys(&self) -> Vec<Key> {
        self.page.items.iter().flat_map(|(item, _)| item.keys()).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<bool> {
        let id = self.job.id.expect("a step is read from a stored job");
        let stored = batch.sql().await?.job(id).await?.map(|state| Job::decode(&state)).transpose()?;
        if stored.is_none_or(|stored| stored.steps != self.job.steps) {
            return Ok(false);
        }
        let mut job = self.job.clone();
        batch.load_cases(self.page.items.iter().filter_map(|(item, _)| item.case()).collect()).await?;
        batch.ledger.set_catch_up(job.plan.as_ref().is_some_and(Plan::is_catch_up).then_some(CatchUp::Job(id)));
        for (item, expected) in &self.page.items {
            item.run(*expected, &mut job, batch, now).await?;
        }
        batch.ledger.set_catch_up(None);
        job.turn(&self.page, now);
        batch.put_job(id, None, job.status == JobStatus::Running, job.encode()).await?;
        if job.kind == JobKind::Retry {
            batch.set_turn(RETRIED, Turn { until: now, note: None });
        }
        Ok(true)
    }
}

impl Job {
    /// Moves past a page whose items have been counted.
    pub(super) fn turn(&mut self, page: &Page, now: Millis) {
        for fate in &page.fates {
            self.add(*fate, 1);
        }
        if self.problem.is_none() || page.has_failed {
            self.problem = page.problem.clone();
        }
        self.steps += 1;
        self.moved_at = now;
        match page.next {
            _ if page.has_failed => self.end(JobStatus::Failed),
            Some(next) => self.place = next,
            None => self.end(JobStatus::Done),
        }
    }
}

impl Item {
    fn keys(&self) -> Vec<Key> {
        match self {
            Self::Revisit(revisit) => revisit.keys(),
            Self::Kept { webhook, .. } => webhook.keys(),
            Self::Ignored(reread) | Self::Reread(reread) => reread.keys(),
            Self::Replay(_) | Self::Resolve(_) | Self::Erase(_) | Self::Release(_) => Vec::new(),
        }
    }

    fn case(&self) -> Option<Seq> {
        match self {
            Self::Replay(replay) => Some(replay.effects.first()?.case),
            Self::Resolve(resolve) => Some(resolve.case),
            _ => None,
        }
    }

    /// Counts it as a dry run does.
    pub(super) fn count(&self, fate: Fate, job: &mut Job) {
        match self {
            Self::Erase(erase) => {
                job.add(Fate::Done, erase.entries.len() as u64);
                job.add(Fate::KeptErased, erase.kept.len() as u64);
            }
            Self::Reread(_) | Self::Release(_) => {}
            _ => job.add(fate, 1),
        }
    }

    /// Does it, and counts what became of it.
    async fn run(&self, expected: Fate, job: &mut Job, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        let fate = match self {
            Self::Replay(replay) => match replay.run(batch, now).await? {
                0 => Fate::NoLongerRight,
                _ => Fate::Done,
            },
            Self::Revisit(revisit) => revisit.run(batch, now).await?.map_or(Fate::MovedOn, |_| Fate::Done),
            Self::Resolve(resolve) => match resolve.run(batch, now).await? {
                Ok(_) => Fate::Done,
                Err(Refusal::Changed | Refusal::Grown) => Fate::Changed,
                Err(Refusal::NoRefund) => Fate::NoRefund,
                Err(_) => Fate::MovedOn,
            },
            // An erasure or another recovery may have taken it since it was read.
            Self::Kept { id, .. } if batch.discard_kept(&[*id]).await?.is_empty() => Fate::MovedOn,
            Self::Kept { webhook, .. } => recovered(webhook.run(batch, now).await?[0].outcome, expected),
            Self::Ignored(reread) | Self::Reread(reread) => recovered(reread.run(batch, now).await?.outcome, expected),
            Self::Erase(erase) => {
                job.erasure = Some(erase.run(batch, now).await?.0);
                Fate::Done
            }
            Self::Release(release) => release.run(batch, now).await.map(|_| Fate::Done)?,
        };
        self.count(fate, job);
        Ok(())
    }
}

fn recovered(outcome: Outcome, expected: Fate) -> Fate {
    match outcome {
        Outcome::Duplicate => Fate::Duplicate,
        Outcome::Unrecognized => Fate::Unreadable,
        Outcome::Ignored if expected == Fate::Needless => Fate::Needless,
        Outcome::Ignored => Fate::StillRefused,
        _ => Fate::Done,
    }
}

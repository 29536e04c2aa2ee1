//! Jobs, and their dry runs.

use paystate_adapters::time;
use paystate_domain::{JobKind, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use super::names;
use crate::service::jobs::{Fate, Job, JobStatus, Verdict};

/// What became of everything that a job covered, or would in a dry run.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = JobResult)]
pub(crate) struct ResultView {
    /// The job's id. Null for a dry run.
    pub job: Option<Seq>,
    /// It covers nothing that came about after this entry. Give a dry run's to the real one.
    pub up_to: Seq,
    pub counts: Vec<CountView>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = JobCount)]
pub(crate) struct CountView {
    #[schema(value_type = names::JobVerdict)]
    pub result: Verdict,
    /// Stable, for programs.
    #[schema(value_type = names::JobCause, example = "duplicate")]
    pub cause: Fate,
    /// For people.
    pub detail: &'static str,
    pub count: u64,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Job)]
pub(crate) struct JobView {
    /// The entry that started it.
    pub id: Seq,
    #[schema(value_type = names::JobKind)]
    pub kind: JobKind,
    #[schema(value_type = names::JobStatus)]
    pub status: JobStatus,
    /// The name of the token that asked.
    pub actor: String,
    pub up_to: Seq,
    #[schema(format = DateTime)]
    pub started_at: String,
    #[schema(format = DateTime)]
    pub ended_at: Option<String>,
    pub done: u64,
    pub skipped: u64,
    pub refused: u64,
    pub counts: Vec<CountView>,
    /// Why it failed, or why the first webhook that it could not read is unreadable.
    pub problem: Option<String>,
}

fn counts(job: &Job) -> Vec<CountView> {
    job.counts
        .iter()
        .map(|(fate, count)| CountView { result: fate.verdict(), cause: *fate, detail: fate.why(), count: *count })
        .collect()
}

impl From<&Job> for ResultView {
    fn from(job: &Job) -> Self {
        Self { job: job.id, up_to: job.up_to, counts: counts(job) }
    }
}

impl From<&Job> for JobView {
    fn from(job: &Job) -> Self {
        Self {
            id: job.id.unwrap_or_default(),
            kind: job.kind,
            status: job.status,
            actor: job.actor.clone(),
            up_to: job.up_to,
            started_at: time::format(job.started_at),
            ended_at: (job.status != JobStatus::Running).then(|| time::format(job.moved_at)),
            done: job.total(Verdict::Done),
            skipped: job.total(Verdict::Skipped),
            refused: job.total(Verdict::Refused),
            counts: counts(job),
            problem: job.problem.clone(),
        }
    }
}

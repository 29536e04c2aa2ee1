//! Jobs: the remedies that touch many things.
//!
//! A job is a row that holds its plan, its place and its counts. A [`Step`] does one page and moves that row on in one
//! transaction, and only if no other step has. So each thing is done once, whichever instance does it and whenever
//! one dies. A dry run reads the same pages and does nothing.

mod effects;
mod erase;
mod fate;
mod page;
mod recover;
mod reviews;
mod run;
mod step;

pub use effects::{EffectAction, Selection};
pub use fate::{Fate, Verdict};
pub(crate) use recover::dropped_turn;
pub(crate) use reviews::is_of_wrong_mode;
pub(crate) use run::{JobRequest, OwnJobs};
pub use step::{Start, Step, next_step};

use std::collections::BTreeMap;

use paystate_adapters::store::{Result, StoreError};
use paystate_domain::{Decision, JobKind, Millis, Position, Reason, Seq, named};
use serde::{Deserialize, Serialize};

/// What a job is to do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Plan {
    Effects {
        action: EffectAction,
        selection: Selection,
    },
    /// Decides the open reviews of one reason from the first of these to the last.
    Decide {
        reason: Reason,
        decision: Decision,
        first: Position,
        last: Position,
    },
    Recover {
        source: String,
    },
    Erase {
        text: String,
    },
    /// Accepts the dismissed reviews of one reason whose cause lasts.
    Reconsider {
        reason: Reason,
    },
}

impl Plan {
    fn kind(&self) -> JobKind {
        match self {
            Self::Effects { action: EffectAction::Replay, .. } => JobKind::Replay,
            Self::Effects { action: EffectAction::Retry, .. } => JobKind::Retry,
            Self::Effects { action: EffectAction::Dismiss, .. } => JobKind::Dismiss,
            Self::Decide { .. } | Self::Reconsider { .. } => JobKind::Decide,
            Self::Recover { .. } => JobKind::Recover,
            Self::Erase { .. } => JobKind::Erase,
        }
    }

    fn is_rereading(&self) -> bool {
        matches!(self, Self::Decide { reason: Reason::Unrecognized, decision: Decision::Accept, .. })
    }

    fn is_catch_up(&self) -> bool {
        self.is_rereading() || matches!(self, Self::Recover { .. })
    }
}

named! {
    pub enum JobStatus {
        Running = "running",
        Done = "done",
        Failed = "failed",
    }
}

/// It is stored as JSON, so a new field needs a default.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    /// The entry that started it. A dry run has none.
    pub id: Option<Seq>,
    pub kind: JobKind,
    pub status: JobStatus,
    pub actor: String,
    /// It covers nothing that came about after this entry.
    pub up_to: Seq,
    pub started_at: Millis,
    /// When it last moved, or ended.
    pub moved_at: Millis,
    pub counts: BTreeMap<Fate, u64>,
    /// Why it failed, or else why the first webhook that it could not read is unreadable.
    pub problem: Option<String>,
    /// The last erasure that it logged.
    pub erasure: Option<Seq>,
    /// This and the note may be personal, so both go when it ends.
    plan: Option<Plan>,
    note: String,
    place: page::Place,
    steps: u64,
}

impl Job {
    pub fn new(plan: Plan, up_to: Seq, actor: &str, note: &str, now: Millis) -> Self {
        Self {
            id: None,
            kind: plan.kind(),
            status: JobStatus::Running,
            actor: actor.to_owned(),
            up_to,
            started_at: now,
            moved_at: now,
            counts: BTreeMap::new(),
            problem: None,
            erasure: None,
            plan: Some(plan),
            note: note.to_owned(),
            place: page::Place::default(),
            steps: 0,
        }
    }

    pub fn decode(state: &[u8]) -> Result<Self> {
        serde_json::from_slice(state).map_err(|_| StoreError::Damaged("a job's progress cannot be read".to_owned()))
    }

    fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a job holds nothing that JSON refuses")
    }

    pub fn count(&self, fate: Fate) -> u64 {
        self.counts.get(&fate).copied().unwrap_or(0)
    }

    pub fn total(&self, verdict: Verdict) -> u64 {
        self.counts.iter().filter(|(fate, _)| fate.verdict() == verdict).map(|(_, count)| count).sum()
    }

    fn add(&mut self, fate: Fate, count: u64) {
        if count > 0 {
            *self.counts.entry(fate).or_default() += count;
        }
    }

    fn end(&mut self, status: JobStatus) {
        self.status = status;
        self.plan = None;
        self.note.clear();
    }
}

//! One page of a job: what it would do, and where the next begins. Making a page changes nothing.

use paystate_adapters::providers::source::Source;
use paystate_adapters::store::{Result, Sql};
use paystate_domain::{CatchUp, Key, Seq};
use serde::{Deserialize, Serialize};

use super::{Fate, Job, Plan, effects, erase, recover, reviews};
use crate::writer::commands::{Erase, Release, Replay, Reread, Resolve, Revisit, Webhook};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Phase {
    /// The effects, the reviews or the entries.
    #[default]
    Log,
    /// The refused requests that are kept beside the log.
    Kept,
    /// The orders that it holds.
    Holds,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Place {
    pub phase: Phase,
    /// The last position or number of this phase that is behind it.
    pub after: u64,
    pub within_review: reviews::Rereading,
}

impl Place {
    pub fn at(phase: Phase, after: u64) -> Option<Self> {
        Some(Self { phase, after, ..Self::default() })
    }
}

pub(super) enum Item {
    Replay(Replay),
    Revisit(Revisit),
    Resolve(Resolve),
    /// A request that was kept under this id, and the dedupe key of its first report.
    Kept {
        id: u64,
        key: Key,
        webhook: Webhook,
    },
    Ignored(Box<Reread>),
    /// One webhook of an `unrecognized` review. Only the review is counted.
    Reread(Box<Reread>),
    Erase(Erase),
    Release(Release),
}

#[derive(Default)]
pub(super) struct Page {
    /// Each with what is expected to become of it.
    pub items: Vec<(Item, Fate)>,
    /// Of the things that it covers and leaves alone.
    pub fates: Vec<Fate>,
    pub problem: Option<String>,
    /// `None` if this is the last.
    pub next: Option<Place>,
    /// The job cannot go on, for the reason in `problem`.
    pub has_failed: bool,
}

impl Page {
    pub fn failure(problem: String) -> Self {
        Self { problem: Some(problem), has_failed: true, ..Self::default() }
    }
}

/// `limit` bounds its things. Pages of bodies are shorter.
pub(super) async fn next_page(
    sql: &mut dyn Sql,
    sources: &[Source],
    job: &Job,
    plan: &Plan,
    limit: usize,
) -> Result<Page> {
    if let (Phase::Holds, Some(id)) = (job.place.phase, job.id) {
        return holds_page(sql, id, job.place.after, limit).await;
    }
    let mut page = match plan {
        Plan::Effects { action, selection } => effects::page(sql, job, *action, selection, limit).await?,
        Plan::Decide { reason, decision, first, last } => {
            reviews::page(sql, sources, job, *reason, *decision, *first..=*last, limit).await?
        }
        Plan::Reconsider { reason } => reviews::dismissed_page(sql, job, *reason, limit).await?,
        Plan::Recover { source } => recover::page(sql, sources, job, source, limit).await?,
        Plan::Erase { text } => erase::page(sql, job, text).await?,
    };
    if page.next.is_none() && plan.is_catch_up() && job.id.is_some() {
        page.next = Place::at(Phase::Holds, 0);
    }
    Ok(page)
}

async fn holds_page(sql: &mut dyn Sql, job: Seq, after: Seq, limit: usize) -> Result<Page> {
    let holds = sql.holds(CatchUp::Job(job), None, after, limit).await?;
    let next = holds.get(limit - 1).and_then(|(last, _)| Place::at(Phase::Holds, *last));
    let release = Item::Release(Release { holds, actor: None, note: String::new() });
    Ok(Page { items: vec![(release, Fate::Done)], next, ..Page::default() })
}

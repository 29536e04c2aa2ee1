//! Sources, and how their polling is going.

use paystate_adapters::providers::polling::poller;
use paystate_adapters::store::{Result, SourceStates, Sql};
use paystate_adapters::time;
use paystate_domain::{Chore, Millis, Provider};
use serde::Serialize;
use utoipa::ToSchema;

use super::names;
use crate::config::Config;
use crate::health::{Health, Task, refusals_turn};

/// One configured account at a provider.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Source)]
pub(crate) struct SourceView {
    #[schema(example = "nexus")]
    pub name: String,
    #[schema(value_type = names::Provider, example = "nexus")]
    pub provider: Provider,
    /// The calls that are made to its API. Empty if polling is off.
    pub tasks: Vec<TaskView>,
    /// How many refused webhooks are kept, to be recovered.
    pub kept: u64,
    /// How many orders a recovery, a re-reading or a sweep of it holds.
    pub held: u64,
    /// When it began to hold the first of them.
    #[schema(format = DateTime)]
    pub held_since: Option<String>,
    /// It has `keep_refused_seconds`.
    #[serde(skip)]
    pub keeps_refused: bool,
    /// Its latest run of refused webhooks.
    #[serde(skip)]
    pub refusals: Health,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Task)]
pub(crate) struct TaskView {
    #[schema(value_type = names::TaskName)]
    pub task: Task,
    #[schema(format = DateTime)]
    pub last_try: Option<String>,
    /// Why the last try did not finish, unless there is nothing left to try.
    pub problem: Option<String>,
    /// No try has finished since then.
    #[schema(format = DateTime)]
    pub failing_since: Option<String>,
    /// Sweeps have seen every payment created before this.
    #[schema(format = DateTime)]
    pub complete_until: Option<String>,
    #[serde(skip)]
    pub covered: Option<Millis>,
}

/// What a task failed at may have ended meanwhile, by a webhook. Then no later try will clear its problem.
async fn has_work(sql: &mut dyn Sql, source: &str, task: Task) -> Result<bool> {
    let chore = match task {
        Task::Ask => Chore::Poll,
        Task::Confirm => Chore::Confirm,
        Task::Sweep => return Ok(true),
    };
    Ok(!sql.chores(source, chore, Millis::MAX, 1).await?.is_empty())
}

pub(crate) async fn source_views(sql: &mut dyn Sql, config: &Config) -> Result<Vec<SourceView>> {
    let SourceStates { sources: known, holdings, turns, kept, .. } = sql.source_states().await?;
    let mut views = Vec::new();
    for configured in &config.sources {
        let source = &configured.source;
        let mut tasks = Vec::new();
        let since = known.iter().find(|row| row.name == source.name).map(|row| row.since);
        if let Some((polling, poller)) = configured.polling.as_ref().zip(poller(source.provider)) {
            let made = [
                (Task::Ask, poller.can_ask()),
                (Task::Sweep, poller.can_list(&polling.api)),
                (Task::Confirm, polling.confirm_fulfilment),
            ];
            for (task, _) in made.into_iter().filter(|(_, made)| *made) {
                let mut health = Health::named(&turns, &task.turn(&source.name));
                if health.problem.is_some() && !has_work(sql, &source.name, task).await? {
                    health.problem = None;
                    health.failing_since = None;
                }
                tasks.push(TaskView {
                    task,
                    last_try: health.last_try.map(time::format),
                    problem: health.problem,
                    failing_since: health.failing_since.map(time::format),
                    complete_until: health.complete_until.map(time::format),
                    covered: if task == Task::Sweep { health.complete_until.or(since) } else { None },
                });
            }
        }
        let own = || holdings.iter().filter(|holding| holding.source == source.name);
        let held = own().map(|holding| holding.orders).sum();
        let held_since = own().map(|holding| holding.since).min().map(time::format);
        views.push(SourceView {
            name: source.name.clone(),
            provider: source.provider,
            tasks,
            kept: kept.get(&source.name).copied().unwrap_or(0),
            held,
            held_since,
            keeps_refused: configured.keep_refused.is_some(),
            refusals: Health::named(&turns, &refusals_turn(&source.name)),
        });
    }
    Ok(views)
}

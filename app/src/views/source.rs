//! Sources, and how their polling is going.

use paystate_adapters::providers::polling::poller;
use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use paystate_domain::{Millis, Provider};
use serde::Serialize;
use utoipa::ToSchema;

use crate::config::Config;
use crate::health::{Health, Task};

/// One configured account at a provider.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Source)]
pub(crate) struct SourceView {
    #[schema(example = "nexus")]
    pub name: String,
    #[schema(value_type = String, example = "nexus")]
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
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Task)]
pub(crate) struct TaskView {
    /// `ask`, `sweep` or `confirm`.
    #[schema(value_type = String)]
    pub task: Task,
    #[schema(format = DateTime)]
    pub last_try: Option<String>,
    /// Why the last try did not finish.
    pub problem: Option<String>,
    /// Sweeps have seen every payment created before this.
    #[schema(format = DateTime)]
    pub complete_until: Option<String>,
    #[serde(skip)]
    pub covered: Option<Millis>,
}

pub(crate) async fn source_views(sql: &mut dyn Sql, config: &Config) -> Result<Vec<SourceView>> {
    let known = sql.sources().await?;
    let mut views = Vec::new();
    let holdings = sql.holdings().await?;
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
                let health = Health::of(&sql.turn(&task.turn(&source.name)).await?);
                tasks.push(TaskView {
                    task,
                    last_try: health.last_try.map(time::format),
                    problem: health.problem,
                    complete_until: health.complete_until.map(time::format),
                    covered: if task == Task::Sweep { health.complete_until.or(since) } else { None },
                });
            }
        }
        let (kept, _) = sql.kept_total(&source.name).await?;
        let own = || holdings.iter().filter(|holding| holding.source == source.name);
        let held = own().map(|holding| holding.orders).sum();
        let held_since = own().map(|holding| holding.since).min().map(time::format);
        views.push(SourceView { name: source.name.clone(), provider: source.provider, tasks, kept, held, held_since });
    }
    Ok(views)
}

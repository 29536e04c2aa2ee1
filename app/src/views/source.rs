//! Sources, and how their polling is going.

use paystate_adapters::pollers::poller;
use paystate_adapters::store::{Result, Sql, Turn};
use paystate_adapters::time;
use paystate_domain::{Millis, Named};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::config::Config;

/// What the last call of one sort came to. It is kept in the database, so every instance sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Health {
    pub last_try: Option<Millis>,
    pub problem: Option<String>,
    /// Sweeps have seen every payment created before this.
    pub complete_until: Option<Millis>,
    /// When the latest sweep began, if it left a gap and a review is open for that.
    pub gap_until: Option<Millis>,
}

impl Health {
    pub fn turn_name(task: &str, source: &str) -> String {
        format!("{task}:{source}")
    }

    pub fn of(turn: &Turn) -> Self {
        turn.note.as_deref().and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default()
    }

    pub fn note(&self) -> Option<Vec<u8>> {
        serde_json::to_vec(self).ok()
    }
}

/// One configured account at a provider.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Source)]
pub(crate) struct SourceView {
    #[schema(example = "nexus")]
    pub name: String,
    #[schema(example = "nexus")]
    pub provider: &'static str,
    /// The calls that are made to its API. Empty if polling is off.
    pub tasks: Vec<TaskView>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Task)]
pub(crate) struct TaskView {
    /// `ask`, `sweep` or `confirm`.
    pub task: &'static str,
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
    let (known, mut views) = (sql.sources().await?, Vec::new());
    for configured in &config.sources {
        let (source, mut tasks) = (&configured.source, Vec::new());
        let since = known.iter().find(|row| row.name == source.name).map(|row| row.since);
        if let Some((polling, poller)) = configured.polling.as_ref().zip(poller(source.provider)) {
            let made = [
                ("ask", poller.can_ask()),
                ("sweep", poller.can_list(&polling.api)),
                ("confirm", polling.confirm_fulfilment),
            ];
            for (task, _) in made.into_iter().filter(|(_, made)| *made) {
                let health = Health::of(&sql.turn(&Health::turn_name(task, &source.name)).await?);
                tasks.push(TaskView {
                    task,
                    last_try: health.last_try.map(time::format),
                    problem: health.problem,
                    complete_until: health.complete_until.map(time::format),
                    covered: health.complete_until.or(since).filter(|_| task == "sweep"),
                });
            }
        }
        views.push(SourceView { name: source.name.clone(), provider: source.provider.name(), tasks });
    }
    Ok(views)
}

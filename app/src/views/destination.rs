//! How the calls to each destination and listener are going.

use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use paystate_domain::{EffectName, Named};
use serde::Serialize;
use utoipa::ToSchema;

use super::effect_views;
use super::names;
use crate::config::Config;
use crate::health::{Health, destination_turn, listener_turn};

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Destination)]
pub(crate) struct DestinationView {
    pub name: String,
    /// The effects that it takes.
    #[schema(value_type = Vec<names::EffectName>)]
    pub effects: Vec<&'static str>,
    /// `unused` until something is pushed to it, `ok`, `erring` if its last call failed, or `failing` after five different effects in a row.
    #[schema(value_type = names::DestinationHealth)]
    pub health: &'static str,
    #[schema(format = DateTime)]
    pub last_delivered_at: Option<String>,
    #[schema(format = DateTime)]
    pub last_failed_at: Option<String>,
    /// Every call has failed since then.
    #[schema(format = DateTime)]
    pub failing_since: Option<String>,
    /// Its answer then, or why there was none.
    pub last_error: Option<String>,
}

impl DestinationView {
    fn new(name: &str, health: Health) -> Self {
        let (last_failed_at, last_error) = match health.last_failure {
            Some((at, cause, _)) => (Some(at), Some(cause)),
            None if health.problem.is_some() => (health.last_try, health.problem.clone()),
            None => (None, None),
        };
        Self {
            name: name.to_owned(),
            effects: Vec::new(),
            health: match health.last_try {
                None => "unused",
                Some(_) if health.is_outage => "failing",
                Some(_) if health.problem.is_some() => "erring",
                Some(_) => "ok",
            },
            last_delivered_at: health.last_success.map(time::format),
            last_failed_at: last_failed_at.map(time::format),
            failing_since: health.failing_since.map(time::format),
            last_error,
        }
    }
}

pub(crate) async fn destination_views(sql: &mut dyn Sql, config: &Config) -> Result<Vec<DestinationView>> {
    let mut views = Vec::new();
    if config.destinations.is_empty() {
        return Ok(views);
    }
    let turns = sql.turns().await?;
    for destination in &config.destinations {
        let health = Health::named(&turns, &destination_turn(&destination.name));
        let failed = sql.effects_at(health.last_failure.iter().map(|(.., effect)| *effect).collect()).await?;
        let answer = effect_views(sql, &failed).await?.pop().and_then(|effect| effect.last_error);
        let mut view = DestinationView::new(&destination.name, health);
        let taken = EffectName::ALL.iter().filter(|name| destination.effects.contains(**name));
        view.effects = taken.map(|name| name.name()).collect();
        view.last_error = answer.or(view.last_error);
        views.push(view);
    }
    Ok(views)
}

/// A listener is shown as a destination that takes no effects.
pub(crate) async fn listener_views(sql: &mut dyn Sql, config: &Config) -> Result<Vec<DestinationView>> {
    if config.listeners.is_empty() {
        return Ok(Vec::new());
    }
    let turns = sql.turns().await?;
    let view = |name: &str| DestinationView::new(name, Health::named(&turns, &listener_turn(name)));
    Ok(config.listeners.iter().map(|listener| view(&listener.name)).collect())
}

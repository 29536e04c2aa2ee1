//! How pushing to each destination is going, as this instance has seen it.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use paystate_domain::{Millis, Named, Position};
use serde::Serialize;
use utoipa::ToSchema;

use super::effect_views;
use crate::config::Config;

#[derive(Clone, Default)]
struct Seen {
    delivered: Option<Millis>,
    /// When, why in our own words, and which effect. The answer's text stays with the effect, where it can be erased.
    failed: Option<(Millis, String, Position)>,
    is_failing: bool,
}

#[derive(Default)]
pub(crate) struct Pushes(Mutex<HashMap<String, Seen>>);

impl Pushes {
    fn all(&self) -> MutexGuard<'_, HashMap<String, Seen>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `failure` is the cause, unless the effect was delivered.
    pub fn note(&self, destination: &str, effect: Position, failure: Option<String>, is_failing: bool) {
        let mut all = self.all();
        let now = time::now();
        let seen = all.entry(destination.to_owned()).or_default();
        seen.is_failing = is_failing;
        match failure {
            Some(cause) => seen.failed = Some((now, cause, effect)),
            None => seen.delivered = Some(now),
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Destination)]
pub(crate) struct DestinationView {
    pub name: String,
    /// The effects that it takes.
    pub effects: Vec<&'static str>,
    /// `unused` until this instance pushes to it, `ok`, `erring` if its last call failed, or `failing` after five different effects in a row.
    pub health: &'static str,
    #[schema(format = DateTime)]
    pub last_delivered_at: Option<String>,
    #[schema(format = DateTime)]
    pub last_failed_at: Option<String>,
    /// Its answer then, or why there was none.
    pub last_error: Option<String>,
}

pub(crate) async fn destination_views(
    sql: &mut dyn Sql,
    config: &Config,
    pushes: &Pushes,
) -> Result<Vec<DestinationView>> {
    let mut views = Vec::new();
    for destination in &config.destinations {
        let Seen { delivered, failed, is_failing } = pushes.all().get(&destination.name).cloned().unwrap_or_default();
        let stored = sql.effects_at(failed.iter().map(|(.., effect)| *effect).collect()).await?;
        let answer = effect_views(sql, &stored).await?.pop().and_then(|effect| effect.last_error);
        let failed_at = failed.as_ref().map(|(at, ..)| *at);
        views.push(DestinationView {
            name: destination.name.clone(),
            effects: paystate_domain::EffectName::ALL
                .iter()
                .filter(|name| destination.effects.contains(**name))
                .map(|name| name.name())
                .collect(),
            health: match delivered {
                _ if is_failing => "failing",
                _ if failed_at > delivered => "erring",
                Some(_) => "ok",
                None => "unused",
            },
            last_delivered_at: delivered.map(time::format),
            last_failed_at: failed_at.map(time::format),
            last_error: answer.or(failed.map(|(_, cause, _)| cause)),
        });
    }
    Ok(views)
}

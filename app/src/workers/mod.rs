//! The work that needs no request. Any instance may do any of it: the writer hands out each piece once.

mod breaker;
mod poll;
mod provider;
mod push;
mod sweep;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use crate::error::{Error, Result};
use crate::service::Service;
use provider::ProviderApi;

/// How long a worker rests after an error. The writer has logged the cause if it is the database.
const AFTER_ERROR: Duration = Duration::from_secs(1);

/// Runs `step` until the service stops, resting as long as each step says. A step that is cut off loses
/// nothing: whatever it had taken is offered again when its lease ends.
async fn repeat<F: Future<Output = Result<Duration>>>(service: &Service, worker: &str, step: impl Fn() -> F) {
    let mut failing = false;
    loop {
        let result = tokio::select! {
            result = step() => result,
            () = service.stopping() => return,
        };
        if let (Err(error), false) = (&result, failing) {
            tracing::warn!(worker, cause = %error, "a worker cannot go on for now");
        }
        failing = result.is_err();
        if !service.rest(result.unwrap_or(AFTER_ERROR)).await {
            return;
        }
    }
}

/// Starts every worker that the configuration calls for. Each ends when the service stops.
pub(crate) fn start(service: &Arc<Service>) -> Result<JoinSet<()>> {
    let mut workers = JoinSet::new();
    let shared = Arc::clone(service);
    workers.spawn(async move {
        tokio::join!(
            repeat(&shared, "head", || upkeep::watch_head(&shared)),
            repeat(&shared, "deadlines", || upkeep::flag_overdue(&shared, paystate_adapters::time::now())),
            repeat(&shared, "retention", || upkeep::purge_bodies(&shared, paystate_adapters::time::now())),
        );
    });
    for destination in service.config().destinations.iter().filter(|destination| !destination.effects.is_empty()) {
        workers.spawn(push::Pusher::new(Arc::clone(service), destination).map_err(Error::Unavailable)?.run());
    }
    for source in &service.config().sources {
        if let Some(api) = ProviderApi::new(Arc::clone(service), source).map_err(Error::Unavailable)? {
            workers.spawn(async move {
                let service = &api.service;
                tokio::join!(
                    repeat(service, "ask", || api.ask()),
                    repeat(service, "sweep", || api.sweep()),
                    repeat(service, "confirm", || api.confirm())
                );
                if let Err(error) = api.give_up_turns().await {
                    tracing::warn!(source = api.source, cause = %error, "its turns end only with their leases");
                }
            });
        }
    }
    Ok(workers)
}

//! The work that needs no request. Any instance may do any of it: the writer hands out each piece once.

mod breaker;
mod clock;
mod notify;
mod poll;
mod provider;
mod push;
mod sweep;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::task::JoinSet;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::service::Service;
use crate::stop::Stop;
use provider::ProviderApi;

/// How long a worker rests after an error. The writer has logged the cause if it is the database.
const AFTER_ERROR: Duration = Duration::from_secs(1);

/// Runs `step` until the stop, resting as long as each step says. A step that is cut off loses
/// nothing: whatever it had taken is offered again when its lease ends.
async fn repeat<F: Future<Output = Result<Duration>>>(stop: &Stop, worker: &str, step: impl Fn() -> F) {
    let mut failing = false;
    while let Some(result) = stop.or(step()).await {
        if let (Err(error), false) = (&result, failing) {
            tracing::warn!(worker, cause = %error, "a worker cannot go on for now");
        }
        failing = result.is_err();
        if !stop.rest(result.unwrap_or(AFTER_ERROR)).await {
            return;
        }
    }
}

async fn upkeep(service: Arc<Service>, stop: Stop) {
    let clock = clock::ClockWatch::default();
    // Requests that have left their buffer must reach the writer, so these two are never cut off.
    let keep = async { while stop.rest(upkeep::keep_refused(&service).await.unwrap_or(AFTER_ERROR)).await {} };
    let count = async { while stop.rest(upkeep::count_dropped(&service).await.unwrap_or(AFTER_ERROR)).await {} };
    tokio::join!(
        keep,
        count,
        repeat(&stop, "refusals", || upkeep::report_refusals(&service)),
        repeat(&stop, "test clock", || service.follow_clock()),
        repeat(&stop, "jobs", || service.advance_jobs()),
        repeat(&stop, "signers", || service.announce_key()),
        repeat(&stop, "head", || upkeep::watch_head(&service)),
        repeat(&stop, "waiters", || service.watch_orders()),
        repeat(&stop, "clock", || clock.step(&service)),
        repeat(&stop, "deadlines", || upkeep::flag_overdue(&service, crate::clock::now())),
        repeat(&stop, "retention", || upkeep::purge_bodies(&service, crate::clock::now())),
        repeat(&stop, "expiry", || upkeep::expire_kept(&service, crate::clock::now())),
    );
}

async fn call_provider(api: ProviderApi, stop: Stop) {
    tokio::join!(
        repeat(&stop, "ask", || api.ask()),
        repeat(&stop, "sweep", || api.sweep()),
        repeat(&stop, "confirm", || api.confirm())
    );
    if let Err(error) = api.give_up_turns().await {
        tracing::warn!(source = api.source, cause = %error, "its turns end only with their leases");
    }
}

/// The workers of the configuration in force, and any of an earlier one that are still finishing.
pub(crate) struct Workers {
    pub service: Arc<Service>,
    tasks: JoinSet<()>,
    stop: Stop,
}

impl Workers {
    pub fn new(service: Arc<Service>) -> Self {
        Self { service, tasks: JoinSet::new(), stop: Stop::default() }
    }

    /// Puts a configuration in force, with the workers that it calls for. If it fails, the old ones carry on.
    pub async fn apply(&mut self, config: Arc<Config>) -> Result<()> {
        let service = || Arc::clone(&self.service);
        let stop = Stop::default();
        let mut workers: Vec<BoxFuture<()>> = vec![upkeep(service(), stop.clone()).boxed()];
        for destination in config.destinations.iter().filter(|destination| !destination.effects.is_empty()) {
            workers
                .push(push::Pusher::new(service(), destination).map_err(Error::Unavailable)?.run(stop.clone()).boxed());
        }
        for source in &config.sources {
            let api = ProviderApi::new(service(), source).map_err(Error::Unavailable)?;
            workers.extend(api.map(|api| call_provider(api, stop.clone()).boxed()));
        }
        for listener in &config.listeners {
            let notifier = notify::Notifier::new(service(), listener).map_err(Error::Unavailable)?;
            notifier.enrol().await?;
            workers.push(notifier.run(stop.clone()).boxed());
        }
        self.service.configure(config).await?;
        std::mem::replace(&mut self.stop, stop).give();
        self.service.metrics.forget_gauges();
        while self.tasks.try_join_next().is_some() {}
        for worker in workers {
            self.tasks.spawn(worker);
        }
        Ok(())
    }

    /// Waits for the calls in flight.
    pub async fn finish(self) {
        self.stop.give();
        self.tasks.join_all().await;
    }
}

//! Pushes effects to one destination. It is a consumer like any other: it claims, delivers, then
//! acknowledges or fails. So a crash at any point means another delivery under the same id.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use paystate_adapters::destinations::{Destination, Miss, Nats, Undelivered, Webhook};
use paystate_adapters::store::Turn;
use paystate_domain::{Failure, Millis, Position, Terms};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::AFTER_ERROR;
use super::breaker::Breaker;
use crate::clock;
use crate::config::{DestinationConfig, Transport};
use crate::error::Result;
use crate::health::{Health, destination_turn};
use crate::service::Service;
use crate::stop::Stop;
use crate::views::EffectView;
use crate::writer::commands::{Acknowledge, Claim, Fail, RETRIED, UpdateTurn};

/// A lease outlasts the call by this much, to leave time to record its result.
const LEASE_MARGIN: Duration = Duration::from_secs(5);

const REPORT_INTERVAL: Millis = 1000;
const AFTER_SHORTAGE: Millis = 1000;
const LONGEST_RETRY_AFTER: Millis = 24 * 60 * 60 * 1000;

/// How often a pusher that has paused for an outage looks whether an operator has asked for a retry.
const RETRY_WATCH: Duration = Duration::from_millis(250);
const LONGEST_GATHERING: Duration = Duration::from_millis(100);
const IDLE_WAIT: Duration = Duration::from_secs(5);

pub(super) struct Pusher {
    service: Arc<Service>,
    config: DestinationConfig,
    destination: Box<dyn Destination>,
    breaker: Mutex<Breaker>,
    /// The time of the last retry that it knows of.
    retried_at: AtomicI64,
    /// What it last stored: whether a call had failed, whether that was an outage, and in which interval.
    reported: Mutex<Option<(bool, bool, Millis)>>,
    /// One permit for each call that may be in flight.
    calls: Arc<Semaphore>,
}

impl Pusher {
    pub fn new(service: Arc<Service>, config: &DestinationConfig) -> std::result::Result<Arc<Self>, String> {
        let destination: Box<dyn Destination> = match config.transport.clone() {
            Transport::Webhook { url, keys } => Box::new(Webhook::new(url, keys, config.timeout)?),
            Transport::Nats { url, subject } => Box::new(Nats::new(url, subject, config.timeout)),
        };
        let calls = Arc::new(Semaphore::new(config.concurrency));
        Ok(Arc::new(Self {
            service,
            config: config.clone(),
            destination,
            breaker: Mutex::default(),
            retried_at: AtomicI64::default(),
            reported: Mutex::default(),
            calls,
        }))
    }

    fn breaker(&self) -> MutexGuard<'_, Breaker> {
        self.breaker.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// After the stop, the calls in flight are finished and recorded.
    pub async fn run(self: Arc<Self>, stop: Stop) {
        let mut deliveries = JoinSet::new();
        let mut claim_time = Duration::ZERO;
        while !stop.is_given() {
            if self.step(&mut deliveries, &mut claim_time, &stop).await.is_err() {
                stop.rest(AFTER_ERROR).await;
            }
            while deliveries.try_join_next().is_some() {}
        }
        deliveries.join_all().await;
    }

    /// Waits until something is due and a call is free, then starts as many deliveries as it may.
    /// `claim_time` is how long the last claim took.
    async fn step(
        self: &Arc<Self>,
        deliveries: &mut JoinSet<()>,
        claim_time: &mut Duration,
        stop: &Stop,
    ) -> Result<()> {
        // A probe waits for every other call to end, so that it is the only one.
        let probing = self.breaker().is_open();
        let needed = if probing { self.config.concurrency } else { 1 };
        let Ok(mut calls) = Arc::clone(&self.calls).acquire_many_owned(needed as u32).await else { return Ok(()) };
        let wait = self.breaker().wait(Instant::now().into_std());
        if self.breaker().is_open() != probing || !wait.is_zero() || stop.is_given() {
            stop.rest(wait.min(RETRY_WATCH)).await;
            return self.heed_retries().await;
        }
        self.gather_calls(&mut calls, *claim_time / 2).await;
        let claim = Claim {
            terms: Terms {
                names: self.config.effects,
                span: (self.config.timeout + LEASE_MARGIN).as_millis() as Millis,
                backoff: self.config.backoff.clone(),
            },
            limit: if probing { 1 } else { calls.num_permits() },
            is_probe: probing,
            actor: self.config.name.clone(),
        };
        let began = Instant::now();
        let leased = self.service.claim(claim, began).await?;
        *claim_time = began.elapsed();
        if leased.is_empty() {
            drop(calls);
            stop.or(self.service.await_effects(self.config.effects, Instant::now() + IDLE_WAIT)).await.transpose()?;
            return Ok(());
        }
        for (effect, lease) in leased {
            deliveries.spawn(Arc::clone(self).deliver(effect, lease, calls.split(1)));
        }
        Ok(())
    }

    /// Adds the other calls as they come free. A claim costs the same however few it takes, so it is worth a short wait.
    async fn gather_calls(&self, calls: &mut OwnedSemaphorePermit, patience: Duration) {
        let deadline = Instant::now() + patience.min(LONGEST_GATHERING);
        while calls.num_permits() < self.config.concurrency
            && let Ok(Ok(call)) = tokio::time::timeout_at(deadline, Arc::clone(&self.calls).acquire_owned()).await
        {
            calls.merge(call);
        }
    }

    /// The retry may have been asked of any instance.
    async fn heed_retries(&self) -> Result<()> {
        let retried_at = self.service.reader().await?.turn(RETRIED).await?.until;
        if self.retried_at.swap(retried_at, Ordering::Relaxed) != retried_at {
            self.breaker().wake();
        }
        Ok(())
    }

    async fn deliver(self: Arc<Self>, effect: EffectView, lease: u64, call: Option<OwnedSemaphorePermit>) {
        let id = effect.id;
        let actor = self.config.name.clone();
        let writer = &self.service.writer;
        let result = self.destination.attempt(id, serde_json::to_vec(&effect).unwrap_or_default()).await;
        let cause = result.as_ref().err().map(|miss| miss.undelivered.cause.clone());
        let failure =
            result.inspect(|()| self.breaker().succeeded()).err().map(|miss| self.failure(&effect, lease, miss));
        let is_alarming = self.breaker().is_alarming();
        self.service.metrics.push(&actor, failure.is_none(), is_alarming);
        drop(call);
        self.report(effect.position, cause, is_alarming).await;
        // If the result cannot be recorded, the lease runs out and the effect goes again.
        match failure {
            None => drop(writer.run(Acknowledge { ids: vec![id], actor }).await),
            Some(failure) => drop(writer.run(Fail { id, failure, actor }).await),
        }
    }

    /// Stores how the destination is doing: at once if that has changed, and otherwise now and then.
    async fn report(&self, effect: Position, cause: Option<String>, is_outage: bool) {
        let latest = (cause.is_some(), is_outage, clock::now() / REPORT_INTERVAL);
        if self.reported.lock().unwrap_or_else(PoisonError::into_inner).replace(latest) == Some(latest) {
            return;
        }
        let update = move |turn: &mut Turn, now: Millis| {
            Health::edit(turn, |health| {
                health.record(now, cause.clone());
                health.is_outage = is_outage;
                if let Some(cause) = &cause {
                    health.last_failure = Some((now, cause.clone(), effect));
                }
            });
        };
        drop(self.service.writer.run(UpdateTurn { name: destination_turn(&self.config.name), update }).await);
    }

    fn failure(&self, effect: &EffectView, lease: u64, miss: Miss) -> Failure {
        let is_ours = miss.is_own_shortage();
        let Miss { undelivered: Undelivered { cause, retry_after }, is_outage, answer } = miss;
        let now = clock::now();
        let not_before = if is_ours { AFTER_SHORTAGE } else { retry_after.unwrap_or(0).min(LONGEST_RETRY_AFTER) };
        let counts = if is_ours {
            false
        } else if is_outage {
            self.breaker().unreachable(
                effect.id,
                Duration::from_millis(not_before.unsigned_abs()),
                Instant::now().into_std(),
            )
        } else {
            self.breaker().refused(effect.id);
            true
        };
        if self.service.refusals.may_log(now) {
            tracing::warn!(destination = self.config.name, effect = %effect.id, attempt = effect.attempts, cause, "push failed");
        }
        // Up to a fifth more, so that effects that failed together do not return together.
        let backoff = self.config.backoff.iter().map(|wait| wait + rand::random_range(0..=wait / 5)).collect();
        let error = if answer.is_empty() { cause } else { format!("{cause}: {answer}") };
        Failure { lease, error, backoff, not_before, counts }
    }
}

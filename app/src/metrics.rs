//! Prometheus metrics. Every label's values come from the configuration or from a fixed list.

use std::collections::HashMap;
use std::sync::{PoisonError, RwLock};
use std::time::Duration;

use paystate_adapters::providers::RefusalCode;
use paystate_adapters::store::{Backlog, Holding};
use paystate_domain::{Millis, Named, Outcome};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::health::Task;

type Labels = Vec<(&'static str, String)>;

fn labels(pairs: &[(&'static str, &str)]) -> Labels {
    pairs.iter().map(|(name, value)| (*name, (*value).to_owned())).collect()
}

pub(crate) struct Metrics {
    registry: Registry,
    webhooks: Family<Labels, Counter>,
    /// The counters of `webhooks` by source and then by outcome, which spares each webhook making its labels.
    outcomes: RwLock<HashMap<String, Vec<Counter>>>,
    refusals: Family<Labels, Counter>,
    commit_seconds: Histogram,
    batch_size: Histogram,
    commit_failures: Counter,
    writes_failing: Gauge,
    pushes: Family<Labels, Counter>,
    circuit_open: Family<Labels, Gauge>,
    calls: Family<Labels, Counter>,
    sweep_age: Family<Labels, Gauge>,
    database_up: Gauge,
    entries: Gauge,
    effects: Family<Labels, Gauge>,
    backlog_age: Gauge,
    open_reviews: Gauge,
    kept: Family<Labels, Gauge>,
    not_kept: Family<Labels, Counter>,
    damaged_rows: Counter,
    paused: Gauge,
    checkpoint_keys: Gauge,
    catch_up_age: Family<Labels, Gauge>,
    notifications: Family<Labels, Counter>,
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    pub fn new() -> Self {
        let mut registry = Registry::with_prefix("paystate");
        let r = &mut registry;
        Self {
            webhooks: add(r, "webhooks", "Verified webhooks, by outcome", Family::default()),
            outcomes: RwLock::default(),
            refusals: add(r, "refusals", "Webhook requests not answered 200, by code", Family::default()),
            commit_seconds: add(
                r,
                "commit_seconds",
                "Time to decide and commit a batch",
                Histogram::new(exponential_buckets(0.00025, 2.0, 15)),
            ),
            batch_size: add(r, "batch_size", "Commands in a batch", Histogram::new(exponential_buckets(1.0, 2.0, 8))),
            commit_failures: add(r, "commit_failures", "Batches that did not commit", Counter::default()),
            writes_failing: add(r, "writes_failing", "1 if the latest batch did not commit", Gauge::default()),
            pushes: add(r, "pushes", "Attempts to push an effect, by result", Family::default()),
            circuit_open: add(
                r,
                "circuit_open",
                "1 while different effects keep failing at a destination",
                Family::default(),
            ),
            calls: add(r, "polls", "Asks, sweeps and confirmations at providers, by result", Family::default()),
            sweep_age: add(
                r,
                "sweep_age_seconds",
                "Time since the moment up to which sweeps are complete",
                Family::default(),
            ),
            database_up: add(r, "database_up", "1 if this scrape could read the database", Gauge::default()),
            entries: add(r, "log_entries", "Entries in the log", Gauge::default()),
            effects: add(r, "effects", "Pending and dead effects, counted up to a million", Family::default()),
            backlog_age: add(r, "backlog_age_seconds", "Age of the oldest pending effect", Gauge::default()),
            open_reviews: add(r, "reviews_open", "Open reviews, counted up to a million", Gauge::default()),
            kept: add(r, "refused_kept", "Refused webhooks that are kept", Family::default()),
            not_kept: add(r, "refused_dropped", "Refused webhooks that found no room to be kept", Family::default()),
            damaged_rows: add(
                r,
                "damaged_rows",
                "Times that work was passed over for an unreadable row",
                Counter::default(),
            ),
            paused: add(r, "delivery_paused", "1 while delivery is paused", Gauge::default()),
            checkpoint_keys: add(
                r,
                "checkpoint_keys",
                "How many different keys the instances sign checkpoints with",
                Gauge::default(),
            ),
            catch_up_age: add(r, "catch_up_age_seconds", "How long a catch-up has held orders", Family::default()),
            notifications: add(r, "notifications", "Attempts to notify a listener, by result", Family::default()),
            registry,
        }
    }

    /// Makes a source's counters show from zero, since Prometheus sees no increase in a series' first value.
    pub fn expect_source(&self, source: &str) {
        for code in RefusalCode::names() {
            self.refusals.get_or_create_owned(&labels(&[("source", source), ("code", code)]));
        }
        let counter = |outcome: &Outcome| {
            self.webhooks.get_or_create_owned(&labels(&[("source", source), ("outcome", outcome.name())]))
        };
        let mut outcomes = self.outcomes.write().unwrap_or_else(PoisonError::into_inner);
        outcomes.insert(source.to_owned(), Outcome::ALL.iter().map(counter).collect());
    }

    pub fn outcome(&self, source: &str, outcome: Outcome) -> Counter {
        let outcomes = self.outcomes.read().unwrap_or_else(PoisonError::into_inner);
        outcomes.get(source).map(|counters| counters[usize::from(outcome.code())].clone()).unwrap_or_default()
    }

    pub fn refusal(&self, source: &str, code: &str) {
        self.refusals.get_or_create(&labels(&[("source", source), ("code", code)])).inc();
    }

    pub fn batch(&self, size: usize, took: Duration, committed: bool) {
        self.batch_size.observe(size as f64);
        self.commit_seconds.observe(took.as_secs_f64());
        self.commit_failures.inc_by(u64::from(!committed));
        self.writes_failing.set(i64::from(!committed));
    }

    pub fn are_writes_failing(&self) -> bool {
        self.writes_failing.get() == 1
    }

    pub fn push(&self, destination: &str, delivered: bool, circuit_open: bool) {
        let result = if delivered { "delivered" } else { "failed" };
        self.pushes.get_or_create(&labels(&[("destination", destination), ("result", result)])).inc();
        self.circuit_open.get_or_create(&labels(&[("destination", destination)])).set(i64::from(circuit_open));
    }

    pub fn notification(&self, listener: &str, result: &str) {
        self.notifications.get_or_create(&labels(&[("listener", listener), ("result", result)])).inc();
    }

    pub fn kept(&self, source: &str, count: u64) {
        self.kept.get_or_create(&labels(&[("source", source)])).set(count as i64);
    }

    pub fn not_kept(&self, source: &str, count: usize) {
        self.not_kept.get_or_create(&labels(&[("source", source)])).inc_by(count as u64);
    }

    pub fn damaged_row(&self) {
        self.damaged_rows.inc();
    }

    pub fn holdings(&self, holdings: &[Holding], now: Millis) {
        self.catch_up_age.clear();
        for holding in holdings {
            let age = self.catch_up_age.get_or_create(&labels(&[("source", &holding.source)]));
            age.set(age.get().max((now - holding.since) / 1000));
        }
    }

    pub fn checkpoint_keys(&self, count: usize) {
        self.checkpoint_keys.set(count as i64);
    }

    pub fn paused(&self, paused: bool) {
        self.paused.set(i64::from(paused));
    }

    /// Drops the gauges of the destinations and sources that were configured, so that a removed one raises no alarm.
    pub fn forget_gauges(&self) {
        for family in [&self.circuit_open, &self.sweep_age, &self.kept].iter() {
            family.clear();
        }
    }

    pub fn call(&self, source: &str, task: Task, result: &str) {
        self.calls.get_or_create(&labels(&[("source", source), ("task", task.name()), ("result", result)])).inc();
    }

    pub fn sweep_age(&self, source: &str, age: Millis) {
        self.sweep_age.get_or_create(&labels(&[("source", source)])).set(age / 1000);
    }

    /// `stored` is the log's size and the backlog, if the database could be read.
    pub fn render(&self, stored: Option<(u64, Backlog)>, now: Millis) -> String {
        self.database_up.set(i64::from(stored.is_some()));
        if let Some((entries, backlog)) = stored {
            self.entries.set(entries as i64);
            for (status, count) in [("pending", backlog.pending), ("dead", backlog.dead)] {
                self.effects.get_or_create(&labels(&[("status", status)])).set(count as i64);
            }
            self.backlog_age.set(backlog.oldest_pending.map_or(0, |since| (now - since).max(0) / 1000));
            self.open_reviews.set(backlog.open_reviews as i64);
        }
        let mut text = String::new();
        // Writing to a String cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

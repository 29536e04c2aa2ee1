//! Tells one listener what the log says, in order. Its place in the log is kept in a turn,
//! so one instance at a time does so, and another carries on where it stopped.

use std::sync::Arc;
use std::time::Duration;

use paystate_adapters::destinations::{Miss, Webhook};
use paystate_adapters::store::Turn;
use paystate_domain::{Millis, Position, Seq};
use tokio::time::Instant;

use super::AFTER_ERROR;
use crate::clock;
use crate::config::{Listener, NoticeFormat};
use crate::error::Result;
use crate::health::{Health, listener_turn};
use crate::service::Service;
use crate::stop::Stop;
use crate::views::{Notice, notices};
use crate::writer::commands::UpdateTurn;

const TIMEOUT: Duration = Duration::from_secs(10);

/// No call starts later than this into a turn, so each ends within [`LEASE`].
const SENDING: Duration = Duration::from_secs(2);
const LEASE: Millis = 15_000;

const PAGE_ENTRIES: usize = 500;
const PAGE_NOTICES: usize = 100;

/// Entries that hold nothing for the listener are passed in memory, and its place is stored after this many.
const UNSAVED_ENTRIES: Seq = 10_000;

/// With nothing to tell, it waits for a commit, or this long.
const IDLE_WAIT: Duration = Duration::from_secs(5);

/// Between looks at the log, so that a busy one is read in pages.
const REST: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// These say that the notice itself will never do. It is given up after so many of them.
const REFUSALS: [u16; 3] = [400, 413, 422];
const MOST_REFUSALS: u32 = 3;

/// Slack takes about one message a second.
const SLACK_PACE: Duration = Duration::from_secs(1);

/// The place after all of an entry's changes.
fn end_of(seq: Seq) -> Position {
    Position(Position::new(seq + 1, 0).0 - 1)
}

pub(super) struct Notifier {
    service: Arc<Service>,
    listener: Listener,
    webhook: Webhook,
    /// Its name as a turn's holder.
    id: u64,
    /// It has looked at the log up to here.
    passed: Position,
    /// How often the next notice has been refused.
    refusals: u32,
    /// The wait after the latest failure.
    pause: Duration,
    /// Why the latest call failed.
    problem: Option<String>,
}

impl Notifier {
    pub fn new(service: Arc<Service>, listener: &Listener) -> std::result::Result<Self, String> {
        let webhook = Webhook::new(listener.url.clone(), listener.keys.clone(), TIMEOUT)?;
        Ok(Self {
            service,
            listener: listener.clone(),
            webhook,
            id: rand::random(),
            passed: Position(0),
            refusals: 0,
            pause: Duration::ZERO,
            problem: None,
        })
    }

    fn turn(&self) -> String {
        listener_turn(&self.listener.name)
    }

    async fn update<T: Send>(&self, update: impl Fn(&mut Turn, Millis) -> T + Send + Sync + 'static) -> Result<T> {
        let update = move |turn: &mut Turn, now: Millis| {
            Health::rewind(turn, now);
            update(turn, now)
        };
        Ok(self.service.writer.run(UpdateTurn { name: self.turn(), update }).await?)
    }

    /// A listener that is new starts at the log's present end.
    pub async fn enrol(&self) -> Result<()> {
        let end = end_of(self.service.reader().await?.head().await?.tree.size());
        self.update(move |turn, _| Health::edit(turn, |health| _ = health.told.get_or_insert(end))).await
    }

    pub async fn run(mut self, stop: Stop) {
        let mut rest = Duration::ZERO;
        while stop.rest(rest).await {
            let mut seen = self.service.progress.subscribe();
            rest = self.step().await.unwrap_or_else(|error| {
                tracing::warn!(listener = self.listener.name, cause = %error, "notifications cannot go on for now");
                self.longer_pause().max(AFTER_ERROR)
            });
            if rest == REST {
                stop.or(self.service.next_commit(&mut seen, Instant::now() + IDLE_WAIT)).await;
            }
        }
    }

    fn longer_pause(&mut self) -> Duration {
        self.pause = (self.pause * 2).clamp(Duration::from_secs(1), LONGEST_PAUSE);
        self.pause
    }

    /// Gives how long to rest.
    async fn step(&mut self) -> Result<Duration> {
        let mut sql = self.service.reader().await?;
        let health = Health::of(&sql.turn(&self.turn()).await?);
        let told = health.told.unwrap_or(self.passed);
        self.refusals = health.refusals;
        let after = self.passed.max(told);
        let entries = sql.entries_after(after.seq() - Seq::from(after != end_of(after.seq())), PAGE_ENTRIES).await?;
        let due = notices(&mut *sql, &entries, self.listener.events, after, PAGE_NOTICES).await?;
        drop(sql);
        if due.is_empty() {
            self.passed = entries.last().map_or(after, |last| end_of(last.seq));
            if self.passed.seq() < told.seq() + UNSAVED_ENTRIES {
                return Ok(if entries.len() < PAGE_ENTRIES { REST } else { Duration::ZERO });
            }
        }
        if !self.take_turn(told).await? {
            return Ok(AFTER_ERROR);
        }
        let id = self.id;
        let wait = self.send(&due).await;
        let Self { passed, refusals, .. } = *self;
        let result = (!due.is_empty()).then(|| self.problem.take());
        let end_turn = move |turn: &mut Turn, now: Millis| {
            let was_ours = Health::edit(turn, |health| {
                health.told = health.told.max(Some(passed));
                health.refusals = refusals;
                if let Some(problem) = &result {
                    health.record(now, problem.clone());
                }
                health.holder.take_if(|holder| *holder == id).is_some()
            });
            if was_ours {
                Health::hold(turn, now, now + wait.as_millis() as Millis);
            }
        };
        self.update(end_turn).await.map(|()| wait)
    }

    /// Fails if another instance has the turn, or has moved on from `told`.
    async fn take_turn(&self, told: Position) -> Result<bool> {
        let id = self.id;
        let take = move |turn: &mut Turn, now: Millis| {
            let is_free = turn.until <= now && Health::of(turn).told.is_none_or(|now_told| now_told == told);
            if is_free {
                Health::hold(turn, now, now + LEASE);
                Health::edit(turn, |health| health.holder = Some(id));
            }
            is_free
        };
        self.update(take).await
    }

    /// Gives how long to wait before the next call.
    async fn send(&mut self, due: &[Notice]) -> Duration {
        let started = Instant::now();
        for notice in due.iter().take_while(|_| started.elapsed() < SENDING) {
            match self.webhook.post_for_status(&notice.id(), notice.body(self.listener.format)).await {
                Ok(()) => {
                    self.problem = None;
                    self.service.metrics.notification(&self.listener.name, "delivered");
                }
                Err((miss, status)) => {
                    self.refusals += u32::from(status.is_some_and(|status| REFUSALS.contains(&status)));
                    self.problem = Some(miss.undelivered.cause.clone());
                    if self.refusals < MOST_REFUSALS {
                        return self.wait_after(&miss);
                    }
                    self.give_up(notice, &miss);
                }
            }
            self.passed = notice.position;
            self.refusals = 0;
            self.pause = Duration::ZERO;
            if self.listener.format == NoticeFormat::Slack {
                return SLACK_PACE;
            }
        }
        Duration::ZERO
    }

    fn give_up(&self, notice: &Notice, Miss { undelivered, answer, .. }: &Miss) {
        self.service.metrics.notification(&self.listener.name, "given_up");
        tracing::warn!(
            listener = self.listener.name,
            notice = notice.id(),
            cause = undelivered.cause,
            answer,
            "notification given up"
        );
    }

    fn wait_after(&mut self, Miss { undelivered, answer, .. }: &Miss) -> Duration {
        self.service.metrics.notification(&self.listener.name, "failed");
        if self.service.refusals.may_log(clock::now()) {
            tracing::warn!(listener = self.listener.name, cause = undelivered.cause, answer, "notification failed");
        }
        let asked = Duration::from_millis(undelivered.retry_after.unwrap_or(0).unsigned_abs());
        self.longer_pause().max(asked.min(LONGEST_PAUSE))
    }
}

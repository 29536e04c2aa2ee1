//! One source's API, called within a rate limit that every instance and every source on that host share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use paystate_adapters::providers::polling::{CallFailed, Caller, Found, Poller, poller};
use paystate_adapters::store::Turn;
use paystate_domain::{Chore, Entity, Millis, Seq};

use crate::clock;
use crate::config::{Polling, SourceConfig};
use crate::error::Result;
use crate::health::{Health, Task};
use crate::service::Service;
use crate::writer::commands::{ChoreResult, FinishChore, Poll, TakeChore, UpdateTurn};

/// How long a worker with nothing to do rests.
pub(super) const IDLE: Duration = Duration::from_millis(500);

const LONGEST_PAUSE: Millis = 15 * 60 * 1000;
const LONGEST_POLL_WAIT: Millis = 6 * 60 * 60 * 1000;

/// A refusal may only mean that the dispute window is still open, so a confirmation is tried hourly for as long as it takes.
const CONFIRM_BACKOFF: (Millis, Millis) = (2000, 60 * 60 * 1000);

/// An update is waiting for its lookup, so one that fails is tried again soon.
const LOOKUP_BACKOFF: (Millis, Millis) = (2000, LONGEST_POLL_WAIT);

pub(super) struct ProviderApi {
    /// Tells this instance's turns from another's.
    pub holder: u64,
    /// The chores that are under way, each with its case and entity.
    taken: Mutex<Vec<(Chore, Seq, Seq)>>,
    pub service: Arc<Service>,
    pub source: String,
    pub polling: Polling,
    pub poller: &'static dyn Poller,
    pub caller: Caller,
}

impl ProviderApi {
    /// `None` if the source is not polled.
    pub fn new(service: Arc<Service>, configured: &SourceConfig) -> std::result::Result<Option<Self>, String> {
        let Some((polling, poller)) = configured.polling.clone().zip(poller(configured.source.provider)) else {
            return Ok(None);
        };
        let caller = Caller::to(configured.source.clone(), polling.api.clone())?;
        let source = configured.source.name.clone();
        let holder = rand::random();
        let taken = Mutex::default();
        Ok(Some(Self { holder, taken, service, source, polling, poller, caller }))
    }

    fn taken(&self) -> MutexGuard<'_, Vec<(Chore, Seq, Seq)>> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn rate_turn(&self) -> String {
        format!("rate:{}", self.polling.api.url.origin().ascii_serialization())
    }

    pub async fn update_turn<T: Send>(
        &self,
        name: String,
        update: impl Fn(&mut Turn, Millis) -> T + Send + Sync + 'static,
    ) -> Result<T> {
        let update = move |turn: &mut Turn, now: Millis| {
            Health::rewind(turn, now);
            update(turn, now)
        };
        Ok(self.service.writer.run(UpdateTurn { name, update }).await?)
    }

    /// Books the next free moment to call the provider, and waits for it.
    pub async fn await_turn(&self) -> Result<()> {
        let spacing = 60_000 / Millis::from(self.poller.calls_per_minute());
        // A long pause is waited out before booking, so that a call is never made on a stale booking.
        let book = move |turn: &mut Turn, now: Millis| {
            let wait = (turn.until - now).max(0);
            let booked = wait <= 10 * spacing;
            if booked {
                Health::hold(turn, now, now + wait + spacing);
            }
            (booked, wait, Health::of(turn).paused_until)
        };
        loop {
            let (booked, wait, pause) = self.update_turn(self.rate_turn(), book).await?;
            tokio::time::sleep(Duration::from_millis(wait.min(LONGEST_PAUSE) as u64)).await;
            // A pause that the provider asked for meanwhile voids the booking.
            if booked && Health::of(&self.service.reader().await?.turn(&self.rate_turn()).await?).paused_until == pause
            {
                return Ok(());
            }
        }
    }

    /// Frees whatever was under way when the workers stopped, so that nobody has to wait for its lease.
    pub async fn give_up_turns(&self) -> Result<()> {
        let holder = self.holder;
        let taken = std::mem::take(&mut *self.taken());
        for (chore, case, entity) in taken {
            let result = ChoreResult::Tried;
            let delay = self.timing(chore).0;
            self.service.writer.run(FinishChore { case, entity, chore, result, delay, backoff: (0, 0) }).await?;
        }
        let release = move |turn: &mut Turn, now: Millis| {
            if Health::edit(turn, |health| health.holder.take_if(|known| *known == holder)).is_some() {
                Health::hold(turn, now, now);
            }
        };
        self.update_turn(Task::Sweep.turn(&self.source), release).await
    }

    /// Passes a call's result on, after holding everyone back if the provider asked for that.
    pub async fn heed<T>(&self, result: std::result::Result<T, CallFailed>) -> Result<std::result::Result<T, String>> {
        if let Err(CallFailed { pause: Some(pause), .. }) = result {
            let pause = move |turn: &mut Turn, now: Millis| {
                let until = turn.until.max(now + pause.min(LONGEST_PAUSE));
                Health::hold(turn, now, until);
                Health::edit(turn, |health| health.paused_until = Some(until));
            };
            self.update_turn(self.rate_turn(), pause).await?;
        }
        Ok(result.map_err(|failed| failed.cause))
    }

    fn timing(&self, chore: Chore) -> (Millis, (Millis, Millis)) {
        match chore {
            Chore::Poll => (self.polling.poll_after, (self.polling.poll_after, LONGEST_POLL_WAIT)),
            Chore::Confirm => (0, CONFIRM_BACKOFF),
        }
    }

    pub async fn is_due(&self, chore: Chore) -> Result<bool> {
        let due_by = clock::now() - self.timing(chore).0;
        Ok(!self.service.reader().await?.chores(&self.source, chore, due_by, 1).await?.is_empty())
    }

    /// `lease` must outlast the call.
    pub async fn take(&self, chore: Chore, limit: usize, lease: Millis) -> Result<Vec<(Seq, Entity)>> {
        let take = TakeChore { source: self.source.clone(), chore, delay: self.timing(chore).0, lease, limit };
        let taken = self.service.report_damage(self.service.writer.run(take).await?);
        self.taken().extend(taken.iter().map(|(case, entity)| (chore, *case, entity.number)));
        Ok(taken)
    }

    pub async fn finish(&self, chore: Chore, case: Seq, entity: &Entity, result: ChoreResult) -> Result<()> {
        let (delay, usual) = self.timing(chore);
        let failed_lookup =
            chore == Chore::Poll && entity.awaits_lookup().is_some() && matches!(result, ChoreResult::Tried);
        let entity = entity.number;
        let backoff = if failed_lookup { LOOKUP_BACKOFF } else { usual };
        self.taken().retain(|taken| *taken != (chore, case, entity));
        Ok(self.service.writer.run(FinishChore { case, entity, chore, result, delay, backoff }).await?)
    }

    /// The command that runs a result through its machine.
    pub fn poll(&self, found: Found, discover: bool) -> Poll {
        Poll { source: self.source.clone(), fact: found.fact, records: found.records, discover }
    }

    /// Tells the log, the metrics and the console how a task went.
    pub async fn report(&self, task: Task, result: &str, problem: Option<String>) -> Result<()> {
        self.service.metrics.call(&self.source, task, result);
        if let Some(cause) = &problem {
            tracing::warn!(source = self.source, %task, result, cause, "a call to a provider did not finish");
        }
        let update = move |turn: &mut Turn, now: Millis| {
            Health::edit(turn, |health| health.record(now, problem.clone()));
        };
        self.update_turn(task.turn(&self.source), update).await
    }
}

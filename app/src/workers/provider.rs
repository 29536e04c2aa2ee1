//! One source's API, called within a rate limit that every instance and every source on that host share.

use std::sync::Arc;
use std::time::Duration;

use paystate_adapters::pollers::{CallFailed, Caller, Found, Poller, poller};
use paystate_adapters::store::Turn;
use paystate_domain::{Chore, Entity, Millis, Seq};

use crate::config::{Polling, SourceConfig};
use crate::error::Result;
use crate::health::{Health, Task};
use crate::service::Service;
use crate::writer::commands::{FinishChore, Poll, TakeChore, UpdateTurn};

/// How long a worker with nothing to do rests.
pub(super) const IDLE: Duration = Duration::from_millis(500);

const LONGEST_PAUSE: Millis = 15 * 60 * 1000;
const LONGEST_POLL_WAIT: Millis = 6 * 60 * 60 * 1000;

/// A refusal may only mean that the dispute window is still open, so a confirmation is tried hourly for as long as it takes.
const CONFIRM_BACKOFF: (Millis, Millis) = (2000, 60 * 60 * 1000);

pub(super) struct ProviderApi {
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
        let caller = Caller::new(configured.source.clone(), polling.api.clone())?;
        Ok(Some(Self { service, source: configured.source.name.clone(), polling, poller, caller }))
    }

    async fn update_rate<T: Send>(&self, update: impl Fn(&mut Turn, Millis) -> T + Send + Sync + 'static) -> Result<T> {
        let name = format!("rate:{}", self.polling.api.url.origin().ascii_serialization());
        Ok(self.service.writer.run(UpdateTurn { name, update }).await?)
    }

    /// Books the next free moment to call the provider, and waits for it.
    pub async fn await_turn(&self) -> Result<()> {
        let spacing = 60_000 / Millis::from(self.poller.calls_per_minute());
        loop {
            // A long pause is waited out before booking, so that a call is never made on a stale booking.
            let book = move |turn: &mut Turn, now: Millis| {
                let wait = (turn.until - now).max(0);
                let booked = wait <= 10 * spacing;
                turn.until = if booked { now + wait + spacing } else { turn.until };
                (booked, wait)
            };
            let (booked, wait) = self.update_rate(book).await?;
            tokio::time::sleep(Duration::from_millis(wait.min(LONGEST_PAUSE) as u64)).await;
            if booked {
                return Ok(());
            }
        }
    }

    /// Passes a call's result on, after holding everyone back if the provider asked for that.
    pub async fn heed<T>(&self, result: std::result::Result<T, CallFailed>) -> Result<std::result::Result<T, String>> {
        if let Err(CallFailed { pause: Some(pause), .. }) = result {
            self.update_rate(move |turn, now| turn.until = turn.until.max(now + pause.min(LONGEST_PAUSE))).await?;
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
        let due_by = paystate_adapters::time::now() - self.timing(chore).0;
        Ok(!self.service.reader().await?.chores(&self.source, chore, due_by, 1).await?.is_empty())
    }

    /// `lease` must outlast the call.
    pub async fn take(&self, chore: Chore, limit: usize, lease: Millis) -> Result<Vec<(Seq, Entity)>> {
        let take = TakeChore { source: self.source.clone(), chore, delay: self.timing(chore).0, lease, limit };
        Ok(self.service.writer.run(take).await?)
    }

    pub async fn finish(&self, chore: Chore, case: Seq, entity: Seq, confirmed: bool) -> Result<()> {
        let (delay, backoff) = self.timing(chore);
        Ok(self.service.writer.run(FinishChore { case, entity, chore, confirmed, delay, backoff }).await?)
    }

    /// Runs a result through its machine, and says whether the entity is known afterwards.
    pub async fn record(&self, found: Found, discover: bool) -> Result<bool> {
        let poll = Poll { source: self.source.clone(), fact: found.fact, records: found.records, discover };
        Ok(self.service.writer.run(poll).await?.1)
    }

    /// Tells the log, the metrics and the console how a task went.
    pub async fn report(&self, task: Task, result: &str, problem: Option<String>) -> Result<()> {
        self.service.metrics.call(&self.source, task, result);
        if let Some(cause) = &problem {
            tracing::warn!(source = self.source, %task, result, cause, "a call to a provider did not finish");
        }
        let update = move |turn: &mut Turn, now: Millis| {
            turn.note = Health { last_try: Some(now), problem: problem.clone(), ..Health::of(turn) }.note();
        };
        Ok(self.service.writer.run(UpdateTurn { name: task.turn(&self.source), update }).await?)
    }
}

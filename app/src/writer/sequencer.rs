//! Commits one batch of commands, and answers each only afterwards.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::FutureExt;
use paystate_adapters::store::{Batch, Committed, Link, Result, Store, StoreError, within};
use paystate_domain::{Key, Millis};
use tokio::sync::oneshot;

/// A batch that takes longer is given up, with its result unknown.
const BATCH_TIMEOUT: Duration = Duration::from_secs(7);

#[async_trait]
pub trait Command: Send + Sync + 'static {
    type Output: Send;

    /// Whether it removes bytes that must not stay in the store's files.
    const ERASES: bool = false;

    /// As `ERASES`, for a command that only sometimes does.
    fn erases(&self) -> bool {
        Self::ERASES
    }

    /// The keys to load with the batch's first query.
    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    /// It may be run again in a later transaction if this one is abandoned.
    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output>;
}

/// A command with someone waiting for its answer.
#[async_trait]
pub trait Job: Send {
    fn keys(&self) -> Vec<Key>;

    fn erases(&self) -> bool;

    async fn run(&mut self, batch: &mut Batch<'_>, now: Millis) -> Result<()>;

    fn finish(self: Box<Self>, commit: Result<()>);
}

struct Asked<C: Command> {
    command: C,
    /// Hashed on the caller's thread, to spare the writer's.
    keys: Vec<Key>,
    output: Option<C::Output>,
    answer: oneshot::Sender<Result<C::Output>>,
}

pub fn job<C: Command>(command: C) -> (Box<dyn Job>, oneshot::Receiver<Result<C::Output>>) {
    let (answer, answered) = oneshot::channel();
    (Box::new(Asked { keys: command.keys(), command, output: None, answer }), answered)
}

#[async_trait]
impl<C: Command> Job for Asked<C> {
    fn keys(&self) -> Vec<Key> {
        self.keys.clone()
    }

    fn erases(&self) -> bool {
        self.command.erases()
    }

    async fn run(&mut self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        self.output = Some(self.command.run(batch, now).await?);
        Ok(())
    }

    fn finish(self: Box<Self>, commit: Result<()>) {
        let Self { output, answer, .. } = *self;
        if let Some(result) = commit.map(|()| output).transpose() {
            let _ = answer.send(result);
        }
    }
}

pub struct Sequencer {
    store: Arc<dyn Store>,
    clock: Arc<dyn Fn() -> Millis + Send + Sync>,
    /// Dropped after any failure, so that no transaction is ever left in doubt on it.
    link: Option<Box<dyn Link>>,
    failing: bool,
}

impl Sequencer {
    pub fn new(store: Arc<dyn Store>, clock: Arc<dyn Fn() -> Millis + Send + Sync>) -> Self {
        Self { store, clock, link: None, failing: false }
    }

    /// Gives the last commit, if any succeeded.
    pub async fn process(&mut self, mut jobs: Vec<Box<dyn Job>>) -> Option<Committed> {
        let result = self.attempt(&mut jobs).await;
        if jobs.len() == 1 || !matches!(result, Err(StoreError::Damaged(_))) {
            for job in jobs {
                job.finish(result.clone().map(drop));
            }
            return result.ok();
        }
        // Something that one command touches is broken. Alone, it cannot fail its neighbours.
        let mut last = None;
        for job in jobs {
            last = Box::pin(self.process(vec![job])).await.or(last);
        }
        last
    }

    async fn attempt(&mut self, jobs: &mut [Box<dyn Job>]) -> Result<Committed> {
        let guarded = AssertUnwindSafe(self.transact(jobs)).catch_unwind();
        let panicked = |_| StoreError::Damaged("a command met state that it cannot handle".to_owned());
        let result = within(BATCH_TIMEOUT, async { guarded.await.map_err(panicked)? }).await;
        match &result {
            Err(error) if !self.failing => tracing::error!(cause = %error, "writes are failing"),
            Ok(_) if self.failing => tracing::info!("writes work again"),
            _ => {}
        }
        self.failing = result.is_err();
        result
    }

    async fn transact(&mut self, jobs: &mut [Box<dyn Job>]) -> Result<Committed> {
        let keys = |jobs: &[Box<dyn Job>]| jobs.iter().flat_map(|job| job.keys()).collect();
        let (mut link, reused) = match self.link.take() {
            Some(link) => (link, true),
            None => (self.store.link().await?, false),
        };
        let mut batch = match Batch::begin(&mut *link, keys(jobs)).await {
            // The connection may have died while it was idle. Nothing is written yet, so a new one can try.
            Err(StoreError::Unavailable(_)) if reused => {
                link = self.store.link().await?;
                Batch::begin(&mut *link, keys(jobs)).await?
            }
            begun => begun?,
        };
        if self.failing {
            // Only a real write shows that a full disk has room again.
            batch.make_durable();
        }
        let now = (self.clock)();
        batch.ledger.set_time(now);
        for job in jobs.iter_mut() {
            job.run(&mut batch, now).await?;
        }
        let committed = batch.commit().await?;
        if !jobs.iter().any(|job| job.erases()) || link.tidy(true).await.is_ok() {
            self.link = Some(link);
        }
        Ok(committed)
    }

    pub(super) async fn tidy(&mut self) {
        if let Some(link) = &mut self.link
            && link.tidy(false).await.is_err()
        {
            self.link = None;
        }
    }

    pub async fn close(mut self) {
        if let Some(link) = self.link.take() {
            link.close().await;
        }
    }
}

//! What the routes, the console and the workers share.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use paystate_adapters::proof::SigningKey;
use paystate_adapters::store::{Committed, Mode, Sql, Store};
use tokio::sync::{Semaphore, watch};
use tokio::time::Instant;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::metrics::Metrics;
use crate::refusals::Refusals;
use crate::writer::Writer;

/// The bytes that large request bodies may take up together. Each is copied a few times on its way to disk.
const BODY_BUDGET: usize = 8 << 20;

pub(crate) struct Service {
    pub config: Config,
    pub store: Arc<dyn Store>,
    pub writer: Writer,
    pub metrics: Arc<Metrics>,
    pub refusals: Refusals,
    pub body_budget: Arc<Semaphore>,
    /// The latest commit that this instance knows of, its own or another's.
    pub progress: watch::Sender<Committed>,
    stopping: watch::Sender<bool>,
    checkpoint_key: OnceLock<SigningKey>,
}

impl Service {
    pub async fn open(config: Config, mode: Mode) -> Result<Arc<Self>> {
        let store = config.database.open(mode).await?;
        let (metrics, progress) = (Arc::new(Metrics::new(&config)), watch::Sender::default());
        let writer = Writer::start(Arc::clone(&store), Arc::clone(&metrics), progress.clone());
        Ok(Arc::new(Self {
            writer: writer.map_err(|error| Error::Unavailable(format!("cannot start the writer: {error}")))?,
            config,
            store,
            metrics,
            refusals: Refusals::default(),
            body_budget: Arc::new(Semaphore::new(BODY_BUDGET)),
            progress,
            stopping: watch::Sender::default(),
            checkpoint_key: OnceLock::new(),
        }))
    }

    pub async fn reader(&self) -> Result<Box<dyn Sql>> {
        Ok(self.store.reader().await?)
    }

    pub fn checkpoint_key(&self) -> Result<&SigningKey> {
        if let Some(key) = self.checkpoint_key.get() {
            return Ok(key);
        }
        let key = self.config.checkpoint_key().map_err(|invalid| Error::Unavailable(invalid.0))?;
        Ok(self.checkpoint_key.get_or_init(|| key))
    }

    pub fn begin_stopping(&self) {
        self.stopping.send_replace(true);
    }

    pub fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    pub async fn stopping(&self) {
        let _ = self.stopping.subscribe().wait_for(|stopping| *stopping).await;
    }

    /// Sleeps, and says whether to carry on.
    pub async fn rest(&self, span: Duration) -> bool {
        tokio::time::timeout(span, self.stopping()).await.is_err()
    }

    /// Waits for a commit that `seen` has not seen, until the deadline or a stop.
    pub async fn next_commit(&self, seen: &mut watch::Receiver<Committed>, deadline: Instant) {
        tokio::select! {
            _ = seen.changed() => {}
            () = tokio::time::sleep_until(deadline) => {}
            () = self.stopping() => {}
        }
    }

    /// The writer closes last, which lets SQLite fold its WAL into the database file.
    pub async fn close(&self) {
        self.store.close().await;
        self.writer.stop().await;
    }
}

//! All that Paystate can be asked to do. The routes, the console and the commands call this, and never the store
//! or the writer, so each operation's rules hold whoever asks.

mod claim;
mod conditions;
mod database;
mod demo;
mod erase;
mod holds;
pub mod jobs;
mod keep;
mod observe;
mod read;
mod reread;
mod resolve;
mod signers;
mod test_mode;
mod waiting;
mod write;

pub(crate) use conditions::conditions;
pub(crate) use database::Database;
pub(crate) use demo::write_demo_history;
pub(crate) use erase::Erasure;
pub(crate) use observe::Sighting;
pub(crate) use read::Reader;
pub(crate) use signers::OTHER_KEY;

pub(crate) use crate::writer::commands::{Claim, Remedy};

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use paystate_adapters::proof::SigningKey;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Committed, Sql, Store};
use tokio::sync::{Semaphore, watch};
use tokio::time::Instant;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::metrics::Metrics;
use crate::refusals::Refusals;
use crate::stop::Stop;
use crate::writer::Writer;
use crate::writer::commands::Configure;

/// The bytes that large request bodies may take up together. Each is copied a few times on its way to disk.
const BODY_BUDGET: usize = 8 << 20;

/// A note is kept whole, so a longer one is refused.
const MAX_NOTE_BYTES: usize = 4096;

/// A person's note, as the record that goes beside an entry.
pub(crate) fn note(text: Option<&str>) -> Result<Records> {
    match text.unwrap_or_default() {
        text if text.len() > MAX_NOTE_BYTES => {
            Err(Error::invalid("note", format!("is longer than {MAX_NOTE_BYTES} bytes")))
        }
        text => Ok(Records::note(text)),
    }
}

pub(crate) struct Service {
    config: ArcSwap<Config>,
    store: Arc<dyn Store>,
    pub writer: Writer,
    pub metrics: Arc<Metrics>,
    pub refusals: Refusals,
    pub body_budget: Arc<Semaphore>,
    /// The latest commit that this instance knows of, its own or another's.
    pub progress: watch::Sender<Committed>,
    pub stop: Stop,
    jobs: jobs::OwnJobs,
    is_test: AtomicBool,
    lines: claim::Lines,
    waiters: waiting::Waiters,
    keeper: keep::Keeper,
    checkpoint_key: OnceLock<SigningKey>,
}

impl Service {
    pub fn start(database: Database) -> Result<Arc<Self>> {
        let Reader { store, config } = database.read;
        let metrics = Arc::new(Metrics::new());
        let progress = watch::Sender::default();
        let writer = Writer::start(Arc::clone(&store), Arc::clone(&metrics), progress.clone());
        Ok(Arc::new(Self {
            writer: writer.map_err(|error| Error::Unavailable(format!("cannot start the writer: {error}")))?,
            config: ArcSwap::new(config),
            store,
            metrics,
            refusals: Refusals::default(),
            body_budget: Arc::new(Semaphore::new(BODY_BUDGET)),
            progress,
            stop: Stop::default(),
            jobs: jobs::OwnJobs::default(),
            is_test: AtomicBool::default(),
            lines: claim::Lines::default(),
            waiters: waiting::Waiters::default(),
            keeper: keep::Keeper::default(),
            checkpoint_key: OnceLock::new(),
        }))
    }

    /// Puts a configuration in force, once the log knows of each of its sources.
    pub async fn configure(&self, config: Arc<Config>) -> Result<()> {
        let sources = config.sources.iter().map(|configured| &configured.source);
        self.writer
            .run(Configure(sources.clone().map(|source| (source.name.clone(), source.provider)).collect()))
            .await?;
        for source in sources {
            self.metrics.expect_source(&source.name);
        }
        self.config.store(config);
        Ok(())
    }

    /// The configuration as it is now. A request keeps the one that it began with.
    pub fn config(&self) -> Arc<Config> {
        self.config.load_full()
    }

    pub fn read(&self) -> Reader {
        Reader { store: Arc::clone(&self.store), config: self.config() }
    }

    /// For the service's own operations and workers.
    pub async fn reader(&self) -> Result<Box<dyn Sql>> {
        Ok(self.store.reader().await?)
    }

    pub fn checkpoint_key(&self) -> Result<&SigningKey> {
        if let Some(key) = self.checkpoint_key.get() {
            return Ok(key);
        }
        let key = self.config().made_checkpoint_key().map_err(|invalid| Error::Unavailable(invalid.0))?;
        Ok(self.checkpoint_key.get_or_init(|| key))
    }

    /// Waits for a commit that `seen` has not seen, until the deadline or a stop.
    pub async fn next_commit(&self, seen: &mut watch::Receiver<Committed>, deadline: Instant) {
        tokio::select! {
            _ = seen.changed() => {}
            () = tokio::time::sleep_until(deadline) => {}
            () = self.stop.given() => {}
        }
    }

    /// The writer closes last, which lets SQLite fold its WAL into the database file.
    pub async fn close(&self) {
        if let Err(error) = self.store_all_kept().await {
            tracing::warn!(cause = %error, "the last refused webhooks are not kept");
        }
        self.store.close().await;
        self.writer.stop().await;
    }
}

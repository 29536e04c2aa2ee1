//! Keeps the WAL short and free of erased bytes, with as little work as possible on the writer's own path.
//!
//! A second connection copies the WAL into the database while the writer goes on. Only the few pages
//! written meanwhile are left for the writer, whose next transaction then starts the WAL over.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::{ConnectOptions, Connection, SqliteConnection};
use tokio::task::JoinHandle;

use super::{BUSY_TIMEOUT, fetch, options};
use crate::store::Result;

const COPY_AFTER_PAGES: i64 = 6000;
const COPY_PASSES: usize = 3;
const CHECK_INTERVAL: Duration = Duration::from_millis(25);

/// Readers that overlap without a gap keep the WAL from starting over. Past this size the writer waits for them.
pub(super) const MAX_BYTES: u64 = 96 << 20;
const EMPTY_INTERVAL: Duration = Duration::from_millis(750);
const EMPTY_WAIT: Duration = Duration::from_millis(250);

pub(super) struct Wal {
    database: PathBuf,
    /// Closing any handle on the database drops this process's locks on it, so the store keeps this one open.
    file: Arc<File>,
    copying: Option<JoinHandle<Result<()>>>,
    checked: Instant,
    emptied: Instant,
    needs_scrub: bool,
}

/// How many pages the WAL holds that the database does not, after a checkpoint of this mode.
async fn checkpoint(connection: &mut SqliteConnection, mode: &str) -> Result<i64> {
    let rows = fetch(connection, &format!("PRAGMA wal_checkpoint({mode})"), Vec::new()).await?;
    rows.first().map_or(Ok(0), |row| Ok(row.int(1)? - row.int(2)?))
}

async fn copy(database: PathBuf, file: Arc<File>) -> Result<()> {
    let mut connection = options(&database).pragma("synchronous", "FULL").pragma("fullfsync", "ON").connect().await?;
    for _ in 0..COPY_PASSES {
        checkpoint(&mut connection, "PASSIVE").await?;
        // SQLite flushes the database only once the whole WAL is copied, which would leave all of it to the writer.
        let file = Arc::clone(&file);
        drop(tokio::task::spawn_blocking(move || file.sync_data()).await);
    }
    Ok(connection.close().await?)
}

impl Wal {
    pub fn new(database: &Path, file: Arc<File>) -> Self {
        let now = Instant::now();
        Self { database: database.to_owned(), file, copying: None, checked: now, emptied: now, needs_scrub: false }
    }

    /// Call it between the writer's transactions. If a reader prevents a scrub, a later call tries again.
    pub async fn tidy(&mut self, writer: &mut SqliteConnection, scrub: bool) -> Result<()> {
        self.needs_scrub |= scrub;
        if self.copying.take_if(|copying| copying.is_finished()).is_some() {
            checkpoint(writer, "PASSIVE").await?;
        }
        if !scrub && self.checked.elapsed() < CHECK_INTERVAL {
            return Ok(());
        }
        self.checked = Instant::now();
        if scrub || (self.emptied.elapsed() > EMPTY_INTERVAL && (self.needs_scrub || self.is_too_long())) {
            self.empty(writer).await?;
        } else if self.copying.is_none() && checkpoint(writer, "NOOP").await? >= COPY_AFTER_PAGES {
            self.copying = Some(tokio::spawn(copy(self.database.clone(), Arc::clone(&self.file))));
        }
        Ok(())
    }

    fn is_too_long(&self) -> bool {
        let mut wal = self.database.clone().into_os_string();
        wal.push("-wal");
        std::fs::metadata(wal).is_ok_and(|wal| wal.len() > MAX_BYTES)
    }

    /// Waits for a copy that is under way, since only one checkpoint can run at a time.
    pub async fn settle(&mut self) {
        if let Some(copying) = self.copying.take() {
            drop(copying.await);
        }
    }

    async fn empty(&mut self, writer: &mut SqliteConnection) -> Result<()> {
        self.settle().await;
        let (short, usual) = (EMPTY_WAIT.as_millis(), BUSY_TIMEOUT.as_millis());
        let sql =
            format!("PRAGMA busy_timeout = {short}; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = {usual}");
        let was_busy = fetch(writer, &sql, Vec::new()).await?.get(1).and_then(|row| row.maybe_int(0)) != Some(0);
        (self.needs_scrub, self.emptied) = (self.needs_scrub && was_busy, Instant::now());
        Ok(())
    }
}

//! Keeps the WAL short and free of erased bytes, with as little work as possible on the writer's own path.
//!
//! A second connection copies the WAL into the database while the writer goes on. Only the few pages
//! written meanwhile are left for the writer, whose next transaction then starts the WAL over.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rusqlite::Connection;

use super::connection::{BUSY_TIMEOUT, MAX_WAL_BYTES, connect, fetch, wal_path};
use crate::store::Result;

const COPY_AFTER_PAGES: i64 = 6000;
const COPY_PASSES: usize = 3;
const CHECK_INTERVAL: Duration = Duration::from_millis(25);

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
fn checkpoint(connection: &Connection, mode: &str) -> Result<i64> {
    let rows = fetch(connection, &format!("PRAGMA wal_checkpoint({mode})"), &[])?;
    rows.first().map_or(Ok(0), |row| Ok(row.int(1)? - row.int(2)?))
}

fn copy(database: &Path, file: &File) -> Result<()> {
    let connection = connect(database)?;
    for _ in 0..COPY_PASSES {
        checkpoint(&connection, "PASSIVE")?;
        // SQLite flushes the database only once the whole WAL is copied, which would leave all of it to the writer.
        drop(file.sync_data());
    }
    Ok(())
}

impl Wal {
    pub fn new(database: &Path, file: Arc<File>) -> Self {
        let now = Instant::now();
        Self { database: database.to_owned(), file, copying: None, checked: now, emptied: now, needs_scrub: false }
    }

    /// Call it between the writer's transactions. If a reader prevents a scrub, a later call tries again.
    pub fn tidy(&mut self, writer: &Connection, scrub: bool) -> Result<()> {
        self.needs_scrub |= scrub;
        if self.copying.take_if(|copying| copying.is_finished()).is_some() {
            checkpoint(writer, "PASSIVE")?;
        }
        if !scrub && self.checked.elapsed() < CHECK_INTERVAL {
            return Ok(());
        }
        self.checked = Instant::now();
        if scrub || (self.emptied.elapsed() > EMPTY_INTERVAL && (self.needs_scrub || self.is_too_long())) {
            self.empty(writer)?;
        } else if self.copying.is_none() && checkpoint(writer, "NOOP")? >= COPY_AFTER_PAGES {
            let database = self.database.clone();
            let file = Arc::clone(&self.file);
            self.copying =
                std::thread::Builder::new().name("wal".to_owned()).spawn(move || copy(&database, &file)).ok();
        }
        Ok(())
    }

    fn is_too_long(&self) -> bool {
        std::fs::metadata(wal_path(&self.database)).is_ok_and(|wal| wal.len() > MAX_WAL_BYTES)
    }

    /// Waits for a copy that is under way, since only one checkpoint can run at a time.
    pub fn await_copy(&mut self) {
        if let Some(copying) = self.copying.take() {
            drop(copying.join());
        }
    }

    fn empty(&mut self, writer: &Connection) -> Result<()> {
        self.await_copy();
        writer.busy_timeout(EMPTY_WAIT)?;
        let was_busy =
            fetch(writer, "PRAGMA wal_checkpoint(TRUNCATE)", &[])?.first().and_then(|row| row.maybe_int(0)) != Some(0);
        writer.busy_timeout(BUSY_TIMEOUT)?;
        self.needs_scrub = self.needs_scrub && was_busy;
        self.emptied = Instant::now();
        Ok(())
    }
}

//! SQLite, in WAL mode with a full sync at each commit.

mod connection;
mod keys;
mod link;
mod readers;
mod session;
mod wal;
mod writes;

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use rusqlite::Connection;

use tempfile::TempDir;

use super::upgrade::{self, Progress, Upgradable};
use super::{Found, Head, Link, Mode, Opened, Result, SCHEMA_VERSION, Sql, Store, StoreError};
use connection::{Access, connect, connect_to_read, fetch};
use link::SqliteLink;
use readers::Readers;
use wal::Wal;

/// `check` asks for this much free space.
const ROOM_TO_START: usize = 4 << 20;

const SCRATCH_CACHE_KIB: u32 = 64 * 1024;

pub(super) struct Sqlite {
    path: PathBuf,
    readers: Arc<Readers>,
    file: Arc<File>,
    /// For a temporary copy: the format of the original, and the folder that goes when this does.
    copy: Option<(i64, TempDir)>,
}

/// Makes an empty file that only its owner can read, unless it exists.
fn create(path: &Path) -> Result<()> {
    let mut file = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut file, 0o600);
    match file.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(StoreError::Unavailable(format!(
            "cannot create {}: {error}; its folder must exist and be writable",
            path.display()
        ))),
        _ => Ok(()),
    }
}

/// SQLite's own messages do not say which file they are about.
fn naming(path: &Path, error: StoreError) -> StoreError {
    match error {
        StoreError::Unavailable(cause) => StoreError::Unavailable(format!("{}: {cause}", path.display())),
        other => other,
    }
}

impl Sqlite {
    fn at(path: &Path, access: Access) -> Result<Self> {
        let file = File::open(path).map_err(|error| naming(path, StoreError::Unavailable(error.to_string())))?;
        Ok(Self { path: path.to_owned(), file: Arc::new(file), readers: Readers::new(path, access), copy: None })
    }

    pub(super) async fn open(path: &Path, mode: Mode, progress: Progress<'_>) -> Result<Opened> {
        if mode == Mode::Create {
            create(path)?;
        } else if !path.exists() {
            return Ok(None);
        }
        let prepare = async {
            let (connection, access) =
                if mode == Mode::Read { connect_to_read(path)? } else { (connect(path)?, Access::Shared) };
            let mut link = SqliteLink::new(connection, None);
            match (link.format().await?, mode) {
                (0, Mode::Existing | Mode::Read) => Ok(None),
                (format, Mode::Read) => Ok(Some((access, format))),
                _ => {
                    link.use_wal()?;
                    upgrade::upgrade(&mut link, progress).await?;
                    Ok(Some((access, SCHEMA_VERSION)))
                }
            }
        };
        let Some((access, format)) = prepare.await.map_err(|error| naming(path, error))? else { return Ok(None) };
        Ok(Some((Arc::new(Self::at(path, access)?), format)))
    }

    pub(super) async fn check(path: &Path) -> Result<Found> {
        let folder = path.parent().unwrap_or(path);
        let probe = |mut file: File| file.write_all(&vec![1; ROOM_TO_START]).and_then(|()| file.sync_data());
        tempfile::tempfile_in(folder).and_then(probe).map_err(|error| {
            let problem =
                if error.kind() == ErrorKind::StorageFull { "is on a disk that is full" } else { "is not writable" };
            StoreError::Unavailable(format!("its folder {} {problem}: {}", folder.display(), error.kind()))
        })?;
        if !path.exists() {
            return Ok(Found::Nothing);
        }
        let inspect = async { upgrade::rehearse(&mut SqliteLink::new(connect(path)?, None)).await };
        inspect.await.map_err(|error| naming(path, error))
    }

    /// A temporary copy, in the present format, of a database in an older one.
    pub(super) async fn replay_of(old: &dyn Store, format: i64, progress: Progress<'_>) -> Result<Arc<dyn Store>> {
        let no_room = |error| StoreError::Unavailable(format!("cannot make a temporary folder: {error}; set TMPDIR"));
        let folder = tempfile::Builder::new().prefix("paystate-replay-").tempdir().map_err(no_room)?;
        let path = folder.path().join("replay.db");
        let mut link = SqliteLink::new(throwaway(&path)?, None);
        upgrade::copy(&mut *old.snapshot().await?, format, &mut link, progress).await?;
        drop(link);
        Ok(Arc::new(Self { copy: Some((format, folder)), ..Self::at(&path, Access::Shared)? }))
    }
}

/// A new database with no durability.
fn throwaway(path: &Path) -> Result<Connection> {
    create(path)?;
    let connection = connect(path)?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA secure_delete = OFF; \
         PRAGMA cache_size = -{SCRATCH_CACHE_KIB}; {}",
        SqliteLink::MIGRATIONS.join("\n")
    ))?;
    Ok(connection)
}

/// A throwaway database with no durability, for replaying a log into.
pub fn scratch(path: &Path) -> Result<Box<dyn Link>> {
    let connection = throwaway(path)?;
    // A replay finds every row by its key.
    for index in fetch(&connection, "SELECT name FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL", &[])? {
        connection.execute_batch(&format!("DROP INDEX {}", index.text(0)?))?;
    }
    Ok(Box::new(SqliteLink::new(connection, None)))
}

/// Copies a database, as of one moment, to a new file. It may be in use. Gives the copy's head.
pub async fn back_up(from: &Path, to: &Path) -> Result<Head> {
    if !from.exists() {
        return Err(StoreError::Missing(from.display().to_string()));
    }
    create(to)?;
    let (connection, _) = connect_to_read(from).map_err(|error| naming(from, error))?;
    connection.execute_batch("PRAGMA temp_store = FILE")?;
    connection.execute("VACUUM INTO ?", [to.to_string_lossy()])?;
    let copy: &mut dyn Sql = &mut SqliteLink::new(connect(to)?, None);
    copy.head().await
}

#[async_trait]
impl Store for Sqlite {
    async fn reader(&self) -> Result<Box<dyn Sql>> {
        self.readers.lend(false).await
    }

    async fn snapshot(&self) -> Result<Box<dyn Sql>> {
        self.readers.lend(true).await
    }

    async fn link(&self) -> Result<Box<dyn Link>> {
        let wal = Some(Wal::new(&self.path, Arc::clone(&self.file)));
        Ok(Box::new(SqliteLink::new(connect(&self.path)?, wal)))
    }

    async fn close(&self) {
        self.readers.close().await;
    }

    fn replayed_from(&self) -> Option<i64> {
        self.copy.as_ref().map(|(format, _)| *format)
    }
}

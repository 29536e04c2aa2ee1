//! The stores. SQLite and PostgreSQL each supply a few primitives: a query, a locked transaction and a
//! bulk write. The queries, the rows and the write algorithm ([`Batch`]) are shared.

mod batch;
mod log;
mod postgres;
pub mod queries;
mod rows;
mod sqlite;
mod state;
mod tables;
mod value;

pub use batch::{Batch, Committed};
pub use log::{DetailsBySeq, Head, Logged, decode_entry};
pub use state::{Backlog, Cases, SourceRow, StoredEffect, StoredReview, Tally, Turn};
pub use tables::{Rows, Table};
pub use value::{Row, Value};

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use secrecy::{ExposeSecret, SecretString};

/// Sorted by what the caller does next.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Try again later. If a commit gave this, its result is unknown.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// Some stored data cannot be read. Work that does not touch it can go on.
    #[error("the database is damaged: {0}")]
    Damaged(String),
    #[error(
        "the database was written by a newer Paystate (its {what} is version {found}, and this binary knows up to {known}): upgrade Paystate"
    )]
    TooNew { what: &'static str, found: i64, known: i64 },
    #[error("there is no Paystate database at {0}: `paystate serve` makes one")]
    Missing(String),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Unavailable(match error {
            sqlx::Error::Database(error) => error.message().to_owned(),
            sqlx::Error::PoolTimedOut => "no connection could be had in time".to_owned(),
            other => other.to_string(),
        })
    }
}

pub type Result<T> = std::result::Result<T, StoreError>;

/// The number of migrations that this binary knows.
pub const SCHEMA_VERSION: i64 = paystate_migrations::SQLITE.len() as i64;

#[async_trait]
pub trait Sql: Send {
    /// Runs one of [`queries`], or any statement in the SQL that both stores share.
    /// `= ANY($n)` tests against a [`Value::List`].
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>>;
}

/// The writer's own connection. After any error it must be dropped, which rolls back.
#[async_trait]
pub trait Link: Sql {
    /// Begins a transaction that holds the log head. Gives the head's row and the rows of a first query.
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)>;

    /// Writes the rows. With `commit`, it then commits with full durability.
    async fn put(&mut self, rows: Rows, commit: bool) -> Result<()>;

    async fn rollback(&mut self) -> Result<()>;

    async fn close(self: Box<Self>);

    /// Lets the open transaction outlast the database's limits, for a rebuild or an import.
    async fn take_your_time(&mut self) -> Result<()> {
        Ok(())
    }

    /// Looks after the store's files between transactions. With `scrub`, no erased bytes stay in them.
    async fn tidy(&mut self, _scrub: bool) -> Result<()> {
        Ok(())
    }
}

#[async_trait]
pub trait Store: Send + Sync {
    /// A connection for short reads. Each query sees the commits made before it.
    async fn reader(&self) -> Result<Box<dyn Sql>>;

    /// A connection whose queries all see one moment. Keep it briefly: it holds SQLite's WAL in place.
    async fn snapshot(&self) -> Result<Box<dyn Sql>>;

    async fn link(&self) -> Result<Box<dyn Link>>;

    async fn close(&self);
}

/// Where a database is. Its `Display` shows no credentials.
#[derive(Clone, Debug)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(SecretString),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Make the database if it is not there.
    Create,
    Existing,
}

impl Location {
    /// `None` unless the URL is `sqlite://path` or a well-formed `postgres://…`.
    pub fn parse(url: &str) -> Option<Self> {
        match url.split_once("://")? {
            ("sqlite", path) if !path.is_empty() && path != ":memory:" => Some(Self::Sqlite(path.into())),
            ("postgres" | "postgresql", _) => postgres::options(url).ok().map(|_| Self::Postgres(url.into())),
            _ => None,
        }
    }

    /// Opens the database and brings its schema up to date. Instances may do so at the same moment.
    pub async fn open(&self, mode: Mode) -> Result<Arc<dyn Store>> {
        Ok(match self {
            Self::Sqlite(path) => Arc::new(sqlite::Sqlite::open(path, mode).await?),
            Self::Postgres(url) => Arc::new(postgres::Postgres::open(url.expose_secret(), mode, self).await?),
        })
    }
}

pub use sqlite::{back_up, scratch};

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => write!(f, "sqlite://{}", path.display()),
            Self::Postgres(url) => match postgres::options(url.expose_secret()) {
                Ok(to) => write!(
                    f,
                    "postgres://{}:{}/{}",
                    to.get_host(),
                    to.get_port(),
                    to.get_database().unwrap_or_default()
                ),
                Err(_) => f.write_str("postgres://"),
            },
        }
    }
}

fn check_schema(found: i64) -> Result<()> {
    if found > SCHEMA_VERSION {
        Err(StoreError::TooNew { what: "schema", found, known: SCHEMA_VERSION })
    } else {
        Ok(())
    }
}

/// The script that takes a database from `version` to the present. `None` if it is there already.
fn migration(steps: &[&str], version: i64) -> Result<Option<String>> {
    check_schema(version)?;
    let missing = steps.get(version.max(0) as usize..).filter(|missing| !missing.is_empty());
    Ok(missing.map(|missing| format!("{}\nUPDATE head SET schema_version = {SCHEMA_VERSION};", missing.join("\n"))))
}

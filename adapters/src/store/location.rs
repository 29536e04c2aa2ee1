//! Where a database is, and the ways to open it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use secrecy::{ExposeSecret, SecretString};

use super::postgres::{Options, Postgres};
use super::sqlite::Sqlite;
use super::upgrade::Progress;
use super::{Result, SCHEMA_VERSION, Store, StoreError};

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
    /// Never write to it. One of an older format is replayed into a temporary copy, which is read instead.
    Read,
}

/// What `serve` would find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    Nothing,
    Log { format: i64, entries: u64 },
}

impl Location {
    /// `None` unless the URL is `sqlite://path` or a well-formed `postgres://…`.
    pub fn parse(url: &str) -> Option<Self> {
        match url.split_once("://")? {
            ("sqlite", path) if !path.is_empty() && path != ":memory:" => Some(Self::Sqlite(path.into())),
            ("postgres" | "postgresql", _) => Options::read(url).ok().map(|_| Self::Postgres(url.into())),
            _ => None,
        }
    }

    /// Opens the database and brings it up to the present format. Instances may do so at the same moment.
    pub async fn open(&self, mode: Mode) -> Result<Arc<dyn Store>> {
        self.open_reporting(mode, &|_, _| {}).await
    }

    /// As [`Location::open`]. `progress` is told how far an upgrade has come, if one is needed.
    pub async fn open_reporting(&self, mode: Mode, progress: Progress<'_>) -> Result<Arc<dyn Store>> {
        let opened = match self {
            Self::Sqlite(path) => Sqlite::open(path, mode, progress).await?,
            Self::Postgres(url) => Postgres::open(url.expose_secret(), mode, progress).await?,
        };
        match opened.ok_or_else(|| StoreError::Missing(self.to_string()))? {
            (store, SCHEMA_VERSION) => Ok(store),
            (old, format) => {
                let copy = Sqlite::replay_of(&*old, format, progress).await;
                old.close().await;
                copy
            }
        }
    }

    /// Fails as `serve` would, and changes nothing.
    pub async fn check(&self) -> Result<Found> {
        match self {
            Self::Sqlite(path) => Sqlite::check(path).await,
            Self::Postgres(url) => Postgres::check(url.expose_secret()).await,
        }
    }
}

impl PartialEq for Location {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Sqlite(own), Self::Sqlite(other)) => own == other,
            (Self::Postgres(own), Self::Postgres(other)) => own.expose_secret() == other.expose_secret(),
            _ => false,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => write!(f, "sqlite://{}", path.display()),
            Self::Postgres(url) => {
                let address = Options::read(url.expose_secret()).map(|options| options.address);
                write!(f, "postgres://{}", address.unwrap_or_default())
            }
        }
    }
}

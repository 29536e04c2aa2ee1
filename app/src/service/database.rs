//! The database without a running service, for the commands that read it, check it or move it.

use std::io::{BufRead, Write};
use std::path::Path;
use std::sync::Arc;

use paystate_adapters::proof::{Checkpoint, Frontier, SigningKey};
use paystate_adapters::store::{self, Found, Location, Mode, SCHEMA_VERSION};

use super::Reader;
use crate::audit::{self, AuditError, Evidence, Progress};
use crate::config::Config;
use crate::error::{Error, Result};

type Audited = std::result::Result<Frontier, AuditError>;

pub(crate) struct Database {
    pub read: Reader,
}

impl Database {
    /// `progress` is told how far an upgrade has come, if one is needed.
    pub async fn open(config: Arc<Config>, mode: Mode, progress: &(dyn Fn(u64, u64) + Sync)) -> Result<Self> {
        let store = config.database.open_reporting(mode, progress).await?;
        Ok(Self { read: Reader { store, config } })
    }

    /// What `serve` would find there, in words. It changes nothing.
    pub async fn check(location: &Location) -> Result<String> {
        Ok(match location.check().await? {
            Found::Nothing => format!("{location}, which `serve` will set up"),
            Found::Log { format: SCHEMA_VERSION, entries } => format!("{location}, writable, with {entries} entries"),
            Found::Log { format, entries } => {
                format!("{location}, writable, with {entries} entries in format {format}, which `serve` will upgrade")
            }
        })
    }

    /// The public keys that running instances sign with. A database that `serve` has yet to set up or upgrade has none.
    pub async fn signers(config: Arc<Config>) -> Result<Vec<String>> {
        if !matches!(config.database.check().await?, Found::Log { format: SCHEMA_VERSION, .. }) {
            return Ok(Vec::new());
        }
        let database = Self::open(config, Mode::Read, &|_, _| {}).await?;
        let signers = database.read.signers().await;
        database.close().await;
        signers
    }

    pub async fn back_up(sqlite: &Path, to: &Path) -> Result<Frontier> {
        Ok(store::back_up(sqlite, to).await?.tree)
    }

    pub fn config(&self) -> &Config {
        &self.read.config
    }

    /// Set if what is read is a temporary copy of a database of this older format.
    pub fn older_format(&self) -> Option<i64> {
        self.read.store.replayed_from()
    }

    pub async fn verify(&self, against: Option<&Checkpoint>, progress: Progress<'_>) -> Audited {
        audit::verify(&*self.read.store, against, progress).await
    }

    pub async fn rebuild(&self, progress: Progress<'_>) -> Audited {
        audit::rebuild(&*self.read.store, progress).await
    }

    pub async fn export_jsonl(&self, out: &mut dyn Write, progress: Progress<'_>) -> Audited {
        audit::export_jsonl(&*self.read.store, out, progress).await
    }

    pub async fn export_csv(&self, out: &mut dyn Write, progress: Progress<'_>) -> Audited {
        audit::export_csv(&*self.read.store, out, progress).await
    }

    pub async fn import(&self, input: &mut dyn BufRead, progress: Progress<'_>) -> Audited {
        audit::import(&*self.read.store, input, progress).await
    }

    pub async fn close(self) {
        self.read.store.close().await;
    }
}

impl Reader {
    pub async fn evidence(&self, key: &SigningKey, reference: &str) -> Result<Evidence> {
        audit::gather_evidence(&*self.store, key, reference).await?.ok_or(Error::NotFound("order"))
    }
}

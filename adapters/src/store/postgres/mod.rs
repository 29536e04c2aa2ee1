//! PostgreSQL, for any number of instances.
//!
//! Nothing here outlives a transaction: no named statements, session settings, session locks or LISTEN.
//! PgBouncer's transaction mode therefore works.

mod connection;
mod link;
mod options;
mod readers;
mod routines;
mod tls;

pub(super) use options::{Options, setting_for};

use std::sync::Arc;

use async_trait::async_trait;

use self::connection::Server;
use self::link::PostgresLink;
use self::readers::{Reader, Readers, Snapshot};
use super::upgrade::{Progress, Upgradable, rehearse, upgrade};
use super::{Found, Link, Mode, Opened, Result, SCHEMA_VERSION, Sql, Store};

/// Every query has an index. Without these, a table that was small when it was last analysed gets scanned.
const PLANNER: &str = "SET LOCAL enable_seqscan = off; SET LOCAL jit = off";

pub(super) struct Postgres {
    server: Arc<Server>,
    readers: Arc<Readers>,
}

impl Postgres {
    pub(super) async fn open(url: &str, mode: Mode, progress: Progress<'_>) -> Result<Opened> {
        let server = Arc::new(Server::at(url)?);
        let mut link = PostgresLink::to(&server).await?;
        let mut format = link.format().await?;
        if format == 0 && mode != Mode::Create {
            return Ok(None);
        }
        if mode != Mode::Read {
            upgrade(&mut link, progress).await?;
            format = SCHEMA_VERSION;
        }
        Box::new(link).close().await;
        Ok(Some((Arc::new(Self { readers: Readers::new(Arc::clone(&server)), server }), format)))
    }

    pub(super) async fn check(url: &str) -> Result<Found> {
        let mut link = PostgresLink::to(&Server::at(url)?).await?;
        let found = rehearse(&mut link).await?;
        Box::new(link).close().await;
        Ok(found)
    }
}

#[async_trait]
impl Store for Postgres {
    async fn reader(&self) -> Result<Box<dyn Sql>> {
        Ok(Box::new(Reader(Arc::clone(&self.readers))))
    }

    async fn snapshot(&self) -> Result<Box<dyn Sql>> {
        Ok(Box::new(Snapshot::new(Arc::clone(&self.readers))))
    }

    async fn link(&self) -> Result<Box<dyn Link>> {
        Ok(Box::new(PostgresLink::for_writer(&self.server).await?))
    }

    async fn close(&self) {
        self.readers.close().await;
    }
}

//! The connections for reads. A query is one round trip: it carries its own settings, and no connection is tested first.

use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::literals::filled;
use super::{CONNECT_TIMEOUT, PLANNER, PostgresLink, READ_TIMEOUT, connect};
use crate::store::upgrade::Upgradable;
use crate::store::{Link, Result, Row, Sql, StoreError, Value, within};

const READERS: usize = 8;

pub(super) struct Readers {
    options: PgConnectOptions,
    idle: Mutex<Vec<PostgresLink>>,
    places: Arc<Semaphore>,
}

/// A connection in use. One that is dropped, as when its caller goes away halfway, is closed and never used again.
type Lent = (PostgresLink, OwnedSemaphorePermit);

impl Readers {
    pub fn new(options: PgConnectOptions) -> Arc<Self> {
        Arc::new(Self { options, idle: Mutex::default(), places: Arc::new(Semaphore::new(READERS)) })
    }

    fn take_idle(&self) -> Option<PostgresLink> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop()
    }

    fn give_back(&self, (link, _place): Lent) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(link);
    }

    /// Runs a script on some connection, which it gives too.
    async fn start(&self, script: &str) -> Result<(Vec<Row>, Lent)> {
        let place = tokio::time::timeout(CONNECT_TIMEOUT, Arc::clone(&self.places).acquire_owned()).await;
        let busy = || StoreError::Unavailable("no connection could be had in time".to_owned());
        let place = place.map_err(|_| busy())?.map_err(|_| busy())?;
        // An idle one may have died. A read can safely be tried again, on a new one.
        if let Some(mut link) = self.take_idle()
            && let Ok(rows) = link.script(script).await
        {
            return Ok((rows, (link, place)));
        }
        let mut link = connect(&self.options).await?;
        Ok((link.script(script).await?, (link, place)))
    }

    pub async fn close(&self) {
        self.places.close();
        while let Some(link) = self.take_idle() {
            Box::new(link).close().await;
        }
    }
}

/// Each query is a transaction of its own, and borrows a connection for just that long.
pub(super) struct Reader(pub Arc<Readers>);

#[async_trait]
impl Sql for Reader {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        let script =
            format!("BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY; {PLANNER}; {}; COMMIT", filled(sql, &params)?);
        let (rows, lent) = within(READ_TIMEOUT, self.0.start(&script)).await?;
        self.0.give_back(lent);
        Ok(rows)
    }
}

/// Its first query begins the transaction that the rest share.
pub(super) struct Snapshot {
    readers: Arc<Readers>,
    has_begun: bool,
    lent: Option<Lent>,
}

impl Snapshot {
    pub fn new(readers: Arc<Readers>) -> Self {
        Self { readers, has_begun: false, lent: None }
    }
}

#[async_trait]
impl Sql for Snapshot {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        let sql = filled(sql, &params)?;
        let (rows, lent) = match self.lent.take() {
            Some((mut link, place)) => (within(READ_TIMEOUT, link.script(&sql)).await?, (link, place)),
            None if self.has_begun => return Err(StoreError::Unavailable("an earlier query has failed".to_owned())),
            None => {
                let script = format!("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {PLANNER}; {sql}");
                within(READ_TIMEOUT, self.readers.start(&script)).await?
            }
        };
        self.has_begun = true;
        self.lent = Some(lent);
        Ok(rows)
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        let (Some((mut link, place)), Ok(runtime)) = (self.lent.take(), tokio::runtime::Handle::try_current()) else {
            return;
        };
        let readers = Arc::clone(&self.readers);
        runtime.spawn(async move {
            if within(CONNECT_TIMEOUT, link.rollback()).await.is_ok() {
                readers.give_back((link, place));
            }
        });
    }
}

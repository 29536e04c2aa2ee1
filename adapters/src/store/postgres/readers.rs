//! The connections for reads. A read is one round trip: it carries its own settings, and no connection is tested first.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::join_all;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::PLANNER;
use super::connection::{CONNECT_TIMEOUT, Connection, Server, Statement};
use crate::store::queries::Query;
use crate::store::{Result, Row, Sql, StoreError, Value, within};

const READERS: usize = 8;
const READ_TIMEOUT: Duration = Duration::from_secs(20);

pub(super) struct Readers {
    server: Arc<Server>,
    idle: Mutex<Vec<Connection>>,
    places: Arc<Semaphore>,
}

/// A connection in use. One that is dropped, as when its caller goes away halfway, is closed and never used again.
type Lent = (Connection, OwnedSemaphorePermit);

/// A query's text with its parameters.
type Read<'a> = (&'a str, Vec<Value>);

fn reads(queries: Vec<(Query, Vec<Value>)>) -> Vec<Read<'static>> {
    queries.into_iter().map(|(query, params)| (query.text, params)).collect()
}

fn statements(reads: &[Read<'_>]) -> Vec<Statement> {
    reads.iter().map(|(sql, params)| Statement::query(sql, params.clone())).collect()
}

/// The reads, in a new transaction.
fn begin(isolation: &str, reads: &[Read<'_>]) -> Vec<Statement> {
    let mut statements = statements(reads);
    statements.insert(0, Statement::Script(format!("BEGIN ISOLATION LEVEL {isolation} READ ONLY; {PLANNER}")));
    statements
}

impl Readers {
    pub fn new(server: Arc<Server>) -> Arc<Self> {
        Arc::new(Self { server, idle: Mutex::default(), places: Arc::new(Semaphore::new(READERS)) })
    }

    fn take_idle(&self) -> Option<Connection> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop()
    }

    fn give_back(&self, (connection, _place): Lent) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(connection);
    }

    /// Runs statements on some connection, which it gives too.
    async fn start(&self, statements: impl Fn() -> Vec<Statement>) -> Result<(Vec<Vec<Row>>, Lent)> {
        let place = tokio::time::timeout(CONNECT_TIMEOUT, Arc::clone(&self.places).acquire_owned()).await;
        let Ok(Ok(place)) = place else {
            return Err(StoreError::Unavailable("no connection could be had in time".to_owned()));
        };
        // An idle one may have died. A read can safely be tried again, on a new one.
        if let Some(mut connection) = self.take_idle()
            && let Ok(answers) = connection.exchange(statements()).await
        {
            return Ok((answers, (connection, place)));
        }
        let mut connection = self.server.connect().await?;
        Ok((connection.exchange(statements()).await?, (connection, place)))
    }

    pub async fn close(&self) {
        self.places.close();
        join_all(std::iter::from_fn(|| self.take_idle()).map(Connection::close)).await;
    }
}

/// Each read is a transaction of its own, and borrows a connection for just that long.
pub(super) struct Reader(pub Arc<Readers>);

impl Reader {
    async fn read(&self, reads: &[Read<'_>]) -> Result<Vec<Vec<Row>>> {
        let transaction = || {
            let mut statements = begin("READ COMMITTED", reads);
            statements.push(Statement::script("COMMIT"));
            statements
        };
        let (answers, lent) = within(READ_TIMEOUT, self.0.start(transaction)).await?;
        self.0.give_back(lent);
        Ok(answers.into_iter().skip(1).take(reads.len()).collect())
    }
}

#[async_trait]
impl Sql for Reader {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        Ok(self.read(&[(sql, params)]).await?.remove(0))
    }

    async fn run_together(&mut self, queries: Vec<(Query, Vec<Value>)>) -> Result<Vec<Vec<Row>>> {
        self.read(&reads(queries)).await
    }
}

/// Its first read begins the transaction that the rest share.
pub(super) struct Snapshot {
    readers: Arc<Readers>,
    has_begun: bool,
    lent: Option<Lent>,
}

impl Snapshot {
    pub fn new(readers: Arc<Readers>) -> Self {
        Self { readers, has_begun: false, lent: None }
    }

    async fn read(&mut self, reads: &[Read<'_>]) -> Result<Vec<Vec<Row>>> {
        if let Some((mut connection, place)) = self.lent.take() {
            let answers = within(READ_TIMEOUT, connection.exchange(statements(reads))).await?;
            self.lent = Some((connection, place));
            return Ok(answers);
        }
        if self.has_begun {
            return Err(StoreError::Unavailable("an earlier query has failed".to_owned()));
        }
        let (mut answers, lent) = within(READ_TIMEOUT, self.readers.start(|| begin("REPEATABLE READ", reads))).await?;
        self.has_begun = true;
        self.lent = Some(lent);
        Ok(answers.split_off(1))
    }
}

#[async_trait]
impl Sql for Snapshot {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        Ok(self.read(&[(sql, params)]).await?.remove(0))
    }

    async fn run_together(&mut self, queries: Vec<(Query, Vec<Value>)>) -> Result<Vec<Vec<Row>>> {
        self.read(&reads(queries)).await
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        let Some((mut connection, place)) = self.lent.take() else { return };
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        let readers = Arc::clone(&self.readers);
        runtime.spawn(async move {
            if within(CONNECT_TIMEOUT, connection.exchange(vec![Statement::script("ROLLBACK")])).await.is_ok() {
                readers.give_back((connection, place));
            }
        });
    }
}

//! The stores. SQLite and PostgreSQL each supply a few primitives: a query, a locked transaction and a
//! bulk write. The queries, the rows and the write algorithm ([`Batch`]) are shared.

mod batch;
mod decode;
mod encoding;
mod holds;
mod jobs;
mod kept;
mod location;
mod log;
mod lookup;
mod money;
mod past;
mod postgres;
pub mod queries;
mod queue;
mod retention;
mod rows;
mod sqlite;
mod state;
mod tables;
mod together;
mod upgrade;
mod url;
mod value;

pub use batch::{Batch, Committed};
pub use holds::Holding;
pub use kept::Kept;
pub use location::{Found, Location, Mode};
pub use log::{DetailsBySeq, Head, Logged, decode_entry};
pub use lookup::OrderIndex;
pub use money::{Basis, DatedMove, MoveFilter, StoredMove, Sum};
pub use queue::{Queued, Waiting};
pub use retention::Expired;
pub use sqlite::{back_up, scratch};
pub use state::{Backlog, Cases, SourceRow, StoredEffect, StoredReview, Tally, Turn, Unread};
pub use tables::{Rows, Table};
pub use together::{BesideCases, SourceStates};
pub use value::{Row, Value};

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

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
    /// Another writer has held the database for too long. Try again later.
    #[error("the database is unavailable: {0}")]
    Busy(String),
}

impl From<paystate_domain::ReplayError> for StoreError {
    fn from(error: paystate_domain::ReplayError) -> Self {
        Self::Damaged(error.to_string())
    }
}

pub type Result<T> = std::result::Result<T, StoreError>;

/// Gives up on work that outlasts the limit, with its result unknown.
pub async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| StoreError::Unavailable(format!("no answer within {} s", limit.as_secs()));
    tokio::time::timeout(limit, work).await.map_err(late)?
}

/// An open store and its format, or `None` if there is no Paystate database to open.
type Opened = Option<(Arc<dyn Store>, i64)>;

/// The format that this binary writes, which is the number of migrations that it knows.
pub const SCHEMA_VERSION: i64 = paystate_migrations::SQLITE.len() as i64;

#[async_trait]
pub trait Sql: Send {
    /// Runs any statement in the SQL that both stores share. `= ANY($n)` tests against a [`Value::List`].
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>>;

    /// Runs one of [`queries`].
    async fn run(&mut self, query: queries::Query, params: Vec<Value>) -> Result<Vec<Row>> {
        self.query(query.text, params).await
    }

    /// Runs several of [`queries`], and gives the rows of each. A store across a network sends them together.
    async fn run_together(&mut self, queries: Vec<(queries::Query, Vec<Value>)>) -> Result<Vec<Vec<Row>>> {
        let mut answers = Vec::new();
        for (query, params) in queries {
            answers.push(self.run(query, params).await?);
        }
        Ok(answers)
    }

    /// A table's rows in key order, from past the key `after`, or from the first if that is empty.
    async fn page(&mut self, table: Table, after: Vec<Value>, limit: usize) -> Result<Vec<Row>> {
        self.query(&table.page_query(!after.is_empty(), limit), after).await
    }
}

/// The writer's own connection. After any error it must be dropped, which rolls back.
#[async_trait]
pub trait Link: Sql {
    /// Begins a transaction that holds the log head. Gives the head's row and the rows of a first query.
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)>;

    /// As [`Link::begin`], where the first query finds the keys with these first halves, and their cases.
    async fn begin_with_keys(&mut self, keys: Vec<i64>) -> Result<(Row, Vec<Row>)> {
        self.begin(queries::KEYS_AND_CASES.text, vec![Value::List(keys)]).await
    }

    /// Writes the rows. With `commit`, it then commits with full durability.
    async fn put(&mut self, rows: Rows, commit: bool) -> Result<()>;

    async fn rollback(&mut self) -> Result<()>;

    async fn close(self: Box<Self>);

    /// Removes every row of a table, in the open transaction.
    async fn empty(&mut self, table: Table) -> Result<()> {
        self.query(&format!("DELETE FROM {}", table.name()), Vec::new()).await.map(drop)
    }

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

    /// Set if this is a temporary copy, made to read a database of that older format.
    fn replayed_from(&self) -> Option<i64> {
        None
    }
}

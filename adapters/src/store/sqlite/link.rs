//! The writer's link to SQLite.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use rusqlite::Connection;

use super::connection::{BUSY_TIMEOUT, fetch};
use super::keys::NewKeys;
use super::session::Session;
use super::wal::Wal;
use super::writes::Writes;
use crate::store::queries::Query;
use crate::store::upgrade::Upgradable;
use crate::store::{Link, Result, Row, Rows, Sql, StoreError, Table, Value, decode, queries};

const RETRY_INTERVAL: Duration = Duration::from_millis(20);

pub(super) struct SqliteLink {
    session: Session,
    /// Whether the open transaction has changed the keys, in which case a rollback outdates the session's index.
    keys_changed: bool,
    /// One for each of [`Table::ALL`].
    writes: Vec<Writes>,
    /// `None` for a short-lived connection, which leaves the WAL to SQLite.
    wal: Option<Wal>,
}

impl SqliteLink {
    pub fn new(connection: Connection, wal: Option<Wal>) -> Self {
        Self {
            session: Session::new(connection),
            keys_changed: false,
            writes: Table::ALL.iter().copied().map(Writes::of).collect(),
            wal,
        }
    }

    /// SQLite does not wait for the lock that this needs, so processes that start together take turns here.
    pub fn use_wal(&self) -> Result<()> {
        let started = Instant::now();
        loop {
            match self.execute("PRAGMA journal_mode = WAL") {
                Err(StoreError::Busy(_)) if started.elapsed() < BUSY_TIMEOUT => std::thread::sleep(RETRY_INTERVAL),
                result => return result,
            }
        }
    }

    /// Gives the head's row.
    fn lock_head(&mut self) -> Result<Row> {
        self.execute("BEGIN IMMEDIATE")?;
        self.keys_changed = false;
        decode::head_row(self.session.run(queries::HEAD, &[])?)
    }

    fn execute(&self, sql: &str) -> Result<()> {
        fetch(&self.session.connection, sql, &[]).map(drop)
    }
}

#[async_trait]
impl Upgradable for SqliteLink {
    const MIGRATIONS: &[&str] = paystate_migrations::SQLITE;

    async fn format(&mut self) -> Result<i64> {
        if fetch(
            &self.session.connection,
            "SELECT 1 FROM pragma_table_info('head') WHERE name = 'schema_version'",
            &[],
        )?
        .is_empty()
        {
            return Ok(0);
        }
        decode::format(&decode::head_row(fetch(&self.session.connection, "SELECT schema_version FROM head", &[])?)?)
    }

    async fn obstacle(&mut self, _: i64) -> Result<Option<String>> {
        Ok(self
            .session
            .connection
            .is_readonly("main")?
            .then(|| "it is read-only; make the file writable by this user".to_owned()))
    }

    async fn names(&mut self) -> Result<Vec<Row>> {
        fetch(&self.session.connection, "SELECT lower(name) FROM sqlite_schema", &[])
    }

    async fn lock(&mut self) -> Result<()> {
        loop {
            match self.execute("BEGIN IMMEDIATE") {
                Err(StoreError::Busy(_)) => std::thread::sleep(RETRY_INTERVAL),
                result => return result,
            }
        }
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.session.connection.execute_batch(sql)?)
    }
}

#[async_trait]
impl Sql for SqliteLink {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        self.session.query(sql, &params)
    }

    async fn run(&mut self, query: Query, params: Vec<Value>) -> Result<Vec<Row>> {
        self.session.run(query, &params)
    }

    async fn page(&mut self, table: Table, after: Vec<Value>, limit: usize) -> Result<Vec<Row>> {
        self.session.page(table, &after, limit)
    }
}

#[async_trait]
impl Link for SqliteLink {
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)> {
        Ok((self.lock_head()?, self.session.query(sql, &params)?))
    }

    async fn begin_with_keys(&mut self, keys: Vec<i64>) -> Result<(Row, Vec<Row>)> {
        Ok((self.lock_head()?, self.session.run(queries::KEYS_AND_CASES, &[Value::List(keys)])?))
    }

    async fn put(&mut self, mut rows: Rows, commit: bool) -> Result<()> {
        let keys = rows.take(Table::Keys);
        if !keys.is_empty() {
            self.keys_changed = true;
            self.session.new_keys.add(&self.session.connection, &keys)?;
        }
        for writes in &self.writes {
            let values = rows.take(writes.table);
            if !values.is_empty() {
                writes.put(&self.session.connection, &values)?;
            }
        }
        if commit { self.execute("COMMIT") } else { Ok(()) }
    }

    async fn rollback(&mut self) -> Result<()> {
        if self.keys_changed {
            self.session.new_keys = NewKeys::default();
        }
        self.execute("ROLLBACK")
    }

    async fn empty(&mut self, table: Table) -> Result<()> {
        if table == Table::Keys {
            self.keys_changed = true;
            self.execute("DELETE FROM new_keys")?;
        }
        self.execute(&format!("DELETE FROM {}", table.name()))
    }

    async fn close(mut self: Box<Self>) {
        if let Some(wal) = &mut self.wal {
            wal.await_copy();
        }
    }

    async fn tidy(&mut self, scrub: bool) -> Result<()> {
        self.wal.as_mut().map_or(Ok(()), |wal| wal.tidy(&self.session.connection, scrub))
    }
}

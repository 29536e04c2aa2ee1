//! The writer's connection. It runs SQLite on the caller's own thread, and so blocks it.
//!
//! sqlx gives each connection a thread, which suits readers. For the writer, waking that thread for each
//! call and being woken for each row cost more than the statements did.

use std::path::Path;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, OpenFlags, ToSql, params_from_iter};

use super::wal::{self, Wal};
use super::{BUSY_TIMEOUT, dialect, json_list};
use crate::store::{Link, Result, Row, Rows, Sql, StoreError, Table, Value, migration, queries};

const CACHE_KIB: u32 = 8 * 1024;
const CACHED_STATEMENTS: usize = 64;

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

impl ToSql for Value {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(match self {
            Self::Null => ToSqlOutput::Borrowed(ValueRef::Null),
            Self::Int(number) => (*number).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Bytes(bytes) => bytes.as_slice().into(),
            Self::List(numbers) => json_list(numbers).into(),
        })
    }
}

/// A connection that flushes each commit, and overwrites what it deletes.
pub(super) fn connect(path: &Path) -> Result<Connection> {
    let connection =
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    connection.execute_batch(&format!(
        "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY; \
         PRAGMA cache_size = -{CACHE_KIB}; PRAGMA wal_autocheckpoint = {}; PRAGMA journal_size_limit = {}",
        wal::MAX_BYTES / 4096,
        wal::MAX_BYTES,
    ))?;
    Ok(connection)
}

pub(super) fn fetch(connection: &Connection, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
    let mut statement = connection.prepare_cached(&dialect(sql))?;
    let width = statement.column_count();
    let value = |cell: ValueRef| match cell {
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into_owned()),
        ValueRef::Blob(bytes) => Value::Bytes(bytes.to_vec()),
        ValueRef::Null | ValueRef::Real(_) => Value::Null,
    };
    let read = |row: &rusqlite::Row| {
        (0..width).map(|column| row.get_ref(column).map(value)).collect::<rusqlite::Result<_>>().map(Row)
    };
    Ok(statement.query_map(params_from_iter(params), read)?.collect::<rusqlite::Result<_>>()?)
}

fn version(connection: &Connection) -> Result<i64> {
    if fetch(connection, "SELECT 1 FROM sqlite_schema WHERE name = 'head'", &[])?.is_empty() {
        return Ok(0);
    }
    head(connection, "SELECT schema_version FROM head")?.int(0)
}

fn head(connection: &Connection, sql: &str) -> Result<Row> {
    fetch(connection, sql, &[])?.pop().ok_or_else(|| StoreError::Damaged("the log head is missing".to_owned()))
}

/// Whether the file holds a Paystate database.
pub(super) fn is_set_up(connection: &Connection) -> Result<bool> {
    Ok(version(connection)? > 0)
}

/// SQLite does not wait for the lock that this needs, so processes that start together take turns here.
pub(super) fn use_wal(connection: &Connection) -> Result<()> {
    let started = Instant::now();
    loop {
        match fetch(connection, "PRAGMA journal_mode = WAL", &[]) {
            Err(StoreError::Unavailable(cause)) if cause.contains("locked") && started.elapsed() < BUSY_TIMEOUT => {
                std::thread::sleep(Duration::from_millis(20));
            }
            result => return result.map(drop),
        }
    }
}

pub(super) fn migrate(connection: &Connection) -> Result<()> {
    let steps = || migration(paystate_migrations::SQLITE, version(connection)?);
    if steps()?.is_some() {
        connection.execute_batch("BEGIN IMMEDIATE")?;
        connection.execute_batch(&format!("{} COMMIT", steps()?.unwrap_or_default()))?;
    }
    Ok(())
}

pub(super) struct SqliteLink {
    connection: Connection,
    /// The statement that writes one row, for each of [`Table::ALL`].
    inserts: Vec<String>,
    /// `None` for a short-lived connection, which leaves the WAL to SQLite.
    wal: Option<Wal>,
}

/// `OR FAIL` spares SQLite a statement journal. Any failure abandons the whole transaction anyway.
fn insert(table: &Table) -> String {
    let (name, columns) = (table.name(), table.columns());
    let values = vec!["?"; columns.len()].join(",");
    format!("INSERT OR FAIL INTO {name} ({}) VALUES ({values}) {}", columns.join(", "), table.upsert_clause())
}

impl SqliteLink {
    pub fn boxed(connection: Connection, wal: Option<Wal>) -> Box<dyn Link> {
        Box::new(Self { connection, inserts: Table::ALL.iter().map(insert).collect(), wal })
    }

    fn run(&self, sql: &str) -> Result<()> {
        fetch(&self.connection, sql, &[]).map(drop)
    }
}

#[async_trait]
impl Sql for SqliteLink {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        fetch(&self.connection, sql, &params)
    }
}

#[async_trait]
impl Link for SqliteLink {
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)> {
        self.run("BEGIN IMMEDIATE")?;
        Ok((head(&self.connection, queries::HEAD)?, fetch(&self.connection, sql, &params)?))
    }

    async fn put(&mut self, mut rows: Rows, commit: bool) -> Result<()> {
        for (table, insert) in Table::ALL.iter().zip(&self.inserts) {
            let values = rows.take(*table);
            if !values.is_empty() {
                let mut statement = self.connection.prepare_cached(insert)?;
                for row in values.chunks(table.layout().columns.len()) {
                    statement.execute(params_from_iter(row))?;
                }
            }
        }
        if commit { self.run("COMMIT") } else { Ok(()) }
    }

    async fn rollback(&mut self) -> Result<()> {
        self.run("ROLLBACK")
    }

    async fn close(mut self: Box<Self>) {
        self.wal.iter_mut().for_each(Wal::settle);
    }

    async fn tidy(&mut self, scrub: bool) -> Result<()> {
        self.wal.as_mut().map_or(Ok(()), |wal| wal.tidy(&self.connection, scrub))
    }
}

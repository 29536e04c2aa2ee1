//! The writer's connection.
//!
//! Each call to sqlx crosses to the connection's thread and back, which costs more than most statements.
//! So a batch is two calls: one begins and reads, and one writes every table and commits.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use sqlx::sqlite::SqliteArguments;
use sqlx::{Arguments, AssertSqlSafe, ConnectOptions, Connection, SqliteConnection};

use super::wal::{self, Wal};
use super::{BUSY_TIMEOUT, bind, fetch, options};
use crate::store::{Link, Result, Row, Rows, Sql, StoreError, Table, Value, migration, queries};

const WRITER_CACHE_KIB: u32 = 8 * 1024;

/// The batch sizes for which a write statement is prepared. A batch is padded up to the next.
const WRITE_SIZES: [usize; 9] = [1, 2, 4, 8, 16, 32, 48, 64, 128];

/// The tables that most batches write, which share one statement.
const COMMON: &[Table] = &[
    Table::Entries,
    Table::Bodies,
    Table::Details,
    Table::Nodes,
    Table::Keys,
    Table::Cases,
    Table::Entities,
    Table::Effects,
    Table::Tallies,
    Table::Head,
];

pub(super) async fn writer(path: &Path, durable: bool, wal: Option<Wal>) -> Result<SqliteLink> {
    let options = options(path)
        .pragma("synchronous", if durable { "FULL" } else { "OFF" })
        .pragma("fullfsync", "ON")
        .pragma("secure_delete", if durable { "ON" } else { "OFF" })
        .pragma("cache_size", format!("-{WRITER_CACHE_KIB}"))
        .pragma("wal_autocheckpoint", (wal::MAX_BYTES / 4096).to_string())
        .pragma("journal_size_limit", wal::MAX_BYTES.to_string());

    let connection = options.connect().await?;
    Ok(SqliteLink { connection, statements: HashMap::new(), wal })
}

pub(super) struct SqliteLink {
    pub connection: SqliteConnection,
    /// Write statements by their first table, size, and whether they commit.
    statements: HashMap<(usize, usize, bool), Arc<str>>,
    /// `None` for a short-lived connection, which leaves the WAL to SQLite.
    wal: Option<Wal>,
}

/// How many rows of a table the statement for a batch of `size` has room for.
fn room(table: Table, size: usize) -> usize {
    match table {
        Table::Head => 1,
        Table::Nodes => size / 8 + 2,
        Table::Tallies => size.min(16),
        Table::Keys => size * 2 + 1,
        Table::Effects => size + 1,
        _ => size,
    }
}

/// `OR FAIL` spares SQLite a statement journal. Any failure abandons the whole transaction anyway.
fn insert(table: Table, size: usize) -> String {
    let (name, columns) = (table.name(), table.columns());
    let rows = vec![format!("({})", vec!["?"; columns.len()].join(",")); room(table, size)].join(",");
    let (columns, upsert) = (columns.join(", "), table.upsert_clause());
    format!("INSERT OR FAIL INTO {name} ({columns}) SELECT * FROM (VALUES {rows}) WHERE column1 IS NOT NULL {upsert};")
}

impl SqliteLink {
    pub async fn script(&mut self, sql: &str) -> Result<()> {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.connection).await?;
        Ok(())
    }

    pub async fn version(&mut self) -> Result<i64> {
        if self.query("SELECT 1 FROM sqlite_schema WHERE name = 'head'", Vec::new()).await?.is_empty() {
            return Ok(0);
        }
        let rows = self.query("SELECT schema_version FROM head", Vec::new()).await?;
        rows.first().ok_or_else(|| StoreError::Damaged("the log head is missing".to_owned()))?.int(0)
    }

    /// SQLite does not wait for the lock that this needs, so processes that start together take turns here.
    pub async fn use_wal(&mut self) -> Result<()> {
        let started = Instant::now();
        loop {
            match self.script("PRAGMA journal_mode = WAL").await {
                Err(StoreError::Unavailable(cause)) if cause.contains("locked") && started.elapsed() < BUSY_TIMEOUT => {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                result => return result,
            }
        }
    }

    pub async fn migrate(&mut self) -> Result<()> {
        if migration(paystate_migrations::SQLITE, self.version().await?)?.is_none() {
            return Ok(());
        }
        self.script("BEGIN IMMEDIATE").await?;
        let steps = migration(paystate_migrations::SQLITE, self.version().await?)?;
        self.script(&format!("{} COMMIT", steps.unwrap_or_default())).await
    }

    /// Writes these tables' rows, in as few statements as their sizes allow.
    async fn write(&mut self, tables: &[Table], rows: &mut Rows, commit: bool) -> Result<()> {
        let mut left: Vec<_> =
            tables.iter().map(|table| (*table, table.layout().columns.len(), rows.take(*table).into_iter())).collect();
        loop {
            let fits =
                |size: &usize| left.iter().all(|(table, width, values)| values.len() <= room(*table, *size) * width);
            let last = WRITE_SIZES.into_iter().find(fits);
            let (size, commit) = (last.unwrap_or(WRITE_SIZES[WRITE_SIZES.len() - 1]), commit && last.is_some());
            let mut arguments = SqliteArguments::default();
            arguments.reserve(left.iter().map(|(table, width, _)| room(*table, size) * width).sum(), 0);
            for (table, width, values) in &mut left {
                (0..room(*table, size) * *width)
                    .for_each(|_| bind(&mut arguments, values.next().unwrap_or(Value::Null)));
            }
            let sql = self.statements.entry((tables[0] as usize, size, commit)).or_insert_with(|| {
                let inserts = tables.iter().map(|table| insert(*table, size));
                inserts.chain(commit.then(|| "COMMIT".to_owned())).collect::<String>().into()
            });
            sqlx::query_with(AssertSqlSafe(Arc::clone(sql)), arguments).execute(&mut self.connection).await?;
            if last.is_some() {
                return Ok(());
            }
        }
    }
}

#[async_trait]
impl Sql for SqliteLink {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        fetch(&mut self.connection, sql, params).await
    }
}

#[async_trait]
impl Link for SqliteLink {
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)> {
        let mut rows = self.query(&format!("BEGIN IMMEDIATE; {}; {sql}", queries::HEAD), params).await?;
        if rows.is_empty() {
            return Err(StoreError::Damaged("the log head is missing".to_owned()));
        }
        Ok((rows.remove(0), rows))
    }

    async fn put(&mut self, mut rows: Rows, commit: bool) -> Result<()> {
        for table in Table::ALL.iter().filter(|table| !COMMON.contains(table)) {
            if rows.count(*table) > 0 {
                self.write(&[*table], &mut rows, false).await?;
            }
        }
        self.write(COMMON, &mut rows, commit).await
    }

    async fn rollback(&mut self) -> Result<()> {
        self.query("ROLLBACK", Vec::new()).await.map(drop)
    }

    async fn close(mut self: Box<Self>) {
        if let Some(wal) = &mut self.wal {
            wal.settle().await;
        }
        let _ = self.connection.close().await;
    }

    async fn tidy(&mut self, scrub: bool) -> Result<()> {
        match &mut self.wal {
            Some(wal) => wal.tidy(&mut self.connection, scrub).await,
            None => Ok(()),
        }
    }
}

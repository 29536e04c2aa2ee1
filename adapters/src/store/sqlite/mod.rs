//! SQLite, in WAL mode with a full sync at each commit.
//!
//! Each call to sqlx crosses to the connection's thread and back, which costs more than most statements.
//! So a batch is two calls: one begins and reads, and one writes every table and commits.

mod wal;

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use sqlx::pool::PoolConnection;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqlitePoolOptions, SqliteRow};
use sqlx::{
    Arguments, AssertSqlSafe, ConnectOptions, Connection, Row as _, SqliteConnection, SqlitePool, TypeInfo, ValueRef,
};

use super::{Head, Link, Mode, Result, Row, Rows, Sql, Store, StoreError, Table, Value, migration, queries};
use wal::Wal;

const READERS: u32 = 4;
const BUSY_TIMEOUT: Duration = Duration::from_secs(4);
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

pub(super) struct Sqlite {
    path: PathBuf,
    readers: SqlitePool,
    file: Arc<File>,
}

fn options(path: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .busy_timeout(BUSY_TIMEOUT)
        .row_buffer_size(2048)
        .pragma("temp_store", "MEMORY")
        .disable_statement_logging()
}

async fn writer(path: &Path, durable: bool) -> Result<SqliteLink> {
    let options = options(path)
        .pragma("synchronous", if durable { "FULL" } else { "OFF" })
        .pragma("fullfsync", "ON")
        .pragma("secure_delete", if durable { "ON" } else { "OFF" })
        .pragma("cache_size", format!("-{WRITER_CACHE_KIB}"))
        .pragma("wal_autocheckpoint", (wal::MAX_BYTES / 4096).to_string())
        .pragma("journal_size_limit", wal::MAX_BYTES.to_string());

    let connection = options.connect().await?;
    Ok(SqliteLink { connection, statements: HashMap::new(), wal: None })
}

/// Makes an empty file that only its owner can read, unless it exists.
fn create(path: &Path) -> Result<()> {
    let mut file = std::fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut file, 0o600);
    match file.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => Err(StoreError::Unavailable(format!(
            "cannot create {}: {error}; its folder must exist and be writable",
            path.display()
        ))),
        _ => Ok(()),
    }
}

impl Sqlite {
    pub(super) async fn open(path: &Path, mode: Mode) -> Result<Self> {
        let missing = || StoreError::Missing(path.display().to_string());
        match mode {
            Mode::Create => create(path)?,
            Mode::Existing if !path.exists() => return Err(missing()),
            Mode::Existing => {}
        }
        let name_it = |error| match error {
            StoreError::Unavailable(cause) => StoreError::Unavailable(format!("{}: {cause}", path.display())),
            other => other,
        };
        let mut link = writer(path, true).await.map_err(name_it)?;
        if link.version().await.map_err(name_it)? == 0 && mode == Mode::Existing {
            return Err(missing());
        }
        link.use_wal().await.map_err(name_it)?;
        link.migrate().await.map_err(name_it)?;
        link.connection.close().await?;
        let pool =
            SqlitePoolOptions::new().max_connections(READERS).test_before_acquire(false).acquire_timeout(BUSY_TIMEOUT);
        let file = File::open(path).map_err(|error| name_it(StoreError::Unavailable(error.to_string())))?;
        Ok(Self {
            path: path.to_owned(),
            file: Arc::new(file),
            readers: pool.connect_lazy_with(options(path).pragma("query_only", "ON")),
        })
    }
}

/// A throwaway database with no durability, for replaying a log into.
pub async fn scratch(path: &Path) -> Result<Box<dyn Link>> {
    create(path)?;
    let mut link = writer(path, false).await?;
    link.script("PRAGMA journal_mode = OFF").await?;
    link.migrate().await?;
    Ok(Box::new(link))
}

/// Copies a database, as of one moment, to a new file. It may be in use. Gives the copy's head.
pub async fn back_up(from: &Path, to: &Path) -> Result<Head> {
    create(to)?;
    let mut connection = options(from).pragma("temp_store", "FILE").connect().await?;
    fetch(&mut connection, "VACUUM INTO $1", vec![Value::Text(to.to_string_lossy().into_owned())]).await?;
    connection.close().await?;
    let mut copy = writer(to, true).await?;
    let head = (&mut copy as &mut dyn Sql).head().await?;
    copy.connection.close().await?;
    Ok(head)
}

#[async_trait]
impl Store for Sqlite {
    async fn reader(&self) -> Result<Box<dyn Sql>> {
        Ok(Box::new(self.readers.acquire().await?))
    }

    async fn snapshot(&self) -> Result<Box<dyn Sql>> {
        Ok(Box::new(self.readers.begin().await?))
    }

    async fn link(&self) -> Result<Box<dyn Link>> {
        let wal = Some(Wal::new(&self.path, Arc::clone(&self.file)));
        Ok(Box::new(SqliteLink { wal, ..writer(&self.path, true).await? }))
    }

    async fn close(&self) {
        self.readers.close().await;
    }
}

fn bind(arguments: &mut SqliteArguments, value: Value) {
    // Encoding these types cannot fail.
    let _ = match value {
        Value::Null => arguments.add(None::<i64>),
        Value::Int(number) => arguments.add(number),
        Value::Text(text) => arguments.add(text),
        Value::Bytes(bytes) => arguments.add(bytes),
        Value::List(numbers) => arguments.add(serde_json::to_string(&numbers).unwrap_or_default()),
    };
}

fn read(row: &SqliteRow) -> sqlx::Result<Row> {
    let value = |column: usize| {
        let raw = row.try_get_raw(column)?;
        Ok(match raw.type_info().name() {
            _ if raw.is_null() => Value::Null,
            "TEXT" => Value::Text(row.try_get_unchecked(column)?),
            "BLOB" => Value::Bytes(row.try_get_unchecked(column)?),
            _ => Value::Int(row.try_get_unchecked(column)?),
        })
    };
    (0..row.len()).map(value).collect::<sqlx::Result<_>>().map(Row)
}

async fn fetch(connection: &mut SqliteConnection, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
    let mut arguments = SqliteArguments::default();
    params.into_iter().for_each(|value| bind(&mut arguments, value));
    let sql = sql.replace("= ANY($1)", "IN (SELECT value FROM json_each($1))");
    let rows = sqlx::query_with(AssertSqlSafe(sql), arguments).fetch_all(connection).await?;
    Ok(rows.iter().map(read).collect::<sqlx::Result<_>>()?)
}

#[async_trait]
impl Sql for PoolConnection<sqlx::Sqlite> {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        fetch(self, sql, params).await
    }
}

#[async_trait]
impl Sql for sqlx::Transaction<'static, sqlx::Sqlite> {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        fetch(self, sql, params).await
    }
}

struct SqliteLink {
    connection: SqliteConnection,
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
    async fn script(&mut self, sql: &str) -> Result<()> {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.connection).await?;
        Ok(())
    }

    async fn version(&mut self) -> Result<i64> {
        if self.query("SELECT 1 FROM sqlite_schema WHERE name = 'head'", Vec::new()).await?.is_empty() {
            return Ok(0);
        }
        let rows = self.query("SELECT schema_version FROM head", Vec::new()).await?;
        rows.first().ok_or_else(|| StoreError::Damaged("the log head is missing".to_owned()))?.int(0)
    }

    /// SQLite does not wait for the lock that this needs, so processes that start together take turns here.
    async fn use_wal(&mut self) -> Result<()> {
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

    async fn migrate(&mut self) -> Result<()> {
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

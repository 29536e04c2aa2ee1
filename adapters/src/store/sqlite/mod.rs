//! SQLite, in WAL mode with a full sync at each commit.

mod link;
mod wal;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::pool::PoolConnection;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqlitePoolOptions, SqliteRow};
use sqlx::{
    Arguments, AssertSqlSafe, ConnectOptions, Connection, Row as _, SqliteConnection, SqlitePool, TypeInfo, ValueRef,
};

use super::{Head, Link, Mode, Result, Row, Sql, Store, StoreError, Value};
use link::writer;
use wal::Wal;

const READERS: u32 = 4;
const SCRATCH_CACHE_KIB: u32 = 64 * 1024;
const BUSY_TIMEOUT: Duration = Duration::from_secs(4);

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
        let mut link = writer(path, true, None).await.map_err(name_it)?;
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
    let mut link = writer(path, false, None).await?;
    link.script("PRAGMA journal_mode = OFF").await?;
    link.migrate().await?;
    // A replay finds every row by its key, and has the memory to itself.
    let indexes =
        link.query("SELECT name FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL", Vec::new()).await?;
    let drops =
        indexes.iter().map(|index| Ok(format!("DROP INDEX {};", index.text(0)?))).collect::<Result<String>>()?;
    link.script(&format!("{drops} PRAGMA cache_size = -{SCRATCH_CACHE_KIB}")).await?;
    Ok(Box::new(link))
}

/// Copies a database, as of one moment, to a new file. It may be in use. Gives the copy's head.
pub async fn back_up(from: &Path, to: &Path) -> Result<Head> {
    create(to)?;
    let mut connection = options(from).pragma("temp_store", "FILE").connect().await?;
    fetch(&mut connection, "VACUUM INTO $1", vec![Value::Text(to.to_string_lossy().into_owned())]).await?;
    connection.close().await?;
    let mut copy = writer(to, true, None).await?;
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
        Ok(Box::new(writer(&self.path, true, wal).await?))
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

//! SQLite, in WAL mode with a full sync at each commit. Readers are a pool of connections, each on its own thread.

mod link;
mod wal;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::pool::PoolConnection;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqlitePoolOptions, SqliteRow};
use sqlx::{Arguments, AssertSqlSafe, ConnectOptions, Row as _, SqliteConnection, SqlitePool, TypeInfo, ValueRef};

use super::{Head, Link, Mode, Result, Row, Sql, Store, StoreError, Value};
use link::{SqliteLink, connect, is_set_up, migrate, use_wal};
use wal::Wal;

const READERS: u32 = 4;
const SCRATCH_CACHE_KIB: u32 = 64 * 1024;
const BUSY_TIMEOUT: Duration = Duration::from_secs(4);

pub(super) struct Sqlite {
    path: PathBuf,
    readers: SqlitePool,
    file: Arc<File>,
}

/// The shared SQL as SQLite spells it. A list is passed as [`json_list`] writes it.
fn dialect(sql: &str) -> String {
    sql.replace("= ANY($1)", "IN (SELECT value FROM json_each($1))").replace('$', "?")
}

fn json_list(numbers: &[i64]) -> String {
    serde_json::to_string(numbers).unwrap_or_default()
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
        let connection = connect(path).map_err(name_it)?;
        if !is_set_up(&connection).map_err(name_it)? && mode == Mode::Existing {
            return Err(missing());
        }
        use_wal(&connection).and_then(|()| migrate(&connection)).map_err(name_it)?;
        drop(connection);
        let options = SqliteConnectOptions::new()
            .filename(path)
            .busy_timeout(BUSY_TIMEOUT)
            .row_buffer_size(2048)
            .pragma("temp_store", "MEMORY")
            .pragma("query_only", "ON")
            .disable_statement_logging();
        let pool =
            SqlitePoolOptions::new().max_connections(READERS).test_before_acquire(false).acquire_timeout(BUSY_TIMEOUT);
        let file = File::open(path).map_err(|error| name_it(StoreError::Unavailable(error.to_string())))?;
        Ok(Self { path: path.to_owned(), file: Arc::new(file), readers: pool.connect_lazy_with(options) })
    }
}

/// A throwaway database with no durability, for replaying a log into.
pub fn scratch(path: &Path) -> Result<Box<dyn Link>> {
    create(path)?;
    let connection = connect(path)?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA secure_delete = OFF; PRAGMA cache_size = -{SCRATCH_CACHE_KIB}"
    ))?;
    migrate(&connection)?;
    // A replay finds every row by its key.
    for index in
        link::fetch(&connection, "SELECT name FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL", &[])?
    {
        connection.execute_batch(&format!("DROP INDEX {}", index.text(0)?))?;
    }
    Ok(SqliteLink::boxed(connection, None))
}

/// Copies a database, as of one moment, to a new file. It may be in use. Gives the copy's head.
pub async fn back_up(from: &Path, to: &Path) -> Result<Head> {
    create(to)?;
    let connection = connect(from)?;
    connection.execute_batch("PRAGMA temp_store = FILE")?;
    connection.execute("VACUUM INTO ?", [to.to_string_lossy()])?;
    let mut copy: Box<dyn Sql> = SqliteLink::boxed(connect(to)?, None);
    copy.head().await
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
        Ok(SqliteLink::boxed(connect(&self.path)?, wal))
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
        Value::List(numbers) => arguments.add(json_list(&numbers)),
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
    let rows = sqlx::query_with(AssertSqlSafe(dialect(sql)), arguments).fetch_all(connection).await?;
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

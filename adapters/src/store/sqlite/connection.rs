//! Opens connections and runs statements. SQLite works on the caller's own thread, and so blocks it.

use std::borrow::Cow;
use std::path::Path;
use std::time::Duration;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, ErrorCode, OpenFlags, ToSql, params_from_iter};

use crate::store::{Result, Row, StoreError, Value};

pub(super) const BUSY_TIMEOUT: Duration = Duration::from_secs(4);

/// Readers that overlap without a gap keep the WAL from starting over. Past this size the writer waits for them.
pub(super) const MAX_WAL_BYTES: u64 = 96 << 20;

const CACHE_KIB: u32 = 8 * 1024;
const CACHED_STATEMENTS: usize = 96;

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => Self::Busy(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

/// The shared SQL as SQLite spells it. A list is passed as [`json_list`] writes it.
fn dialect(sql: &str) -> Cow<'_, str> {
    if sql.contains('$') {
        sql.replace("= ANY($1)", "IN (SELECT value FROM json_each($1))").replace('$', "?").into()
    } else {
        sql.into()
    }
}

fn json_list(numbers: &[i64]) -> String {
    serde_json::to_string(numbers).unwrap_or_default()
}

/// The path of the database's `-wal` file.
pub(super) fn wal_path(database: &Path) -> std::path::PathBuf {
    let mut wal = database.as_os_str().to_owned();
    wal.push("-wal");
    wal.into()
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
    let connection = open(path, Access::Shared)?;
    connection.execute_batch(&format!(
        "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY; \
         PRAGMA cache_size = -{CACHE_KIB}; PRAGMA wal_autocheckpoint = {}; PRAGMA journal_size_limit = {}",
        MAX_WAL_BYTES / 4096,
        MAX_WAL_BYTES,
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

/// How a database is opened in order to read it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    /// As the writer opens it. The last connection to close removes the WAL files.
    Shared,
    /// The last connection to close leaves a WAL as it is, where a shared one would fold it into the database.
    ReadOnly,
    /// With no locks and no WAL, for a file in a folder that cannot be written.
    Frozen,
}

fn open(path: &Path, access: Access) -> Result<Connection> {
    let (name, flags) = match access {
        Access::Shared => (path.to_owned(), OpenFlags::SQLITE_OPEN_READ_WRITE),
        Access::ReadOnly => (path.to_owned(), OpenFlags::SQLITE_OPEN_READ_ONLY),
        Access::Frozen => {
            let url = std::path::absolute(path).ok().and_then(|path| url::Url::from_file_path(path).ok());
            let url = url.ok_or_else(|| StoreError::Unavailable("its path cannot be written as a URL".to_owned()))?;
            (format!("{url}?immutable=1").into(), OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI)
        }
    };
    let connection = Connection::open_with_flags(name, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    Ok(connection)
}

/// A connection that refuses to write.
pub(super) fn connect_reader(path: &Path, access: Access) -> Result<Connection> {
    let connection = open(path, access)?;
    connection.execute_batch("PRAGMA temp_store = MEMORY; PRAGMA query_only = ON")?;
    Ok(connection)
}

/// A connection that leaves the file's bytes as they are, and how it was opened.
pub(super) fn connect_to_read(path: &Path) -> Result<(Connection, Access)> {
    let attempt = |access: Access| {
        let connection = open(path, access)?;
        fetch(&connection, "SELECT count(*) FROM sqlite_schema", &[])?;
        Ok((connection, access))
    };
    if wal_path(path).exists() {
        return attempt(Access::ReadOnly);
    }
    match attempt(Access::Shared) {
        Err(StoreError::Unavailable(_)) => attempt(Access::Frozen),
        result => result,
    }
}

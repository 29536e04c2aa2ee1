//! The readers: a pool of connections, each on a thread of its own, none of which can write.

use std::path::Path;

use async_trait::async_trait;
use sqlx::pool::PoolConnection;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqlitePoolOptions, SqliteRow};
use sqlx::{Arguments, AssertSqlSafe, ConnectOptions, Row as _, SqliteConnection, SqlitePool, TypeInfo, ValueRef};

use super::connection::{Access, BUSY_TIMEOUT, dialect, json_list};
use crate::store::{Result, Row, Sql, Value};

const READERS: u32 = 4;

pub(super) fn pool(path: &Path, access: Access) -> SqlitePool {
    let options = SqliteConnectOptions::new()
        .filename(path)
        .read_only(access != Access::Shared)
        .immutable(access == Access::Frozen)
        .busy_timeout(BUSY_TIMEOUT)
        .row_buffer_size(2048)
        .pragma("temp_store", "MEMORY")
        .pragma("query_only", "ON")
        .disable_statement_logging();
    let pool = SqlitePoolOptions::new().max_connections(READERS).test_before_acquire(false);
    pool.acquire_timeout(BUSY_TIMEOUT).connect_lazy_with(options)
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
    let rows = sqlx::query_with(AssertSqlSafe(dialect(sql).into_owned()), arguments).fetch_all(connection).await?;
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

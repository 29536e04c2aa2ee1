//! PostgreSQL, for any number of instances.
//!
//! Nothing here outlives a transaction: no named statements, session settings, session locks or LISTEN.
//! Every query runs inside a transaction too, since a pooler may swap the server between two messages
//! outside one. PgBouncer's transaction mode therefore works.

mod literals;
mod readers;
mod routines;

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::postgres::{PgArguments, PgConnectOptions, PgRow, PgSslMode};
use sqlx::{Arguments, AssertSqlSafe, Column, ConnectOptions, Connection, PgConnection, Row as _, TypeInfo};

use self::readers::{Reader, Readers, Snapshot};
use super::tables::Type;
use super::upgrade::{Progress, Upgradable, rehearse, upgrade};
use super::{
    Found, Link, Mode, Opened, Result, Row, Rows, SCHEMA_VERSION, Sql, Store, StoreError, Table, Value, decode,
    queries, within,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const READ_TIMEOUT: Duration = Duration::from_secs(20);

/// Every query has an index. Without these, a table that was small when it was last analysed gets scanned.
/// The driver reads bytes in one of their two text forms only.
const PLANNER: &str = "SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SET LOCAL bytea_output = hex";

/// The database ends the session of an instance that freezes while it holds the head: between
/// statements, in the middle of one, or while a reply waits to be read.
/// A server that commits asynchronously is overruled, and one that waits for more is not.
const WRITER: &str = "SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL idle_in_transaction_session_timeout = '3s'; SET LOCAL statement_timeout = '6s'; \
    SET LOCAL tcp_user_timeout = '3s'; \
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";

/// For a transaction that replays the whole log.
const PATIENT: &str = "SET LOCAL idle_in_transaction_session_timeout = '5min'; SET LOCAL statement_timeout = 0";

/// Any number would do, as long as every version uses the same.
const MIGRATION_LOCK: i64 = 0x7061_7973_7461_7465;

pub(super) fn options(url: &str) -> Result<PgConnectOptions> {
    let mut options = PgConnectOptions::from_str(url)?.statement_cache_capacity(0).extra_float_digits(None);
    // libpq checks the certificate whenever it is given an authority. The driver would pass the authority over.
    if matches!(options.get_ssl_mode(), PgSslMode::Allow | PgSslMode::Prefer | PgSslMode::Require)
        && super::url::names_authority(url)
    {
        options = options.ssl_mode(PgSslMode::VerifyCa);
    }
    let name = options.get_application_name().unwrap_or("paystate").to_owned();
    Ok(options.application_name(&name).disable_statement_logging())
}

pub(super) struct Postgres {
    options: PgConnectOptions,
    readers: Arc<Readers>,
}

async fn connect(options: &PgConnectOptions) -> Result<PostgresLink> {
    within(CONNECT_TIMEOUT, async { Ok(PostgresLink(options.connect().await?)) }).await
}

impl Postgres {
    pub(super) async fn open(url: &str, mode: Mode, progress: Progress<'_>) -> Result<Opened> {
        let options = options(url)?;
        let mut link = connect(&options).await?;
        let mut format = link.format().await?;
        if format == 0 && mode != Mode::Create {
            return Ok(None);
        }
        if mode != Mode::Read {
            upgrade(&mut link, progress).await?;
            format = SCHEMA_VERSION;
        }
        link.0.close().await?;
        Ok(Some((Arc::new(Self { readers: Readers::new(options.clone()), options }), format)))
    }

    pub(super) async fn check(url: &str) -> Result<Found> {
        let mut link = connect(&options(url)?).await?;
        let found = rehearse(&mut link).await?;
        link.0.close().await?;
        Ok(found)
    }
}

#[async_trait]
impl Store for Postgres {
    async fn reader(&self) -> Result<Box<dyn Sql>> {
        Ok(Box::new(Reader(Arc::clone(&self.readers))))
    }

    async fn snapshot(&self) -> Result<Box<dyn Sql>> {
        Ok(Box::new(Snapshot::new(Arc::clone(&self.readers))))
    }

    async fn link(&self) -> Result<Box<dyn Link>> {
        Ok(Box::new(connect(&self.options).await?))
    }

    async fn close(&self) {
        let _ = tokio::time::timeout(CONNECT_TIMEOUT, self.readers.close()).await;
    }
}

fn read(row: &PgRow) -> sqlx::Result<Row> {
    let value = |column: usize| {
        Ok(match row.column(column).type_info().name() {
            "INT8" => row.try_get_unchecked::<Option<i64>, _>(column)?.into(),
            "INT4" => row.try_get_unchecked::<Option<i32>, _>(column)?.map(i64::from).into(),
            "BYTEA" => row.try_get_unchecked::<Option<Vec<u8>>, _>(column)?.into(),
            _ => row.try_get_unchecked::<Option<&str>, _>(column)?.into(),
        })
    };
    (0..row.len()).map(value).collect::<sqlx::Result<_>>().map(Row)
}

fn unencodable(error: sqlx::error::BoxDynError) -> StoreError {
    StoreError::Damaged(error.to_string())
}

async fn run(connection: &mut PgConnection, sql: &str, arguments: PgArguments) -> Result<Vec<Row>> {
    let rows = sqlx::query_with(AssertSqlSafe(sql), arguments).persistent(false).fetch_all(connection).await?;
    Ok(rows.iter().map(read).collect::<sqlx::Result<_>>()?)
}

async fn fetch(connection: &mut PgConnection, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
    let mut arguments = PgArguments::default();
    for value in params {
        let added = match value {
            Value::Null => arguments.add(None::<i64>),
            Value::Int(number) => arguments.add(number),
            Value::Text(text) => arguments.add(text),
            Value::Bytes(bytes) => arguments.add(bytes),
            Value::List(numbers) => arguments.add(numbers),
        };
        added.map_err(unencodable)?;
    }
    run(connection, sql, arguments).await
}

struct PostgresLink(PgConnection);

#[async_trait]
impl Upgradable for PostgresLink {
    const MIGRATIONS: &[&str] = paystate_migrations::POSTGRES;

    fn routines() -> String {
        routines::definitions()
    }

    async fn format(&mut self) -> Result<i64> {
        // `to_regclass` would remember that there was none, even once another instance has made it.
        let head = "SELECT 1 FROM pg_class c JOIN pg_attribute ON attrelid = c.oid \
            WHERE relname = 'head' AND attname = 'schema_version' AND pg_table_is_visible(c.oid)";
        if self.script(head).await?.is_empty() {
            return Ok(0);
        }
        decode::format(&decode::head_row(self.script("SELECT schema_version FROM head").await?)?)
    }

    async fn obstacle(&mut self, format: i64) -> Result<Option<String>> {
        let is_old = format < SCHEMA_VERSION;
        let tables = Table::ALL.iter().map(|table| format!("'{}'", table.name())).collect::<Vec<_>>().join(", ");
        let ours = format!("FROM pg_class WHERE {format} > 0 AND relname IN ({tables}) AND pg_table_is_visible(oid)");
        let may = ["SELECT", "INSERT", "UPDATE", "DELETE"]
            .map(|right| format!("has_table_privilege(oid, '{right}')"))
            .join(" AND ");
        let obstacles = format!(
            "SELECT 'it is read-only; point at the primary, and turn default_transaction_read_only off' \
             WHERE current_setting('transaction_read_only') = 'on' \
             UNION ALL SELECT format('%I may not create tables; run GRANT CREATE ON SCHEMA %I TO %1$I', current_user, coalesce(current_schema(), 'public')) \
             WHERE {is_old} AND NOT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false) \
             UNION ALL SELECT format('%I must own the table %I to upgrade it', current_user, relname) {ours} AND {is_old} AND NOT pg_has_role(relowner, 'USAGE') \
             UNION ALL SELECT format('%I needs SELECT, INSERT, UPDATE and DELETE on %I', current_user, relname) {ours} AND NOT ({may})"
        );
        self.script(&obstacles).await?.first().map(|row| row.text(0).map(str::to_owned)).transpose()
    }

    async fn names(&mut self) -> Result<Vec<Row>> {
        self.script("SELECT CAST(relname AS text) FROM pg_class WHERE CAST(relnamespace AS regnamespace) = to_regnamespace(quote_ident(current_schema()))").await
    }

    async fn lock(&mut self) -> Result<()> {
        let begin = format!("BEGIN ISOLATION LEVEL READ COMMITTED; {PLANNER}; {PATIENT}; SET LOCAL lock_timeout = 0");
        self.script(&format!("{begin}; SELECT 1 FROM pg_advisory_xact_lock({MIGRATION_LOCK})")).await.map(drop)
    }

    /// It takes one round trip.
    async fn script(&mut self, sql: &str) -> Result<Vec<Row>> {
        let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut self.0).await?;
        Ok(rows.iter().map(read).collect::<sqlx::Result<_>>()?)
    }
}

/// Adds one array for each column of the table, and gives the call that writes them.
fn insert(table: Table, values: &[Value], arguments: &mut PgArguments) -> Result<String> {
    let layout = table.layout();
    let call = routines::put(table, arguments.len());
    for (index, (_, r#type)) in layout.columns.iter().enumerate() {
        let cells = values.iter().skip(index).step_by(layout.columns.len());
        let added = match r#type {
            Type::Int => arguments.add(cells.map(Value::as_int).collect::<Vec<_>>()),
            Type::Text => arguments.add(cells.map(Value::as_text).collect::<Vec<_>>()),
            Type::Bytes => arguments.add(cells.map(Value::as_bytes).collect::<Vec<_>>()),
        };
        added.map_err(unencodable)?;
    }
    Ok(call)
}

#[async_trait]
impl Sql for PostgresLink {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        // The server logs the text of a statement that fails, and bytes may be personal.
        if params.iter().any(|value| matches!(value, Value::Bytes(_))) {
            return fetch(&mut self.0, sql, params).await;
        }
        self.script(&literals::filled(sql, &params)?).await
    }
}

/// Such rows are written into the statement, which saves two round trips. The server logs the text of a statement
/// that fails, so nothing that an erasure must reach goes that way.
fn is_small_and_impersonal(rows: &Rows) -> bool {
    const MOST_ROWS: usize = 64;
    let personal = [Table::Bodies, Table::Details, Table::Kept, Table::Jobs];
    personal.iter().all(|table| rows.count(*table) == 0)
        && Table::ALL.iter().map(|table| rows.count(*table)).sum::<usize>() <= MOST_ROWS
}

fn lock_head() -> String {
    format!("BEGIN ISOLATION LEVEL READ COMMITTED; {PLANNER}; {WRITER}; {} FOR UPDATE", queries::HEAD.text)
}

#[async_trait]
impl Link for PostgresLink {
    /// The query is a statement of its own, so that it sees what the last holder of the lock committed.
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)> {
        Ok((decode::head_row(self.script(&lock_head()).await?)?, self.query(sql, params).await?))
    }

    async fn begin_with_keys(&mut self, keys: Vec<i64>) -> Result<(Row, Vec<Row>)> {
        let mut head = self.script(&format!("{}; {}", lock_head(), routines::keys_and_cases(&keys))).await?;
        let found = head.split_off(head.len().min(1));
        Ok((decode::head_row(head)?, found))
    }

    async fn put(&mut self, mut rows: Rows, commit: bool) -> Result<()> {
        if is_small_and_impersonal(&rows) {
            let puts = Table::ALL.iter().filter(|table| rows.count(**table) > 0).copied().collect::<Vec<_>>();
            let puts = puts.into_iter().map(|table| routines::put_literally(table, &rows.take(table)));
            let puts = puts.collect::<Result<Vec<_>>>()?.join(", ");
            return self.script(&format!("SELECT {puts}{}", if commit { "; COMMIT" } else { "" })).await.map(drop);
        }
        let mut inserts = Vec::new();
        let mut arguments = PgArguments::default();
        for table in Table::ALL {
            if rows.count(*table) > 0 {
                inserts.push(insert(*table, &rows.take(*table), &mut arguments)?);
            }
        }
        run(&mut self.0, &format!("SELECT {}", inserts.join(", ")), arguments).await?;
        if commit {
            self.script("COMMIT").await?;
        }
        Ok(())
    }

    async fn rollback(&mut self) -> Result<()> {
        self.script("ROLLBACK").await.map(drop)
    }

    async fn close(self: Box<Self>) {
        let _ = tokio::time::timeout(CONNECT_TIMEOUT, self.0.close()).await;
    }

    async fn take_your_time(&mut self) -> Result<()> {
        self.script(PATIENT).await.map(drop)
    }
}

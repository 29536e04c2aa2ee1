//! The writer's link to PostgreSQL. A batch of webhooks is two round trips: lock and read, then write and commit.

use async_trait::async_trait;

use super::connection::{Connection, Server, Statement};
use super::{PLANNER, routines};
use crate::store::queries::{self, Query};
use crate::store::upgrade::Upgradable;
use crate::store::{Link, Result, Row, Rows, SCHEMA_VERSION, Sql, Table, Value, decode};

/// The database ends the session of an instance that freezes while it holds the head: between
/// statements, or while a reply waits to be read.
/// A server that commits asynchronously is overruled, and one that waits for more is not.
const WRITER: &str = "SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL statement_timeout = '6s'; \
    SET LOCAL idle_in_transaction_session_timeout = '3s'; SET LOCAL tcp_user_timeout = '3s'; \
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";

/// No timeout of the server's ends a session that has sent only a part of its statement. So we end it, if it holds the head.
const END_STALLED: &str = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity JOIN pg_locks USING (pid) \
    WHERE datname = current_database() AND usename = current_user AND relation = to_regclass('head') \
    AND mode = 'RowShareLock' AND state = 'active' AND wait_event = 'ClientRead' \
    AND state_change < clock_timestamp() - interval '3s'";

/// For a transaction that replays the whole log.
const PATIENT: &str = "SET LOCAL idle_in_transaction_session_timeout = '5min'; SET LOCAL statement_timeout = 0";

/// Any number would do, as long as every version uses the same.
const MIGRATION_LOCK: i64 = 0x7061_7973_7461_7465;

pub(super) struct PostgresLink {
    connection: Connection,
    /// A write that nobody waits for. It goes out ahead of the next statement.
    unsent: Option<Statement>,
}

impl PostgresLink {
    pub async fn to(server: &Server) -> Result<Self> {
        Ok(Self { connection: server.connect().await?, unsent: None })
    }

    /// A writer connects anew after any failure, so also after it has waited in vain for the head.
    pub async fn for_writer(server: &Server) -> Result<Self> {
        let mut link = Self::to(server).await?;
        // A user that may not end sessions can still write.
        let _ = link.script(END_STALLED).await;
        Ok(link)
    }

    async fn exchange(&mut self, statements: Vec<Statement>) -> Result<Vec<Vec<Row>>> {
        let asked = statements.len();
        let mut answers = self.connection.exchange(self.unsent.take().into_iter().chain(statements).collect()).await?;
        Ok(answers.split_off(answers.len() - asked))
    }
}

#[async_trait]
impl Sql for PostgresLink {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        Ok(self.exchange(vec![Statement::query(sql, params)]).await?.remove(0))
    }

    async fn run_together(&mut self, queries: Vec<(Query, Vec<Value>)>) -> Result<Vec<Vec<Row>>> {
        self.exchange(queries.into_iter().map(|(query, params)| Statement::query(query.text, params)).collect()).await
    }
}

#[async_trait]
impl Link for PostgresLink {
    /// The query is a statement of its own, so that it sees what the last holder of the lock committed.
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)> {
        let statements = vec![
            Statement::Script(format!("BEGIN ISOLATION LEVEL READ COMMITTED; {PLANNER}; {WRITER}")),
            Statement::query(&format!("{} FOR UPDATE", queries::HEAD.text), Vec::new()),
            Statement::query(sql, params),
        ];
        let mut answers = self.exchange(statements).await?;
        let found = answers.remove(2);
        Ok((decode::head_row(answers.remove(1))?, found))
    }

    async fn begin_with_keys(&mut self, keys: Vec<i64>) -> Result<(Row, Vec<Row>)> {
        self.begin(routines::KEYS_AND_CASES, vec![Value::List(keys)]).await
    }

    async fn put(&mut self, rows: Rows, commit: bool) -> Result<()> {
        let write = routines::put(rows);
        if commit {
            return self.exchange(vec![write, Statement::script("COMMIT")]).await.map(drop);
        }
        if self.unsent.is_some() {
            return self.exchange(vec![write]).await.map(drop);
        }
        self.unsent = Some(write);
        Ok(())
    }

    async fn rollback(&mut self) -> Result<()> {
        self.unsent = None;
        self.script("ROLLBACK").await
    }

    async fn close(self: Box<Self>) {
        self.connection.close().await;
    }

    async fn take_your_time(&mut self) -> Result<()> {
        self.script(PATIENT).await
    }
}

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
        if self.query(head, Vec::new()).await?.is_empty() {
            return Ok(0);
        }
        decode::format(&decode::head_row(self.query("SELECT schema_version FROM head", Vec::new()).await?)?)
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
        self.query(&obstacles, Vec::new()).await?.first().map(|row| row.text(0).map(str::to_owned)).transpose()
    }

    async fn names(&mut self) -> Result<Vec<Row>> {
        let names = "SELECT CAST(relname AS text) FROM pg_class \
            WHERE CAST(relnamespace AS regnamespace) = to_regnamespace(quote_ident(current_schema()))";
        self.query(names, Vec::new()).await
    }

    async fn lock(&mut self) -> Result<()> {
        let begin = format!("BEGIN ISOLATION LEVEL READ COMMITTED; {PLANNER}; {PATIENT}; SET LOCAL lock_timeout = 0");
        self.script(&format!("{begin}; SELECT 1 FROM pg_advisory_xact_lock({MIGRATION_LOCK})")).await
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        self.exchange(vec![Statement::script(sql)]).await.map(drop)
    }
}

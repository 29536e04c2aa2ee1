//! One connection. Any number of statements go out together, so they cost one round trip.
//!
//! Values travel as parameters and never as a statement's text, which the server logs when a statement fails.

use std::error::Error;
use std::pin::Pin;
use std::time::Duration;

use futures_util::future::try_join_all;
use futures_util::{FutureExt, TryStreamExt};
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Options;
use crate::store::{Result, Row, StoreError, Value, within};

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) type Parameter = (Box<dyn ToSql + Send + Sync>, Type);

type Answer<T> = std::result::Result<T, tokio_postgres::Error>;

pub(super) enum Statement {
    /// Several statements, with no parameters. Their rows are not read.
    Script(String),
    Query(String, Vec<Parameter>),
}

impl Statement {
    pub fn script(sql: &str) -> Self {
        Self::Script(sql.to_owned())
    }

    pub fn query(sql: &str, params: Vec<Value>) -> Self {
        Self::Query(sql.to_owned(), params.into_iter().map(parameter).collect())
    }

    async fn run(self, client: &Client) -> Answer<Vec<Row>> {
        match self {
            Self::Script(sql) => client.batch_execute(&sql).await.map(|()| Vec::new()),
            Self::Query(sql, parameters) => {
                let rows = client.query_typed_raw(&sql, parameters).await?;
                rows.and_then(async |row| read(&row)).try_collect().await
            }
        }
    }
}

fn parameter(value: Value) -> Parameter {
    match value {
        Value::Null => (Box::new(None::<i64>), Type::INT8),
        Value::Int(number) => (Box::new(number), Type::INT8),
        Value::Text(text) => (Box::new(text), Type::TEXT),
        Value::Bytes(bytes) => (Box::new(bytes), Type::BYTEA),
        Value::List(numbers) => (Box::new(numbers), Type::INT8_ARRAY),
    }
}

fn read(row: &tokio_postgres::Row) -> Answer<Row> {
    let mut values = Vec::with_capacity(row.len());
    for (index, column) in row.columns().iter().enumerate() {
        values.push(match *column.type_() {
            Type::INT8 => row.try_get::<_, Option<i64>>(index)?.into(),
            Type::INT4 => row.try_get::<_, Option<i32>>(index)?.map(i64::from).into(),
            Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(index)?.into(),
            _ => row.try_get::<_, Option<&str>>(index)?.into(),
        });
    }
    Ok(Row(values))
}

fn unavailable(error: tokio_postgres::Error) -> StoreError {
    // The server's details may quote a row, so only its message is kept.
    if let Some(refusal) = error.as_db_error() {
        return StoreError::Unavailable(refusal.message().to_owned());
    }
    if let Some(explained) = crate::tls::explain(&error, "sslrootcert=FILE in the database's URL") {
        return StoreError::Unavailable(explained);
    }
    StoreError::Unavailable(error.source().map_or_else(|| error.to_string(), |cause| format!("{error}: {cause}")))
}

pub(super) struct Server {
    config: Config,
    tls: MakeRustlsConnect,
}

impl Server {
    pub fn at(url: &str) -> Result<Self> {
        let options = Options::read(url).map_err(|problem| StoreError::Unavailable(format!("its URL {problem}")))?;
        Ok(Self { tls: options.tls.connector()?, config: options.config })
    }

    pub async fn connect(&self) -> Result<Connection> {
        let connecting = async { self.config.connect(self.tls.clone()).await.map_err(unavailable) };
        let (client, socket) = within(CONNECT_TIMEOUT, connecting).await?;
        Ok(Connection { client, socket: Box::pin(socket) })
    }
}

/// After any error it must be dropped, which closes it at once.
pub(super) struct Connection {
    client: Client,
    /// Carries the client's messages while it is awaited.
    socket: Pin<Box<dyn Future<Output = Answer<()>> + Send>>,
}

impl Connection {
    /// Gives each statement's rows, or the first error. The server runs the rest even after one has failed, so they
    /// must share a transaction: there they fail too, and a `COMMIT` rolls back.
    pub async fn exchange(&mut self, statements: Vec<Statement>) -> Result<Vec<Vec<Row>>> {
        // The driver sends each as it is first polled, which is in this order.
        let mut answers = try_join_all(statements.into_iter().map(|statement| statement.run(&self.client)));
        let ended = tokio::select! {
            biased;
            answers = &mut answers => return answers.map_err(unavailable),
            ended = &mut self.socket => ended,
        };
        // A server that hangs up has often said why.
        let cause = answers.now_or_never().and_then(Answer::err).or(ended.err());
        Err(cause.map_or_else(|| StoreError::Unavailable("the connection was closed".to_owned()), unavailable))
    }

    pub async fn close(self) {
        let Self { client, socket } = self;
        drop(client);
        let _ = tokio::time::timeout(CONNECT_TIMEOUT, socket).await;
    }
}

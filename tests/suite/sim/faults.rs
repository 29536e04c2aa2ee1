//! A real store whose next transaction can be made to go wrong.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use paystate_adapters::store::queries::Query;
use paystate_adapters::store::{Link, Result, Row, Rows, Sql, Store, StoreError, Table, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The database is away.
    Away,
    /// The writes are made, and the commit is refused.
    Refused,
    /// The commit is made, and its answer never arrives.
    AnswerLost,
}

pub type Switch = Arc<Mutex<Option<Fault>>>;

pub struct Faulty<T>(pub T, pub Switch);

impl<T> Faulty<T> {
    fn unless(&self, fault: Fault) -> Result<()> {
        let planned = *self.1.lock().unwrap() == Some(fault);
        if planned { Err(StoreError::Unavailable(format!("{fault:?}"))) } else { Ok(()) }
    }
}

#[async_trait]
impl Store for Faulty<Arc<dyn Store>> {
    async fn reader(&self) -> Result<Box<dyn Sql>> {
        self.0.reader().await
    }

    async fn snapshot(&self) -> Result<Box<dyn Sql>> {
        self.0.snapshot().await
    }

    async fn link(&self) -> Result<Box<dyn Link>> {
        self.unless(Fault::Away)?;
        Ok(Box::new(Faulty(self.0.link().await?, Arc::clone(&self.1))))
    }

    async fn close(&self) {
        self.0.close().await;
    }
}

#[async_trait]
impl Sql for Faulty<Box<dyn Link>> {
    async fn query(&mut self, sql: &str, params: Vec<Value>) -> Result<Vec<Row>> {
        self.0.query(sql, params).await
    }

    async fn run(&mut self, query: Query, params: Vec<Value>) -> Result<Vec<Row>> {
        self.0.run(query, params).await
    }

    async fn page(&mut self, table: Table, after: Vec<Value>, limit: usize) -> Result<Vec<Row>> {
        self.0.page(table, after, limit).await
    }
}

#[async_trait]
impl Link for Faulty<Box<dyn Link>> {
    async fn begin(&mut self, sql: &str, params: Vec<Value>) -> Result<(Row, Vec<Row>)> {
        self.unless(Fault::Away)?;
        self.0.begin(sql, params).await
    }

    async fn begin_with_keys(&mut self, keys: Vec<i64>) -> Result<(Row, Vec<Row>)> {
        self.unless(Fault::Away)?;
        self.0.begin_with_keys(keys).await
    }

    async fn put(&mut self, rows: Rows, commit: bool) -> Result<()> {
        self.0.put(rows, commit && self.unless(Fault::Refused).is_ok()).await?;
        if commit { self.unless(Fault::Refused).and(self.unless(Fault::AnswerLost)) } else { Ok(()) }
    }

    async fn rollback(&mut self) -> Result<()> {
        self.0.rollback().await
    }

    async fn empty(&mut self, table: Table) -> Result<()> {
        self.0.empty(table).await
    }

    async fn close(self: Box<Self>) {
        self.0.close().await;
    }
}

//! A connection that answers the shared queries, for the writer and the readers alike.

use rusqlite::Connection;

use super::connection::fetch;
use super::keys::NewKeys;
use crate::store::queries::Query;
use crate::store::{Result, Row, Table, Value};

pub(super) struct Session {
    pub connection: Connection,
    pub new_keys: NewKeys,
}

impl Session {
    pub fn new(connection: Connection) -> Self {
        Self { connection, new_keys: NewKeys::default() }
    }

    pub fn query(&self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        fetch(&self.connection, sql, params)
    }

    pub fn run(&mut self, query: Query, params: &[Value]) -> Result<Vec<Row>> {
        match (query.after_keys, params) {
            (Some(rest), [Value::List(prefixes)]) => self.new_keys.find(&self.connection, rest, prefixes),
            _ => self.query(query.text, params),
        }
    }

    pub fn page(&mut self, table: Table, after: &[Value], limit: usize) -> Result<Vec<Row>> {
        let mut page = self.query(&table.page_query(!after.is_empty(), limit), after)?;
        if table == Table::Keys {
            self.new_keys.complete(&self.connection, &mut page, after, limit)?;
        }
        Ok(page)
    }
}

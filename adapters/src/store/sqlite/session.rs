//! A connection that answers the shared queries, for the writer and the readers alike.

use rusqlite::Connection;

use super::connection::fetch;
use super::keys::NewKeys;
use crate::store::{Result, Row, Table, Value, queries};

pub(super) struct Session {
    pub connection: Connection,
    pub new_keys: NewKeys,
}

impl Session {
    pub fn new(connection: Connection) -> Self {
        Self { connection, new_keys: NewKeys::default() }
    }

    pub fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        match (sql.strip_prefix(queries::FOUND), params) {
            (Some(rest), [Value::List(prefixes)]) => self.new_keys.find(&self.connection, rest, prefixes),
            _ => fetch(&self.connection, sql, params),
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

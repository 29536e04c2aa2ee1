//! The statements that write a table's rows.
//!
//! An upsert would make SQLite copy each page that it touches to a journal, in case that one statement is undone.
//! These say `OR FAIL` and need none: any failure abandons the whole transaction anyway.

use rusqlite::{Connection, params_from_iter};

use crate::store::tables::OnConflict;
use crate::store::{Result, Table, Value};

pub(super) struct Writes {
    pub table: Table,
    insert: String,
    /// Tried first, if a row may be written again.
    update: Option<String>,
}

impl Writes {
    pub fn of(table: Table) -> Self {
        let name = table.name();
        let columns = table.columns();
        let parameter = |column: &str| format!("?{}", columns.iter().take_while(|own| **own != column).count() + 1);
        let key: Vec<String> =
            columns[..table.key_columns()].iter().map(|column| format!("{column} = {}", parameter(column))).collect();
        let update = table.assignments(parameter);
        let update =
            update.map(|assignments| format!("UPDATE OR FAIL {name} SET {assignments} WHERE {}", key.join(" AND ")));
        let values = vec!["?"; columns.len()].join(",");
        let keep = if matches!(table.layout().on_conflict, OnConflict::Keep) { "ON CONFLICT DO NOTHING" } else { "" };
        let insert = format!("INSERT OR FAIL INTO {name} ({}) VALUES ({values}) {keep}", columns.join(", "));
        Self { table, insert, update }
    }

    pub fn put(&self, connection: &Connection, values: &[Value]) -> Result<()> {
        let mut insert = connection.prepare_cached(&self.insert)?;
        let mut update = self.update.as_ref().map(|update| connection.prepare_cached(update)).transpose()?;
        for row in values.chunks(self.table.layout().columns.len()) {
            if let Some(update) = &mut update {
                let used = &row[..update.parameter_count()];
                if update.execute(params_from_iter(used))? > 0 {
                    continue;
                }
            }
            insert.execute(params_from_iter(row))?;
        }
        Ok(())
    }
}

//! The functions that the writer calls in place of its statements.
//!
//! Planning a batch's statements takes longer than running them. A prepared statement would keep its plan, but is
//! lost when a pooler swaps the server. A function's plan is kept by whichever server runs it.
//! They follow from the tables' layout, so each upgrade makes them again.

use tokio_postgres::types::Type as Wire;

use super::connection::{Parameter, Statement};
use crate::store::tables::{OnConflict, Type};
use crate::store::{Rows, Table, Value, queries};

/// Does what [`queries::KEYS_AND_CASES`] does.
pub(super) const KEYS_AND_CASES: &str = "SELECT * FROM paystate_keys($1)";

/// The statement that writes all these rows. It calls each table's function with an array for each column.
pub(super) fn put(mut rows: Rows) -> Statement {
    let mut calls = Vec::new();
    let mut parameters = Vec::new();
    for table in Table::ALL {
        let mut values = rows.take(*table);
        if values.is_empty() {
            continue;
        }
        let columns = table.layout().columns;
        let mut places = Vec::new();
        for (index, (_, r#type)) in columns.iter().enumerate() {
            parameters.push(column(*r#type, values.iter_mut().skip(index).step_by(columns.len())));
            places.push(format!("${}", parameters.len()));
        }
        calls.push(format!("paystate_put_{}({})", table.name(), places.join(", ")));
    }
    Statement::Query(format!("SELECT {}", calls.join(", ")), parameters)
}

fn column<'a>(r#type: Type, cells: impl Iterator<Item = &'a mut Value>) -> Parameter {
    match r#type {
        Type::Int => (Box::new(cells.map(|cell| cell.as_int()).collect::<Vec<_>>()), Wire::INT8_ARRAY),
        Type::Text => (Box::new(cells.map(Value::take_text).collect::<Vec<_>>()), Wire::TEXT_ARRAY),
        Type::Bytes => (Box::new(cells.map(Value::take_bytes).collect::<Vec<_>>()), Wire::BYTEA_ARRAY),
    }
}

fn array((_, r#type): &(&str, Type)) -> &'static str {
    match r#type {
        Type::Int => "bigint[]",
        Type::Text => "text[]",
        Type::Bytes => "bytea[]",
    }
}

fn on_conflict(table: Table) -> String {
    let key = table.columns()[..table.key_columns()].join(", ");
    match table.assignments(|column| format!("excluded.{column}")) {
        Some(assignments) => format!("ON CONFLICT ({key}) DO UPDATE SET {assignments}"),
        None if matches!(table.layout().on_conflict, OnConflict::Keep) => "ON CONFLICT DO NOTHING".to_owned(),
        None => String::new(),
    }
}

fn define_put(table: &Table) -> String {
    let name = table.name();
    let columns = table.columns();
    let arrays: Vec<&str> = table.layout().columns.iter().map(array).collect();
    let cells: Vec<String> = (1..=columns.len()).map(|number| format!("unnest(${number})")).collect();
    let insert =
        format!("INSERT INTO {name} ({}) SELECT {} {}", columns.join(", "), cells.join(", "), on_conflict(*table));
    format!(
        "CREATE OR REPLACE FUNCTION paystate_put_{name}({}) RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN {insert}; RETURN 0; END $$;",
        arrays.join(", ")
    )
}

pub(super) fn definitions() -> String {
    let keys = format!(
        "CREATE OR REPLACE FUNCTION paystate_keys(bigint[]) RETURNS TABLE (a bigint, b bytea, c bytea, d bigint, e bigint, f bigint) \
         LANGUAGE plpgsql AS $$ BEGIN RETURN QUERY {}; END $$;",
        queries::KEYS_AND_CASES.text
    );
    Table::ALL.iter().map(define_put).chain([keys]).collect()
}

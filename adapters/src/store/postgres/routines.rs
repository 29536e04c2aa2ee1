//! The functions that the writer calls in place of its statements.
//!
//! Planning a batch's statements takes longer than running them. A prepared statement would keep its plan, but is
//! lost when a pooler swaps the server. A function's plan is kept by whichever server runs it.
//! They follow from the tables' layout, so each upgrade makes them again.

use super::literals::literal;
use crate::store::tables::Type;
use crate::store::{Result, Table, Value, queries};

/// The statement that does what [`queries::KEYS_AND_CASES`] does. It has no parameters, so a script can hold it.
pub(super) fn keys_and_cases(keys: &[i64]) -> String {
    let keys: Vec<String> = keys.iter().map(i64::to_string).collect();
    format!("SELECT * FROM paystate_keys('{{{}}}')", keys.join(","))
}

/// A call that writes a table's rows. It takes an array for each column, in the parameters after `taken`.
pub(super) fn put(table: Table, taken: usize) -> String {
    let parameters: Vec<String> = (1..=table.columns().len()).map(|number| format!("${}", taken + number)).collect();
    format!("paystate_put_{}({})", table.name(), parameters.join(", "))
}

/// As [`put`], with the arrays written out.
pub(super) fn put_literally(table: Table, values: &[Value]) -> Result<String> {
    let columns = table.layout().columns;
    let mut arrays = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        let cell = |value: &Value| if matches!(value, Value::Null) { Ok("NULL".to_owned()) } else { literal(value) };
        let cells = values.iter().skip(index).step_by(columns.len()).map(cell).collect::<Result<Vec<_>>>()?;
        arrays.push(format!("CAST(ARRAY[{}] AS {})", cells.join(", "), array(column)));
    }
    Ok(format!("paystate_put_{}({})", table.name(), arrays.join(", ")))
}

fn array((_, r#type): &(&str, Type)) -> &'static str {
    match r#type {
        Type::Int => "bigint[]",
        Type::Text => "text[]",
        Type::Bytes => "bytea[]",
    }
}

fn define_put(table: &Table) -> String {
    let name = table.name();
    let columns = table.columns();
    let arrays: Vec<&str> = table.layout().columns.iter().map(array).collect();
    let cells: Vec<String> = (1..=columns.len()).map(|number| format!("unnest(${number})")).collect();
    let insert =
        format!("INSERT INTO {name} ({}) SELECT {} {}", columns.join(", "), cells.join(", "), table.upsert_clause());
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

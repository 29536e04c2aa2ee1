//! A statement with its values written into it. The driver needs two round trips for one with parameters, and one for this.

use std::fmt::Write;

use crate::store::{Result, StoreError, Value};

/// The `E` form reads the same under any setting of the server's.
fn text(value: &str) -> Result<String> {
    if value.contains('\0') {
        return Err(StoreError::Unavailable("PostgreSQL takes no text with a zero byte".to_owned()));
    }
    Ok(format!("E'{}'", value.replace('\\', "\\\\").replace('\'', "''")))
}

pub(super) fn literal(value: &Value) -> Result<String> {
    Ok(match value {
        Value::Null => "CAST(NULL AS bigint)".to_owned(),
        Value::Int(number) => format!("CAST('{number}' AS bigint)"),
        Value::Text(value) => format!("CAST({} AS text)", text(value)?),
        Value::Bytes(bytes) => format!("CAST(E'\\\\x{}' AS bytea)", hex::encode(bytes)),
        Value::List(numbers) => {
            let numbers: Vec<String> = numbers.iter().map(i64::to_string).collect();
            format!("CAST('{{{}}}' AS bigint[])", numbers.join(","))
        }
    })
}

/// Puts each value in place of its `$n`. What a value holds is never looked at again.
pub(super) fn filled(sql: &str, params: &[Value]) -> Result<String> {
    let mut parts = sql.split('$');
    let mut filled = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let number = part[..part.len() - rest.len()].parse::<usize>().ok();
        // Writing to a String cannot fail.
        let _ = match number.and_then(|number| params.get(number.checked_sub(1)?)) {
            Some(value) => write!(filled, "{}{rest}", literal(value)?),
            None => write!(filled, "${part}"),
        };
    }
    Ok(filled)
}

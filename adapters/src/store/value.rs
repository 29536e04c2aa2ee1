//! Values on their way to and from either database.

use super::{Result, StoreError};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Null,
    Int(i64),
    Text(String),
    Bytes(Vec<u8>),
    /// A parameter of `= ANY($n)`.
    List(Vec<i64>),
}

impl Value {
    pub fn list<T: TryInto<i64>>(numbers: impl IntoIterator<Item = T>) -> Self {
        Self::List(numbers.into_iter().filter_map(|number| number.try_into().ok()).collect())
    }

    pub(super) fn as_int(&self) -> Option<i64> {
        if let Self::Int(number) = self { Some(*number) } else { None }
    }

    pub(super) fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub(super) fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::Bytes(bytes) = self { Some(bytes) } else { None }
    }

    pub(super) fn take_text(&mut self) -> Option<String> {
        if let Self::Text(text) = self { Some(std::mem::take(text)) } else { None }
    }

    pub(super) fn take_bytes(&mut self) -> Option<Vec<u8>> {
        if let Self::Bytes(bytes) = self { Some(std::mem::take(bytes)) } else { None }
    }
}

macro_rules! value_from {
    ($($type:ty => $make:expr,)*) => {
        $(impl From<$type> for Value {
            fn from(value: $type) -> Self {
                $make(value)
            }
        })*
    };
}

value_from! {
    i64 => Value::Int,
    u8 => |number| Value::Int(i64::from(number)),
    u32 => |number| Value::Int(i64::from(number)),
    u64 => |number| Value::Int(i64::try_from(number).unwrap_or(i64::MAX)),
    usize => |number| Value::Int(i64::try_from(number).unwrap_or(i64::MAX)),
    &str => |text| Value::Text(String::from(text)),
    Vec<u8> => Value::Bytes,
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A list of [`Value`]s.
#[macro_export]
macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::Value::from($value)),*] };
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row(pub Vec<Value>);

fn unexpected(column: usize) -> StoreError {
    StoreError::Damaged(format!("column {column} of a row holds a value of the wrong kind"))
}

impl Row {
    pub fn maybe_int(&self, column: usize) -> Option<i64> {
        self.0.get(column)?.as_int()
    }

    pub fn int(&self, column: usize) -> Result<i64> {
        self.maybe_int(column).ok_or_else(|| unexpected(column))
    }

    pub fn number(&self, column: usize) -> Result<u64> {
        u64::try_from(self.int(column)?).map_err(|_| unexpected(column))
    }

    pub(super) fn named<T: paystate_domain::Named>(&self, column: usize) -> Result<T> {
        T::from_code(self.int(column)?).ok_or_else(|| unexpected(column))
    }

    pub fn text(&self, column: usize) -> Result<&str> {
        self.0.get(column).and_then(Value::as_text).ok_or_else(|| unexpected(column))
    }

    pub fn bytes(&self, column: usize) -> Result<&[u8]> {
        self.0.get(column).and_then(Value::as_bytes).ok_or_else(|| unexpected(column))
    }

    pub(super) fn take_bytes(&mut self, column: usize) -> Option<Vec<u8>> {
        self.0.get_mut(column)?.take_bytes()
    }
}

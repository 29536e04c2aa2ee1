//! Where a value lies in a JSON body, such as `data.lines.0.order`.

use std::fmt;

use serde_json::Value;

use super::json::Object;

const MAX_BYTES: usize = 256;
const MAX_STEPS: usize = 16;
const MAX_CHOICES: usize = 16;

/// One path or several, of which the first that leads to something counts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path(Vec<String>);

impl Path {
    /// An error says what a path must be.
    pub fn parse<T: AsRef<str>>(choices: &[T]) -> Result<Self, String> {
        let is_step = |step: &str| {
            !step.is_empty() && !step.contains(['[', ']', '{', '}', '$', '*']) && !step.contains(char::is_control)
        };
        if !(1..=MAX_CHOICES).contains(&choices.len()) {
            return Err(format!("must list from 1 to {MAX_CHOICES} paths"));
        }
        for path in choices.iter().map(AsRef::as_ref) {
            if path.len() > MAX_BYTES || path.split('.').count() > MAX_STEPS {
                return Err(format!("has a path of more than {MAX_BYTES} bytes or {MAX_STEPS} steps"));
            }
            if !path.split('.').all(is_step) {
                return Err(r#"must be names and list places joined by dots, such as "data.lines.0.order""#.to_owned());
            }
        }
        Ok(Self(choices.iter().map(|path| path.as_ref().to_owned()).collect()))
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.0.iter().any(|own| own == path)
    }

    /// What `read` makes of the first place where it finds anything. It is given the enclosing value and the last step.
    pub(super) fn find<T>(&self, body: &Object, read: impl Fn(&Object, &str) -> Option<T>) -> Option<T> {
        self.0.iter().find_map(|path| follow(body, path, &read))
    }

    pub(super) fn text(&self, body: &Object) -> Option<String> {
        self.find(body, |outer, name| outer.text(name).map(Into::into))
    }

    /// Puts a value at the first path, in a sample.
    pub(super) fn put(&self, body: &mut Value, value: impl Into<Value>) {
        let Some(path) = self.0.first() else { return };
        let place = path.split('.').fold(body, |outer, step| match step.parse::<u8>().map(usize::from) {
            Ok(index) if !outer.is_object() => {
                let mut items = outer.as_array().cloned().unwrap_or_default();
                items.resize(items.len().max(index + 1), Value::Null);
                *outer = items.into();
                &mut outer[index]
            }
            _ => {
                *outer = outer.as_object().cloned().unwrap_or_default().into();
                &mut outer[step]
            }
        });
        *place = value.into();
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(" or "))
    }
}

/// A step may also lead into a string that holds JSON.
fn follow<T>(outer: &Object, path: &str, read: &impl Fn(&Object, &str) -> Option<T>) -> Option<T> {
    let Some((step, rest)) = path.split_once('.') else { return read(outer, path) };
    match outer.container(step) {
        Some(inner) => follow(&inner, rest, read),
        None => follow(&Object::parse_container(&outer.text(step)?)?, rest, read),
    }
}

//! Takes typed settings out of one TOML table. No message quotes a value, since any may be a secret.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::path::Path;

use paystate_adapters::time;
use paystate_domain::{Millis, Named};
use secrecy::SecretString;
use toml::{Table, Value};

use super::{Invalid, text};

pub(super) type Result<T> = std::result::Result<T, Invalid>;

/// A setting that cannot be used on this machine, such as a secret that is not there. It stops only the commands that need it.
#[derive(Debug)]
pub(super) struct Unusable {
    /// Its dotted name.
    pub setting: String,
    pub problem: String,
}

pub(super) struct Fields<'a> {
    /// The table's dotted name, with its closing dot.
    prefix: String,
    table: Table,
    pub folder: &'a Path,
    unusable: &'a RefCell<Vec<Unusable>>,
}

/// A whole number, with or without quotes.
fn whole(value: &Value) -> Option<i64> {
    match value {
        Value::String(text) => text.trim().parse().ok(),
        Value::Float(number) => Some(*number as i64).filter(|whole| *whole as f64 == *number),
        other => other.as_integer(),
    }
}

/// The likeliest of `known` that a misspelt word was meant to be.
pub(crate) fn suggest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase().replace('-', "_");
    let scored = known.iter().map(|known| (strsim::jaro_winkler(&word, known), *known));
    scored.filter(|(score, _)| *score > 0.8).max_by(|left, right| left.0.total_cmp(&right.0)).map(|(_, known)| known)
}

fn is_name(name: &str) -> bool {
    (1..=64).contains(&name.len())
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
}

impl<'a> Fields<'a> {
    /// Keys may be in any letter case. One that is not among `known` is refused.
    pub fn new(
        prefix: String,
        given: Table,
        known: &[&str],
        folder: &'a Path,
        unusable: &'a RefCell<Vec<Unusable>>,
    ) -> Result<Self> {
        let mut fields = Self { prefix, table: Table::new(), folder, unusable };
        for (key, value) in given {
            let lower = key.to_lowercase();
            if !known.contains(&lower.as_str()) {
                let fix = suggest(&key, known).map_or_else(
                    || format!("the keys here are {}", known.join(", ")),
                    |near| format!("did you mean {near}?"),
                );
                // A secret pasted on a line of its own can parse as a key.
                let shown = if is_name(&key) && key.len() <= 28 { &key } else { "(a key that may be a secret)" };
                return Err(fields.invalid(shown, format!("is not a setting; {fix}")));
            }
            if fields.table.insert(lower.clone(), value).is_some() {
                return Err(fields.invalid(&lower, "is given twice, in different letter case; keep one"));
            }
        }
        Ok(fields)
    }

    pub fn invalid(&self, key: &str, problem: impl Into<String>) -> Invalid {
        Invalid(format!("{}{key} {}", self.prefix, problem.into()))
    }

    /// As [`Fields::invalid`], for a problem that [`Fields::unless_unusable`] passes over.
    pub fn unusable(&self, key: &str, problem: impl Into<String>) -> Invalid {
        let invalid = self.invalid(key, problem);
        self.unusable
            .borrow_mut()
            .push(Unusable { setting: format!("{}{key}", self.prefix), problem: invalid.0.clone() });
        invalid
    }

    /// `None` if `read` meets a setting that is unusable.
    pub fn unless_unusable<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        let known = self.unusable.borrow().len();
        match read(self) {
            Err(_) if self.unusable.borrow().len() > known => Ok(None),
            result => result.map(Some),
        }
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    pub fn required<T>(&self, key: &str, value: Option<T>, example: &str) -> Result<T> {
        value.ok_or_else(|| self.invalid(key, format!("is missing; add {key} = {example}")))
    }

    fn take<T>(&mut self, key: &str, wanted: &str, read: impl FnOnce(Value) -> Option<T>) -> Result<Option<T>> {
        let value = self.table.remove(key);
        value.map(|value| read(value).ok_or_else(|| self.invalid(key, format!("must be {wanted}")))).transpose()
    }

    pub fn text(&mut self, key: &str) -> Result<Option<String>> {
        self.take(key, "text in quotes", |value| value.as_str().map(str::to_owned))
    }

    pub fn texts(&mut self, key: &str) -> Result<Option<Vec<String>>> {
        let each = |value: &Value| value.as_str().map(|text| text.trim().to_owned());
        self.take(key, r#"a list of texts, such as ["a", "b"]"#, |value| value.as_array()?.iter().map(each).collect())
    }

    /// A list of texts, or one alone.
    pub fn text_or_texts(&mut self, key: &str) -> Result<Option<Vec<String>>> {
        if let Some(one @ Value::String(_)) = self.table.get_mut(key) {
            *one = Value::Array(vec![one.clone()]);
        }
        self.texts(key)
    }

    /// A table of texts. A dotted key counts as one key, with or without quotes around it.
    pub fn pairs(&mut self, key: &str) -> Result<Vec<(String, String)>> {
        fn flatten(name: String, value: Value) -> Option<Vec<(String, String)>> {
            let Value::Table(table) = value else {
                return Some(vec![(
                    name,
                    value.as_str().map(|text| text.trim().to_owned()).or_else(|| Some(value.as_bool()?.to_string()))?,
                )]);
            };
            let inner = |(key, value): (String, Value)| {
                flatten(if name.is_empty() { key } else { format!("{name}.{key}") }, value)
            };
            Some(table.into_iter().map(inner).collect::<Option<Vec<_>>>()?.concat())
        }
        let read = |value: Value| Some(value).filter(Value::is_table).and_then(|table| flatten(String::new(), table));
        Ok(self.take(key, r#"a table of texts, such as { "a" = "b" }"#, read)?.unwrap_or_default())
    }

    pub fn flag(&mut self, key: &str) -> Result<Option<bool>> {
        self.take(key, "true or false", |value| {
            value.as_bool().or_else(|| value.as_str()?.trim().to_lowercase().parse().ok())
        })
    }

    pub fn number(&mut self, key: &str, range: RangeInclusive<i64>) -> Result<Option<i64>> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        self.take(key, &wanted, |value| whole(&value).filter(|number| range.contains(number)))
    }

    /// A count of seconds, from one to about a century.
    pub fn span(&mut self, key: &str) -> Result<Option<Millis>> {
        Ok(self.number(key, 1..=4_000_000_000)?.map(|seconds| seconds * 1000))
    }

    pub fn spans(&mut self, key: &str) -> Result<Option<Vec<Millis>>> {
        let each = |value: &Value| whole(value).filter(|seconds| (0..=31_536_000).contains(seconds)).map(|s| s * 1000);
        let wanted = "a list of waits of 0 to 31536000 seconds, such as [5, 30, 120]";
        self.take(key, wanted, |value| value.as_array()?.iter().map(each).collect())
    }

    pub fn time(&mut self, key: &str) -> Result<Option<Millis>> {
        self.take(key, "a date and time with its zone, such as 2027-01-15T00:00:00Z", |value| match value {
            Value::Datetime(at) => time::parse(&at.to_string()),
            other => time::parse(other.as_str()?),
        })
    }

    pub fn choice<T: Named>(&mut self, key: &str) -> Result<Option<T>> {
        self.text(key)?.map(|text| self.choose(key, &text)).transpose()
    }

    pub fn choose<T: Named>(&self, key: &str, text: &str) -> Result<T> {
        T::parse(&text.trim().to_lowercase()).ok_or_else(|| {
            let near = suggest(text, &T::names()).map(|near| format!("; did you mean {near}?")).unwrap_or_default();
            self.invalid(key, format!("must be one of {}{near}", T::names().join(", ")))
        })
    }

    pub fn secret(&mut self, key: &str) -> Result<Option<SecretString>> {
        self.table.remove(key).map(|value| self.reveal(key, value)).transpose()
    }

    /// A list of secrets, or one alone.
    pub fn secrets(&mut self, key: &str) -> Result<Option<Vec<SecretString>>> {
        match self.table.remove(key) {
            Some(Value::Array(values)) if values.is_empty() => {
                Err(self.invalid(key, "is empty; list at least one secret"))
            }
            Some(Value::Array(values)) => {
                let each =
                    values.into_iter().enumerate().map(|(index, value)| self.reveal(&format!("{key}[{index}]"), value));
                each.collect::<Result<_>>().map(Some)
            }
            one => one.map(|value| Ok(vec![self.reveal(key, value)?])).transpose(),
        }
    }

    fn reveal(&self, key: &str, value: Value) -> Result<SecretString> {
        let malformed = || self.invalid(key, r#"must be "text", { env = "NAME" } or { file = "path" }"#);
        let (secret, place) = match value {
            Value::String(secret) => (secret, String::new()),
            Value::Table(table) if table.len() == 1 => {
                match table.iter().next().map(|(how, what)| (how.to_lowercase(), what.as_str())) {
                    Some((how, Some(name))) if how == "env" => {
                        // A secret put here by mistake is unlikely to look like a variable's name.
                        let plain =
                            name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
                        let place = if plain {
                            format!("the environment variable {name}")
                        } else {
                            "its environment variable".to_owned()
                        };
                        (
                            std::env::var(name)
                                .map_err(|_| self.unusable(key, format!("needs {place}, which is not set")))?,
                            format!(" in {place}"),
                        )
                    }
                    Some((how, Some(path))) if how == "file" => {
                        let path = self.folder.join(path);
                        let secret = text::read(&path)
                            .map_err(|cause| self.unusable(key, format!("needs {}, which {cause}", path.display())))?;
                        (secret, format!(" in {}", path.display()))
                    }
                    _ => return Err(malformed()),
                }
            }
            _ => return Err(malformed()),
        };
        match secret.trim() {
            "" => Err(self.unusable(key, format!("is empty{place}; give it a value"))),
            secret => Ok(secret.into()),
        }
    }

    pub fn is_section(&self, key: &str) -> bool {
        self.table.get(key).is_some_and(Value::is_table)
    }

    /// The sections `[[key]]`, in the file's order.
    pub fn listed_sections(&mut self, key: &str, known: &[&str]) -> Result<Vec<Self>> {
        let wanted = format!("a list of sections, each written [[{}{key}]]", self.prefix);
        let tables: Vec<Table> = self.take(key, &wanted, |value| value.try_into().ok())?.unwrap_or_default();
        let section = |(index, table)| {
            Self::new(format!("{}{key}[{index}].", self.prefix), table, known, self.folder, self.unusable)
        };
        tables.into_iter().enumerate().map(section).collect()
    }

    pub fn section(&mut self, key: &str, known: &[&str]) -> Result<Self> {
        let table = self.take(key, &format!("a section, written [{key}]"), |value| value.try_into().ok())?;
        Self::new(format!("{}{key}.", self.prefix), table.unwrap_or_default(), known, self.folder, self.unusable)
    }

    /// Reads each of the sections `[key.NAME]`, in the file's order, but for those that are unusable.
    pub fn each_section<T>(
        &mut self,
        key: &str,
        known: &[&str],
        mut read: impl FnMut(String, &mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let sections = self.named_sections(key, known)?.into_iter();
        sections
            .filter_map(|(name, mut fields)| fields.unless_unusable(|fields| read(name, fields)).transpose())
            .collect()
    }

    fn named_sections(&mut self, key: &str, known: &[&str]) -> Result<Vec<(String, Self)>> {
        let wanted = format!("made of sections, each written [{key}.NAME]");
        let tables = |value: Value| {
            let Value::Table(sections) = value else { return None };
            sections
                .into_iter()
                .map(|(name, section)| if let Value::Table(table) = section { Some((name, table)) } else { None })
                .collect()
        };
        let mut sections: Vec<(String, Self)> = Vec::new();
        for (name, table) in self.take::<Vec<(String, Table)>>(key, &wanted, tables)?.unwrap_or_default() {
            if !is_name(&name) {
                return Err(
                    self.invalid(key, "has a name that is not 1 to 64 letters, digits, dots, dashes or underscores")
                );
            }
            if sections.iter().any(|(other, _)| other.eq_ignore_ascii_case(&name)) {
                return Err(
                    self.invalid(&format!("{key}.{name}"), "is given twice, in different letter case; rename one")
                );
            }
            let section = Self::new(format!("{key}.{name}."), table, known, self.folder, self.unusable)?;
            sections.push((name, section));
        }
        Ok(sections)
    }
}

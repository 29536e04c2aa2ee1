//! Where the configuration comes from, and the reading of its TOML.

use std::path::{Path, PathBuf};

use toml::{Table, Value};

use super::{DEFAULT_FILE, Invalid, is_setting, text};

const FILE_VARIABLE: &str = "PAYSTATE_CONFIG";
const TEXT_VARIABLE: &str = "PAYSTATE_CONFIG_TOML";

pub(crate) enum Origin {
    File(PathBuf),
    /// The bytes of [`TEXT_VARIABLE`].
    Variable(Vec<u8>),
}

impl Origin {
    /// `None` if nothing names a configuration, and the current folder has none.
    pub fn find(flag: Option<&Path>) -> Result<Option<Self>, Invalid> {
        let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty());
        Ok(match (flag, variable(FILE_VARIABLE), variable(TEXT_VARIABLE)) {
            (Some(path), ..) => Some(Self::File(path.to_owned())),
            (None, Some(_), Some(_)) => {
                return Err(Invalid(format!("both {FILE_VARIABLE} and {TEXT_VARIABLE} are set; unset one")));
            }
            (None, Some(path), None) => Some(Self::File(path.into())),
            (None, None, Some(text)) => Some(Self::Variable(text.into_encoded_bytes())),
            (None, None, None) => Path::new(DEFAULT_FILE).exists().then(|| Self::File(DEFAULT_FILE.into())),
        })
    }

    pub(super) fn name(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Variable(_) => TEXT_VARIABLE.to_owned(),
        }
    }

    /// Where its relative paths start.
    pub(super) fn folder(&self) -> std::io::Result<PathBuf> {
        match self {
            Self::File(path) => std::path::absolute(path).map(|path| path.parent().unwrap_or(&path).to_owned()),
            Self::Variable(_) => std::env::current_dir(),
        }
    }

    pub(super) fn table(&self) -> Result<Table, Invalid> {
        let named = |problem: String| Invalid(format!("{} {problem}", self.name()));
        let bytes = match self {
            Self::File(path) => text::bytes(path, text::MAX_BYTES).map_err(named)?,
            Self::Variable(bytes) => bytes.clone(),
        };
        let (text, is_lossy) = text::decode_lossily(&bytes).map_err(named)?;
        if text.trim().is_empty() {
            return Err(named("is empty; delete it, and `paystate serve` writes a new one".to_owned()));
        }
        match text.parse::<Table>() {
            // A code page does no harm in a comment. In a setting it would be a guess.
            Ok(table) if !is_lossy || !has_lost_text(&Value::Table(table.clone())) => Ok(table),
            Err(error) if !is_lossy || text::first_lost_line(&text).is_none() => {
                Err(Invalid(format!("{}: {}", self.name(), syntax_error(&text, &error))))
            }
            _ => Err(named(text::not_utf8(&text))),
        }
    }
}

fn has_lost_text(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains(char::REPLACEMENT_CHARACTER),
        Value::Array(values) => values.iter().any(has_lost_text),
        Value::Table(table) => {
            table.iter().any(|(key, value)| key.contains(char::REPLACEMENT_CHARACTER) || has_lost_text(value))
        }
        _ => false,
    }
}

/// TOML's own message quotes the line, secrets and all. This one gives its number, and the last key if that is one of ours.
fn syntax_error(text: &str, error: &toml::de::Error) -> String {
    let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
    let number = before.matches('\n').count();
    let line = text.lines().nth(number).unwrap_or_default();
    // An unclosed list or quote is noticed only on a later line.
    let keys = text.lines().take(number + 1).filter_map(|line| line.split_once('='));
    let key = keys.last().map(|(key, _)| key.trim().to_lowercase()).unwrap_or_default();
    let place = if is_setting(&key) { format!(", at or after the key {key}") } else { String::new() };
    let hint = if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes, not curly ones"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "; the line holds a no-break or other unusual space"
    } else {
        ""
    };
    // A number that is too large is the one thing that its message would quote, and with a type's name.
    let is_too_large =
        error.span().and_then(|span| text.get(span)).is_some_and(|at| at.len() > 18 && at.parse::<f64>().is_ok());
    let message =
        if is_too_large { "the number is too large; if it is text, put it in quotes" } else { error.message().trim() };
    format!("line {} is not valid TOML{place}: {message}{hint}", number + 1)
}

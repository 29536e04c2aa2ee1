//! What commands print, and how they end.

use std::io::{self, Write};
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use paystate_adapters::store::StoreError;
use serde::Serialize;

use crate::audit::AuditError;
use crate::config::Invalid;
use crate::error::Error;

/// Sorted by exit code.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    /// Whoever was reading the output has stopped.
    #[error("the output was closed")]
    Closed,
    #[error("{0}")]
    No(String),
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Config(String),
    #[error("{0}")]
    Unavailable(String),
}

pub(super) type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    /// Says which of several things a refusal is about.
    pub fn about(self, what: &str) -> Self {
        if let Self::No(cause) = self { Self::No(format!("{what}: {cause}")) } else { self }
    }
}

impl From<Invalid> for Failure {
    fn from(Invalid(problem): Invalid) -> Self {
        Self::Config(problem)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        if matches!(error, StoreError::Damaged(_)) {
            Self::No(error.to_string())
        } else {
            Self::Unavailable(error.to_string())
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Store(error) => error.into(),
            Error::Invalid { .. } => Self::Usage(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe { Self::Closed } else { Self::Unavailable(error.to_string()) }
    }
}

impl From<AuditError> for Failure {
    fn from(error: AuditError) -> Self {
        match error {
            AuditError::Store(error) => error.into(),
            AuditError::Io(error) => error.into(),
            flaw => Self::No(flaw.to_string()),
        }
    }
}

/// Text that cannot move the cursor, change colours or reverse what follows it.
fn harmless(text: &str) -> String {
    let acts =
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if acts(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() }).collect()
}

/// Lines with each column as wide as its widest cell.
pub(super) fn columns<const N: usize>(rows: &[[String; N]]) -> String {
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .filter(|(_, width)| *width > 0)
            .map(|(cell, width)| format!("  {:width$}", cell.replace('\n', " ")));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub(super) struct Output {
    pub json: bool,
}

impl Output {
    pub fn exact(&self, bytes: &[u8]) -> Result<()> {
        Ok(io::stdout().write_all(bytes)?)
    }

    /// For people. It prints nothing under `--json`.
    pub fn say(&self, text: impl AsRef<str>) -> Result<()> {
        if self.json { Ok(()) } else { self.exact((harmless(text.as_ref()) + "\n").as_bytes()) }
    }

    pub fn print_json(&self, value: &impl Serialize) -> Result<()> {
        // The escapes that `harmless` writes are JSON's own.
        self.exact((harmless(&serde_json::to_string(value).map_err(io::Error::from)?) + "\n").as_bytes())
    }

    /// A command's result: `value` under `--json`, and otherwise `text`.
    pub fn result(&self, value: &impl Serialize, text: impl AsRef<str>) -> Result<()> {
        if self.json { self.print_json(value) } else { self.say(text) }
    }

    pub fn fail(&self, failure: &Failure) -> ExitCode {
        let code = match failure {
            Failure::Closed => return ExitCode::SUCCESS,
            Failure::No(_) => 1,
            Failure::Usage(_) => 2,
            Failure::Config(_) => 3,
            Failure::Unavailable(_) => 4,
        };
        let _ = writeln!(io::stderr(), "error: {}", harmless(&failure.to_string()));
        if self.json {
            let _ = self.print_json(&serde_json::json!({ "ok": false, "error": failure.to_string() }));
        }
        ExitCode::from(code)
    }
}

/// A progress bar, which shows only if standard error is a terminal and goes when this is dropped.
pub(super) fn progress(verb: &'static str) -> impl Fn(u64, Option<u64>) {
    let style = ProgressStyle::with_template("{msg} {human_pos} entries {wide_bar} {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::no_length().with_style(style).with_message(verb).with_finish(ProgressFinish::AndClear);
    move |done, total| {
        if let Some(total) = total {
            bar.set_length(total);
        }
        bar.set_position(done);
    }
}

//! Checking, rebuilding and moving the log, and proving one order's part of it.
//!
//! Everything that reads the whole log does so in pages, and in constant memory but for a number for
//! each erased record whose erasure is still to come.

mod checker;
mod evidence;
mod export;
mod import;
mod rebuild;
mod record_json;
mod verify;

pub use evidence::{Evidence, check_evidence, gather_evidence};
pub(crate) use export::export_csv;
pub use export::export_jsonl;
pub use import::import;
pub(crate) use rebuild::rebuild;
pub(crate) use record_json::base64;
pub use verify::verify;

use paystate_adapters::store::StoreError;
use paystate_domain::Seq;

#[derive(Debug, thiserror::Error)]
pub enum AuditError {
    #[error("entry {seq} {cause}")]
    Entry { seq: Seq, cause: String },
    #[error("line {line}: {cause}")]
    Line { line: u64, cause: String },
    /// Something is wrong that no one entry can be blamed for.
    #[error("{0}")]
    Flawed(String),
    #[error("{0}")]
    Store(#[from] StoreError),
    #[error("{0}")]
    Io(#[from] std::io::Error),
}

type Result<T> = std::result::Result<T, AuditError>;

fn flaw<T>(seq: Seq, cause: impl Into<String>) -> Result<T> {
    Err(AuditError::Entry { seq, cause: cause.into() })
}

/// Told how many entries are done, and of how many if that is known.
pub(crate) type Progress<'a> = &'a dyn Fn(u64, Option<u64>);

/// What is wrong with some JSON. serde's own words would name this program's types.
fn json_flaw(error: &serde_json::Error) -> String {
    let problem = match error.classify() {
        serde_json::error::Category::Eof => "it ends too soon",
        serde_json::error::Category::Data => "a field is missing, unknown or of the wrong kind",
        _ => "it is not JSON",
    };
    format!("{problem}, at column {}", error.column())
}

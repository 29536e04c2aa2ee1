//! The `paystate` program. Its interface is its routes, settings and commands, not this library.

mod audit;
mod cli;
mod clock;
mod config;
mod console;
mod error;
mod filters;
mod health;
mod http;
mod metrics;
mod params;
mod refusals;
mod server;
mod service;
mod stop;
mod views;
mod workers;
mod writer;

pub use cli::main;

/// What the project's own simulation, fuzzers and benchmark drive. It changes without notice.
#[doc(hidden)]
pub mod testing {
    pub use crate::audit::{AuditError, check_evidence, export_jsonl, gather_evidence, import, verify};
    pub use crate::config::sources_in;
    pub use crate::service::jobs;
    pub use crate::writer::{Command, Job, Sequencer, commands, job};
}

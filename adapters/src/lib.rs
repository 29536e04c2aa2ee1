//! Paystate's edges: providers and their APIs, the stores, destinations, and proofs over the log.

mod deprecated;
pub mod destinations;
pub mod http;
pub mod proof;
pub mod providers;
pub mod record;
pub mod store;
pub mod time;
mod tls;

#[allow(deprecated, reason = "it keeps its released path")]
pub use deprecated::pollers;

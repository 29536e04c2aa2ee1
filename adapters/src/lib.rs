//! Paystate's edges: providers and their APIs, the stores, destinations, and proofs over the log.

pub mod destinations;
pub mod http;
pub mod pollers;
pub mod proof;
pub mod providers;
pub mod record;
pub mod store;
pub mod time;
mod tls;

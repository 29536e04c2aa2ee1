//! One test program, so that the workspace links once. Tests that need more than Rust are ignored
//! by `cargo test` and run by `tests/run`.

mod api;
mod audit;
mod awkward;
mod claims;
mod cluster;
mod commands;
mod config;
mod console;
mod database;
mod declarations;
mod declared;
mod deployment;
mod docs;
mod faults;
mod gateways;
mod intake;
mod keys;
mod life;
mod lookup;
mod money;
mod orders;
mod overload;
mod polling;
mod power;
mod properties;
mod providers;
mod push;
mod recovery;
mod signatures;
mod simulation;
mod spellings;
mod store;
mod stripe;
mod stripe_billing;
mod stripe_money;

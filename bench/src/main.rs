//! Measures the release binary from outside, on both stores.
//!
//!     cargo bench -p paystate-bench                     everything
//!     cargo bench -p paystate-bench -- sqlite growth    some stores and parts (growth, audit, ceiling, disk, shapes, expiry, remote, lookup, upgrade, versus)

mod audit;
mod ceiling;
mod disk;
mod growth;
mod lookup;
mod measure;
mod mix;
mod remote;
mod shapes;
mod upgrade;
mod versus;

use std::process::Command;

use paystate_tests::process::output_of;
use paystate_tests::service::{Backend, Paystate};

/// Requests are signed well before they are sent, so the windows are wide.
fn configured(backend: Backend) -> Paystate {
    let wide = |service: Paystate, source: &str| service.set(source, "tolerance_seconds = 86400");
    ["sources.nexus", "sources.veto"].into_iter().fold(Paystate::new(backend), wide)
}

fn service(backend: Backend) -> Paystate {
    configured(backend).started()
}

/// Cargo describes this package in the environment. Some build scripts watch those variables, and would run again.
fn build() {
    let mut cargo = Command::new(env!("CARGO"));
    for (name, _) in
        std::env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        cargo.env_remove(name);
    }
    output_of(cargo.args(["build", "--release", "-p", "paystate"]));
}

fn main() {
    build();
    let words: Vec<String> = std::env::args().collect();
    let chosen = |name: &str, among: &[&str]| {
        words.iter().any(|word| word == name) || !words.iter().any(|word| among.contains(&word.as_str()))
    };
    let parts = [
        ("growth", growth::growth as fn(Backend)),
        ("audit", audit::audit),
        ("ceiling", ceiling::ceiling),
        ("disk", disk::disk),
        ("shapes", shapes::shapes),
        ("expiry", shapes::expiry),
        ("remote", remote::remote),
        ("lookup", lookup::lookup),
        ("upgrade", upgrade::upgrade),
        ("versus", versus::versus),
    ];
    for (store, backend) in [("sqlite", Backend::Sqlite), ("postgres", Backend::Postgres)] {
        for (part, run) in parts {
            if chosen(store, &["sqlite", "postgres"]) && chosen(part, &parts.map(|(name, _)| name)) {
                println!("\n{store}: {part}");
                run(backend);
            }
        }
    }
}

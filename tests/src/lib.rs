//! What the tests and the benchmark share: the real binary, real servers, and fake providers.
//!
//! Every server listens on loopback, on a free port, and is stopped by its process id.

pub mod browser;
pub mod calls;
pub mod client;
pub mod load;
pub mod mock;
mod power;
pub mod process;
pub mod relay;
pub mod servers;
pub mod service;
pub mod webhooks;

use std::time::{Duration, Instant};

use serde_json::Value;

/// Generous, since it only decides how soon a failure is reported.
const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `check` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn until(what: &str, mut check: impl FnMut() -> bool) {
    eventually(what, || check().then_some(()));
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text"))
}

/// One text field of each item.
pub fn each<'a>(items: &'a [Value], field: &str) -> Vec<&'a str> {
    items.iter().map(|item| text(&item[field])).collect()
}

#[track_caller]
pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list"))
}

#[track_caller]
pub fn assert_says(output: &str, wanted: &str) {
    assert!(output.contains(wanted), "{wanted:?} is not in:\n{output}");
}

/// A path from the top of the repository.
pub fn in_repository(path: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

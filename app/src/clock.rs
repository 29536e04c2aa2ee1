//! The time that the rules and the workers go by. Under `serve --test` it can be moved on.
//! Signatures and sessions go by the real time.

use std::sync::atomic::{AtomicI64, Ordering};

use paystate_adapters::time;
use paystate_domain::Millis;

static AHEAD: AtomicI64 = AtomicI64::new(0);

pub(crate) fn now() -> Millis {
    time::now() + AHEAD.load(Ordering::Relaxed)
}

/// It never goes back. Says whether it moved.
pub(crate) fn set_ahead(by: Millis) -> bool {
    AHEAD.fetch_max(by, Ordering::Relaxed) < by
}

//! A request that carries several events. Each item is stored and read by itself, so that an order's effects,
//! evidence and erasure never touch another buyer's item.

use sha2::{Digest, Sha256};

use super::{RefusalCode, Refused};

pub(super) const MAX_ITEMS: usize = 1000;

/// The names under which an item's record keeps the whole request's digest, and its mode.
pub(super) const DIGEST: &str = "batch-sha256";
pub(super) const LIVE: &str = "batch-live";

pub(super) struct Batch {
    /// Each item's JSON text.
    pub items: Vec<String>,
    /// What the request says of its mode, for all its items: `true`, `false`, or `unclear`.
    pub live: Option<&'static str>,
}

impl Batch {
    pub fn new(items: Vec<&str>, live: Option<&'static str>) -> Self {
        Self { items: items.into_iter().map(str::to_owned).collect(), live }
    }
}

pub(super) fn check_size(items: usize) -> Result<(), Refused> {
    if items <= MAX_ITEMS {
        return Ok(());
    }
    let cause = format!("the request has {items} items, and a batch may have {MAX_ITEMS} at most");
    Err(Refused { code: RefusalCode::BatchTooLarge, cause })
}

pub(super) fn digest(body: &[u8]) -> String {
    hex::encode(Sha256::digest(body))
}

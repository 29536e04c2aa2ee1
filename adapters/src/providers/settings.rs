//! What each provider asks of a source's settings. The configuration asks here, and names no provider itself.

use paystate_domain::Provider;

use super::{Source, adapter};
use crate::pollers::Api;

/// A setting that cannot work as it is. The problem quotes no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misconfigured {
    pub key: &'static str,
    pub problem: String,
}

pub(super) fn require(holds: bool, key: &'static str, problem: &str) -> Result<(), Misconfigured> {
    holds.then_some(()).ok_or_else(|| Misconfigured { key, problem: problem.to_owned() })
}

/// The settings that this provider takes, among those that only some do.
pub fn own_settings(provider: Provider) -> &'static [&'static str] {
    adapter(provider).own_settings()
}

impl Source {
    pub fn check(&self, api: Option<&Api>) -> Result<(), Misconfigured> {
        adapter(self.provider).check(self, api)
    }

    /// What the source lacks that it can start without, to follow its name in a warning.
    pub fn advice(&self, api: Option<&Api>) -> Option<&'static str> {
        adapter(self.provider).advice(self, api)
    }
}

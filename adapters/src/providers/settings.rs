//! What each provider asks of a source's settings. The configuration asks here, and names no provider itself.

use paystate_domain::{Millis, Provider};
use secrecy::SecretString;

use super::custom::{Additions, Declaration};
use super::polling::Api;
use super::source::Source;
use super::{Path, profile};

/// A source's section of the configuration. A setting that is not there is `None`, and an error is a whole message.
pub trait Settings {
    fn text(&mut self, key: &str) -> Result<Option<String>, String>;

    fn texts(&mut self, key: &str) -> Result<Option<Vec<String>>, String>;

    fn flag(&mut self, key: &str) -> Result<Option<bool>, String>;

    /// A count of seconds.
    fn span(&mut self, key: &str) -> Result<Option<Millis>, String>;

    fn path(&mut self, key: &str) -> Result<Option<Path>, String>;

    /// Texts that may each come from a file or a variable. There are none if a command cannot read them and needs none.
    fn contents(&mut self, key: &str) -> Result<Option<Vec<SecretString>>, String>;

    /// The message for a setting whose value cannot work.
    fn problem(&self, key: &str, problem: &str) -> String;

    fn declaration(&mut self) -> Result<(Declaration, Additions), String>;
}

/// A setting that cannot work as it is. The problem quotes no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misconfigured {
    pub key: &'static str,
    pub problem: String,
}

pub(super) fn require(holds: bool, key: &'static str, problem: &str) -> Result<(), Misconfigured> {
    if holds { Ok(()) } else { Err(Misconfigured { key, problem: problem.to_owned() }) }
}

/// What a provider's sources have to verify webhooks with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Secrets {
    /// The provider and the source share them.
    Shared,
    /// The provider signs with a key of its own, so a secret serves `paystate send` alone.
    ForSamples,
    None,
}

impl Secrets {
    pub fn of(provider: Provider) -> Self {
        if !provider.sends_webhooks() {
            Self::None
        } else if own_settings(provider).contains(&"send_secret") {
            Self::ForSamples
        } else {
            Self::Shared
        }
    }
}

/// The settings that this provider takes, among those that only some do.
pub fn own_settings(provider: Provider) -> &'static [&'static str] {
    profile(provider).settings
}

impl Source {
    pub fn api(&self, url: url::Url, token: Option<secrecy::SecretString>) -> Api {
        Api { url, token, merchant_did: self.adapter.merchant().map(str::to_owned) }
    }

    pub fn check(&self, api: Option<&Api>) -> Result<(), Misconfigured> {
        self.adapter.check(self, api)
    }

    /// What the source lacks that it can start without, to follow its name in a warning.
    pub fn advice(&self, api: Option<&Api>) -> Option<&'static str> {
        self.adapter.advice(api)
    }
}

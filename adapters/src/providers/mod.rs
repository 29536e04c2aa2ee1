//! The providers: one module each to verify, read and sign its webhooks.
//!
//! Only [`Source::verify`] makes a [`Verified`] from a request, and only a [`Verified`] can be read.
//! Reading never fails: what does not parse becomes an unrecognized report.

pub mod custom;
pub(crate) mod json;
pub(crate) mod nerve;
pub(crate) mod nexus;
mod nuvei;
mod nuvouch;
mod path;
mod reading;
mod sample;
mod settings;
mod signature;
pub(crate) mod stripe;
pub(crate) mod veto;

pub use path::Path;
pub use reading::{Reading, Trial, object_in};
pub(crate) use reading::{Said, Unreadable};
pub use sample::{Sample, Signed};
pub use settings::{Misconfigured, own_settings};
pub use signature::{RefusalCode, Refused, hmac_sha256};

use std::sync::Arc;

use paystate_domain::{Key, Millis, Provider, State};
use secrecy::SecretString;

use crate::pollers::Api;
use crate::record::Record;
use crate::store::Kept;
use json::Object;

/// One configured account at a provider.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub provider: Provider,
    pub secrets: Vec<SecretString>,
    /// `None` takes the provider's default.
    pub tolerance_seconds: Option<i64>,
    pub order_prefix: String,
    pub hold_unregistered: bool,
    pub takeover_until: Option<Millis>,
    pub livemode: bool,
    pub public_urls: Vec<String>,
    pub account_owner_code: Option<String>,
    /// If set, another merchant's payment is not taken.
    pub merchant_did: Option<String>,
    /// How long an escrow is taken to last, where the provider gives no deadline.
    pub escrow_seconds: i64,
    /// Where a payment's object may name its order, for a provider with no one field for that.
    pub order_from: Path,
    /// For [`Provider::Custom`].
    pub declaration: Option<Arc<custom::Declaration>>,
}

/// A request's headers, by lower-case name.
pub trait Headers {
    fn get(&self, name: &str) -> Option<&[u8]>;
}

impl<N: AsRef<str>, V: AsRef<[u8]>> Headers for Vec<(N, V)> {
    fn get(&self, name: &str) -> Option<&[u8]> {
        self.iter().find(|(given, _)| given.as_ref().eq_ignore_ascii_case(name)).map(|(_, value)| value.as_ref())
    }
}

/// What a request's well-formed signature says is signed.
struct Proof<'a> {
    /// Whether one of the source's secrets made it.
    genuine: Result<(), Refused>,
    /// The headers to keep with the body. Never credentials.
    headers: Vec<(&'a str, &'a str)>,
    time: Option<Millis>,
    /// The dedupe key, for a provider whose key is not in the body.
    key: Option<Key>,
}

trait Adapter: Sync {
    /// `None` if the provider signs no time.
    fn default_tolerance_seconds(&self) -> Option<i64>;

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused>;

    fn read(&self, source: &Source, body: &Object, headers: &dyn Headers) -> Said;

    /// The provider's own object, if this body is an event's envelope around one. A poll's body is the object itself.
    fn unwrap<'a>(&self, _: &Object<'a>) -> Option<&'a str> {
        None
    }

    /// Why two honest webhooks may share a dedupe key, if they can.
    fn shared_key(&self) -> Option<&'static str> {
        None
    }

    /// The settings that this provider takes, among those that only some do.
    fn own_settings(&self) -> &'static [&'static str] {
        &[]
    }

    fn check(&self, _: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        Ok(())
    }

    fn advice(&self, _: &Source, _: Option<&Api>) -> Option<&'static str> {
        None
    }

    /// The name under which [`Adapter::sample`] takes the event for entering a state.
    fn event(&self, _: &Source, state: State) -> String {
        sample::plain_event(state)
    }

    /// Every event that [`Adapter::sample`] takes.
    fn events(&self, source: &Source) -> Vec<String> {
        source.state_events()
    }

    /// The id of a sample's entity. `object` is the first word of its event.
    fn sample_id(&self, object: &str, order: &str) -> String {
        format!("{object}-{order}")
    }

    fn sample(&self, source: &Source, sample: &Sample) -> serde_json::Value;

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)>;
}

fn adapter(provider: Provider) -> &'static dyn Adapter {
    match provider {
        Provider::Nexus => &nexus::Nexus,
        Provider::Veto => &veto::Veto,
        Provider::Nuvouch => &nuvouch::Nuvouch,
        Provider::Nuvei => &nuvei::Nuvei,
        Provider::Nerve => &nerve::Nerve,
        Provider::Stripe => &stripe::Stripe,
        Provider::Custom => &custom::Custom,
    }
}

/// Why two of this provider's honest webhooks may share a dedupe key, in a sentence for whoever reviews them.
pub fn shared_key(provider: Provider) -> Option<&'static str> {
    adapter(provider).shared_key()
}

/// A request that the source's provider is proven to have sent.
pub struct Verified<'a> {
    source: &'a Source,
    proof: Proof<'a>,
    body: &'a [u8],
}

impl Source {
    /// A source with every optional setting at its default.
    pub fn new(name: &str, provider: Provider, secrets: Vec<SecretString>) -> Self {
        Self {
            name: name.to_owned(),
            provider,
            secrets,
            tolerance_seconds: None,
            order_prefix: String::new(),
            hold_unregistered: false,
            takeover_until: None,
            livemode: true,
            public_urls: Vec::new(),
            account_owner_code: None,
            merchant_did: None,
            escrow_seconds: 24 * 60 * 60,
            order_from: Path::parse(&["metadata.order_id", "client_reference_id"]).unwrap_or_default(),
            declaration: None,
        }
    }

    /// The signature is checked before the time, so a stale time is reported only for a genuine webhook.
    pub fn verify<'a>(
        &'a self,
        headers: &'a dyn Headers,
        body: &'a [u8],
        now: Millis,
    ) -> Result<Verified<'a>, Refused> {
        let proof = adapter(self.provider).verify(self, headers, body)?;
        proof.genuine.clone().and(self.check_time(&proof, now))?;
        Ok(Verified { source: self, proof, body })
    }

    fn check_time(&self, proof: &Proof, now: Millis) -> Result<(), Refused> {
        let tolerance = self.tolerance_seconds.or(adapter(self.provider).default_tolerance_seconds());
        let Some((time, tolerance)) = proof.time.zip(tolerance) else { return Ok(()) };
        let seconds = time.abs_diff(now) / 1000;
        if seconds <= tolerance.unsigned_abs() {
            return Ok(());
        }
        let side = if time < now { "behind" } else { "ahead of" };
        let cause = format!("the signed time is {seconds} s {side} our clock, and tolerance_seconds is {tolerance}");
        Err(Refused { code: RefusalCode::OutOfTolerance, cause })
    }

    /// A request that another secret might verify: its signature is well formed and in time, and matches none of today's.
    /// One that carries credentials in place of a signature is never kept.
    pub fn worth_keeping(&self, headers: &dyn Headers, body: &[u8], now: Millis, span: Millis) -> Option<Kept> {
        let proof = adapter(self.provider).verify(self, headers, body).ok()?;
        (proof.genuine.is_err() && self.check_time(&proof, now).is_ok() && !proof.headers.is_empty()).then(|| Kept {
            came: now,
            expires: now + span,
            about: self
                .said(&json::decode(body), &proof.headers)
                .mentions(self)
                .map(|key| key.as_ref().map(Key::prefix)),
            record: Record::of_body(&proof.headers, body),
        })
    }

    /// Verifies a kept request against today's secrets, as of when it came.
    pub fn recover(&self, kept: &Kept) -> Option<Reading> {
        let (headers, body) = kept.record.as_body()?;
        Some(self.verify(&headers, body, kept.came).ok()?.read(kept.came))
    }

    /// An event that the provider's own API gave.
    pub(crate) fn trust<'a>(&'a self, body: &'a [u8]) -> Verified<'a> {
        Verified { source: self, proof: Proof { genuine: Ok(()), headers: Vec::new(), time: None, key: None }, body }
    }

    /// A webhook that was verified when it entered the log. `None` if its record is erased.
    pub fn recall<'a>(&'a self, record: &'a Record) -> Option<Verified<'a>> {
        let (headers, body) = record.as_body()?;
        Some(Verified { source: self, proof: Proof { genuine: Ok(()), headers, time: None, key: None }, body })
    }
}

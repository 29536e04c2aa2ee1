//! The providers. Each has a folder with its settings and signature, its reading of bodies, its poller and its samples.
//!
//! Only [`source::Source::verify`] makes a [`Verified`] from a request, and only a [`Verified`] can be read.
//! Reading never fails: what does not parse becomes an unrecognized report.

mod adyen;
pub mod custom;
mod manual;
mod nerve;
pub(crate) mod nexus;
mod nuvei;
mod nuvouch;
mod paypal;
mod stripe;
mod veto;

mod batch;
mod json;
mod path;
pub mod polling;
mod reading;
mod sample;
mod settings;
mod signature;
mod snapshot;
pub mod source;

#[allow(deprecated, reason = "it keeps its released path")]
pub use crate::deprecated::Source;
pub use path::Path;
pub use reading::{Reading, Trial, Verified, object_in};
pub use sample::{Sample, Signed};
pub use settings::{Misconfigured, Secrets, Settings, own_settings};
pub use signature::{RefusalCode, Refused, hmac_sha256};

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use paystate_domain::{Key, Kind, Millis, Provider, State};

use json::Object;
use polling::{Api, Poller};
use snapshot::{Snapshot, Unreadable};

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

type Preparing = std::pin::Pin<Box<dyn Future<Output = Result<(), Refused>> + Send>>;

/// An error is that of the [`Settings`].
type Configured = Result<Arc<dyn Adapter>, String>;

/// What holds for a provider, whatever a source's settings.
struct Profile {
    /// The settings that it takes, among those that only some providers do.
    settings: &'static [&'static str],
    configure: fn(&mut dyn Settings) -> Configured,
    /// Its own object, if this body is an event's envelope around one. A poll's body is the object itself.
    unwrap: for<'a> fn(&Object<'a>) -> Option<&'a str>,
    poller: Option<&'static dyn Poller>,
    /// Why two honest webhooks may share a dedupe key, if they can.
    shared_key: Option<&'static str>,
}

fn profile(provider: Provider) -> &'static Profile {
    match provider {
        Provider::Nexus => &nexus::PROFILE,
        Provider::Veto => &veto::PROFILE,
        Provider::Nuvouch => &nuvouch::PROFILE,
        Provider::Nuvei => &nuvei::PROFILE,
        Provider::Nerve => &nerve::PROFILE,
        Provider::Stripe => &stripe::PROFILE,
        Provider::Custom => &custom::PROFILE,
        Provider::Adyen => &adyen::PROFILE,
        Provider::PayPal => &paypal::PROFILE,
        Provider::Manual => &manual::PROFILE,
    }
}

/// A provider's own settings for one source, and all that is done with them.
trait Adapter: Debug + Send + Sync + RefUnwindSafe {
    /// `None` if the provider signs no time.
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(300)
    }

    fn verify<'a>(&self, source: &source::Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused>;

    /// Fetches whatever [`Adapter::verify`] will need for this request.
    fn prepare(&self, _: &dyn Headers) -> Option<Preparing> {
        None
    }

    /// The items of a body that is a batch. [`Adapter::read`] is then given each in turn.
    fn split(&self, _: &str) -> Option<batch::Batch> {
        None
    }

    /// One snapshot for each thing that the body tells of, and never none.
    fn read(&self, body: &Object, headers: &dyn Headers) -> Vec<Snapshot>;

    /// Reads an object that the provider's API gave. `None` if it is another merchant's.
    fn read_polled(&self, _: Kind, _: &Object) -> Option<Snapshot> {
        None
    }

    /// The account's own id at the provider, if its API asks for that.
    fn merchant(&self) -> Option<&str> {
        None
    }

    /// How long an escrow is taken to last, where the provider gives no deadline.
    fn escrow(&self) -> Option<Millis> {
        None
    }

    fn check(&self, _: &source::Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        Ok(())
    }

    fn advice(&self, _: Option<&Api>) -> Option<&'static str> {
        None
    }

    /// The name under which [`Adapter::sample`] takes the event for entering a state.
    fn event(&self, state: State) -> String {
        sample::plain_event(state)
    }

    /// Every event that [`Adapter::sample`] takes.
    fn events(&self, source: &source::Source) -> Vec<String> {
        source.state_events()
    }

    /// The id of a sample's entity. `object` is the first word of its event.
    fn sample_id(&self, object: &str, order: &str) -> String {
        format!("{object}-{order}")
    }

    fn sample(&self, sample: &Sample) -> serde_json::Value;

    fn sign(&self, source: &source::Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)>;

    /// For a provider whose signatures lie in the body.
    fn sign_within(&self, _: &source::Source, body: Vec<u8>) -> Vec<u8> {
        body
    }
}

/// Why two of this provider's honest webhooks may share a dedupe key, in a sentence for whoever reviews them.
pub fn shared_key(provider: Provider) -> Option<&'static str> {
    profile(provider).shared_key
}

/// How many decimals a currency has by ISO 4217.
pub fn iso_places(currency: &str) -> Option<usize> {
    iso_currency::Currency::from_code(&currency.trim().to_uppercase())?.exponent().map(usize::from)
}

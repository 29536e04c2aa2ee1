//! Stripe, which signs as Veto does.

mod aftermath;
mod billing;
mod fields;
mod poller;
mod reading;
mod sales;
mod sample;

use std::sync::Arc;

use paystate_domain::{Millis, State};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::json::Object;
use super::settings::require;
use super::source::Source;
use super::{Adapter, Api, Headers, Misconfigured, Path, Profile, Proof, Refused, Sample, Settings, Snapshot};

const HEADER: &str = "stripe-signature";

pub(super) static PROFILE: Profile = Profile {
    settings: &["livemode", "order_from", "billing", "connect"],
    configure,
    unwrap: |body| body.object("data").raw("object"),
    poller: Some(&poller::EventList),
    shared_key: None,
};

#[derive(Debug)]
struct Stripe {
    livemode: bool,
    /// Where a payment's object may name its order.
    order_from: Path,
    /// Invoices and subscriptions are read.
    billing: bool,
    /// Connected accounts' KYC checks are read.
    connect: bool,
}

fn configure(settings: &mut dyn Settings) -> Result<Arc<dyn Adapter>, String> {
    let livemode = settings.flag("livemode")?.unwrap_or(true);
    let usual = Path::parse(&["metadata.order_id", "client_reference_id"])?;
    let billing = settings.flag("billing")?.unwrap_or(false);
    let connect = settings.flag("connect")?.unwrap_or(false);
    Ok(Arc::new(Stripe { livemode, billing, connect, order_from: settings.path("order_from")?.unwrap_or(usual) }))
}

impl Adapter for Stripe {
    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        source.verify_stamped(HEADER, headers, body)
    }

    fn read(&self, body: &Object, _: &dyn Headers) -> Vec<Snapshot> {
        self.read_event(body)
    }

    fn check(&self, source: &Source, api: Option<&Api>) -> Result<(), Misconfigured> {
        let is_api_key = |secret: &str| ["sk_", "rk_", "pk_"].iter().any(|start| secret.starts_with(start));
        let has_api_key = source.secrets.iter().any(|secret| is_api_key(secret.expose_secret()));
        require(!has_api_key, "secrets", "holds an API key; use the endpoint's signing secret, which begins whsec_")?;
        let other_mode = if self.livemode { "_test_" } else { "_live_" };
        let fits =
            api.and_then(|api| api.token.as_ref()).is_none_or(|key| key.expose_secret().get(2..8) != Some(other_mode));
        require(fits, "api_token", "is a key for the other mode; use one that matches livemode")
    }

    fn advice(&self, _: Option<&Api>) -> Option<&'static str> {
        let advice =
            "takes client_reference_id for the order; if yours holds a customer's id, leave it out of order_from";
        self.order_from.has("client_reference_id").then_some(advice)
    }

    fn event(&self, state: State) -> String {
        sample::event(state)
    }

    fn events(&self, source: &Source) -> Vec<String> {
        [source.state_events(), sample::FURTHER_EVENTS.map(str::to_owned).into()].concat()
    }

    fn sample_id(&self, object: &str, order: &str) -> String {
        sample::id(object, order)
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(self, sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        source.sign_stamped(HEADER, body, now)
    }
}

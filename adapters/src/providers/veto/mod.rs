//! Veto: `t=…,v1=…`, where any `v1` may be the HMAC-SHA256 of `t.body`.

mod poller;
mod reading;
mod sample;

use std::sync::Arc;

use paystate_domain::{Kind, Millis};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::json::Object;
use super::settings::require;
use super::source::Source;
use super::{Adapter, Api, Headers, Misconfigured, Profile, Proof, Refused, Sample, Snapshot};

const HEADER: &str = "veto-signature";

pub(super) static PROFILE: Profile = Profile {
    settings: &["livemode"],
    configure: |settings| Ok(Arc::new(Veto { livemode: settings.flag("livemode")?.unwrap_or(true) })),
    unwrap: |body| body.object("data").raw("object"),
    poller: Some(&poller::OrderFeed),
    shared_key: None,
};

#[derive(Debug)]
struct Veto {
    livemode: bool,
}

impl Adapter for Veto {
    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        source.verify_stamped(HEADER, headers, body)
    }

    fn read(&self, body: &Object, _: &dyn Headers) -> Vec<Snapshot> {
        vec![reading::event(self.livemode, body)]
    }

    fn read_polled(&self, _: Kind, row: &Object) -> Option<Snapshot> {
        Some(reading::row(self.livemode, row))
    }

    /// Veto's feed does not mark test orders. The key alone decides which ones it shows.
    fn check(&self, _: &Source, api: Option<&Api>) -> Result<(), Misconfigured> {
        let other_mode = if self.livemode { "veto_test_" } else { "veto_live_" };
        let fits =
            api.and_then(|api| api.token.as_ref()).is_none_or(|key| !key.expose_secret().starts_with(other_mode));
        require(fits, "api_token", "is a key for the other mode; use one that matches livemode")
    }

    fn sample_id(&self, _: &str, order: &str) -> String {
        format!("ord-{order}")
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(self.livemode, sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        source.sign_stamped(HEADER, body, now)
    }
}

//! Adyen, which sends a list of items and signs each one by itself.

mod reading;
mod sample;
mod signature;

use std::sync::Arc;

use paystate_domain::{Millis, State};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::batch::{self, Batch};
use super::json::Object;
use super::settings::require;
use super::source::Source;
use super::{Adapter, Api, Headers, Misconfigured, Profile, Proof, Refused, Sample, Settings, Snapshot};

const ITEMS: &str = "notificationItems";
const ITEM: &str = "NotificationRequestItem";

pub(super) static PROFILE: Profile = Profile {
    settings: &["livemode", "captures", "merchant_accounts"],
    configure,
    unwrap: |item| item.raw(ITEM),
    poller: None,
    shared_key: None,
};

#[derive(Debug)]
struct Adyen {
    livemode: bool,
    /// No field of an event tells, so it must be set as the merchant account is.
    captures_manually: bool,
    /// With none, any.
    merchant_accounts: Option<Vec<String>>,
}

fn configure(settings: &mut dyn Settings) -> Result<Arc<dyn Adapter>, String> {
    let captures_manually = match settings.text("captures")?.map(|mode| mode.trim().to_lowercase()).as_deref() {
        None | Some("automatic") => false,
        Some("manual") => true,
        Some(_) => {
            return Err(
                settings.problem("captures", r#"must be "automatic" or "manual", as the merchant account is set"#)
            );
        }
    };
    let livemode = settings.flag("livemode")?.unwrap_or(true);
    Ok(Arc::new(Adyen { livemode, captures_manually, merchant_accounts: settings.texts("merchant_accounts")? }))
}

impl Adapter for Adyen {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        None
    }

    fn verify<'a>(&self, source: &Source, _: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        signature::verify(source, body)
    }

    fn split(&self, body: &str) -> Option<Batch> {
        let body = Object::parse_any_depth(body)?;
        let live =
            body.flag("live").map_or(Some("unclear"), |live| live.map(|live| if live { "true" } else { "false" }));
        Some(Batch::new(body.array(ITEMS)?, live))
    }

    fn read(&self, item: &Object, headers: &dyn Headers) -> Vec<Snapshot> {
        let live = match headers.get(batch::LIVE) {
            Some(b"unclear") => Err("live is neither true nor false".to_owned()),
            live => Ok(live.map(|live| live == b"true")),
        };
        let snapshots = self.read_item(&item.object(ITEM)).into_iter();
        snapshots.map(|snapshot| snapshot.told_live(live.clone(), self.livemode)).collect()
    }

    fn check(&self, source: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let is_hex = source.secrets.iter().all(|secret| hex::decode(secret.expose_secret()).is_ok());
        require(is_hex, "secrets", "must be the webhook's HMAC key in hex, as Adyen shows it")
    }

    fn event(&self, state: State) -> String {
        self.event_for(state).unwrap_or_else(|| super::sample::plain_event(state))
    }

    fn events(&self, source: &Source) -> Vec<String> {
        let states = source.provider.kinds().flat_map(|kind| kind.states());
        states.filter_map(|state| self.event_for(*state)).collect()
    }

    fn sample_id(&self, object: &str, order: &str) -> String {
        format!("{}-{order}", if object == "risk" { "payment" } else { object })
    }

    fn sample(&self, sample: &Sample) -> Value {
        self.sample_body(sample)
    }

    fn sign(&self, _: &Source, _: &[u8], _: Millis) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    fn sign_within(&self, source: &Source, body: Vec<u8>) -> Vec<u8> {
        signature::sign(source.first_secret(), &body).unwrap_or(body)
    }
}

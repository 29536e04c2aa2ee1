//! Nexus, also called XAgent: HMAC-SHA256 over `timestamp.body`, under either name.

pub(crate) mod poller;
mod reading;
mod sample;

use std::sync::Arc;

use paystate_domain::machine::NexusPayment;
use paystate_domain::{Kind, Millis, State};
use serde_json::Value;

use super::json::Object;
use super::sample::plain_event;
use super::signature::{header, hmac_sha256, prefixed_hex};
use super::source::Source;
use super::{Adapter, Api, Headers, Profile, Proof, Refused, Sample, Settings, Snapshot};
use crate::time;

const NEXUS_HEADERS: (&str, &str) = ("x-nexus-timestamp", "x-nexus-signature");
const XAGENT_HEADERS: (&str, &str) = ("x-xagent-timestamp", "x-xagent-signature");

pub(super) static PROFILE: Profile = Profile {
    settings: &["merchant_did", "confirm_fulfilment", "escrow_seconds"],
    configure,
    unwrap: |body| body.raw("event_type").and(body.raw("data")),
    poller: Some(&poller::MerchantApi),
    shared_key: None,
};

#[derive(Debug)]
struct Nexus {
    /// If set, another merchant's payment is not taken.
    merchant_did: Option<String>,
    escrow: Millis,
}

fn configure(settings: &mut dyn Settings) -> Result<Arc<dyn Adapter>, String> {
    let merchant_did = settings.text("merchant_did")?;
    Ok(Arc::new(Nexus { merchant_did, escrow: settings.span("escrow_seconds")?.unwrap_or(24 * 60 * 60 * 1000) }))
}

fn signature(secret: &[u8], timestamp: &str, body: &[u8]) -> Vec<u8> {
    hmac_sha256(secret, &[timestamp.as_bytes(), b".", body])
}

impl Adapter for Nexus {
    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let (time_name, signature_name) =
            if headers.get(XAGENT_HEADERS.1).is_some() { XAGENT_HEADERS } else { NEXUS_HEADERS };
        let given = header(headers, signature_name)?;
        let timestamp = header(headers, time_name)?;
        let time = time::parse_seconds(timestamp).ok_or_else(|| Refused::malformed(time_name, "a count of seconds"))?;
        let genuine =
            source.signed(&[prefixed_hex(signature_name, given)?], |secret| signature(secret, timestamp, body));
        Ok(Proof {
            genuine,
            headers: vec![(time_name, timestamp), (signature_name, given)],
            time: Some(time),
            key: None,
        })
    }

    fn read(&self, body: &Object, _: &dyn Headers) -> Vec<Snapshot> {
        vec![reading::event(self.merchant(), body)]
    }

    fn read_polled(&self, _: Kind, row: &Object) -> Option<Snapshot> {
        reading::row(self.merchant(), row)
    }

    fn merchant(&self) -> Option<&str> {
        self.merchant_did.as_deref()
    }

    fn escrow(&self) -> Option<Millis> {
        Some(self.escrow)
    }

    fn advice(&self, api: Option<&Api>) -> Option<&'static str> {
        let sweeps = api.is_some_and(|api| api.merchant_did.is_some());
        (!sweeps).then_some("needs api_url and merchant_did to find payments whose webhooks are lost")
    }

    fn event(&self, state: State) -> String {
        match state {
            State::NexusPayment(NexusPayment::Disputed) => "dispute.opened".to_owned(),
            State::NexusPayment(NexusPayment::DisputeResolved) => "dispute.resolved".to_owned(),
            _ => plain_event(state),
        }
    }

    fn sample_id(&self, _: &str, order: &str) -> String {
        format!("PAY-{order}")
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(self.merchant(), sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        let timestamp = (now / 1000).to_string();
        let signature = format!("sha256={}", hex::encode(signature(source.first_secret(), &timestamp, body)));
        vec![(NEXUS_HEADERS.0, timestamp), (NEXUS_HEADERS.1, signature)]
    }
}

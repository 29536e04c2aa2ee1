//! Nuvouch: HMAC-SHA256 over the body alone. Its delivery header is unsigned, so it is never read.

mod reading;
mod sample;

use std::sync::Arc;

use paystate_domain::machine::NuvouchConnection;
use paystate_domain::{Millis, State};
use serde_json::Value;

use super::json::{self, Object};
use super::sample::plain_event;
use super::signature::{header, hmac_sha256, prefixed_hex};
use super::source::Source;
use super::{Adapter, Headers, Profile, Proof, Refused, Sample, Snapshot};
use crate::time;

const HEADER: &str = "x-nuvouch-signature";

/// It is never polled, since only a signed callback may trigger an approved action.
pub(super) static PROFILE: Profile = Profile {
    settings: &[],
    configure: |_| Ok(Arc::new(Nuvouch)),
    unwrap: reading::unwrap,
    poller: None,
    shared_key: None,
};

#[derive(Debug)]
struct Nuvouch;

impl Adapter for Nuvouch {
    /// Retries run for 9,630 s and may keep their first `createdAt`.
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(3 * 60 * 60)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let given = header(headers, HEADER)?;
        let genuine = source.signed(&[prefixed_hex(HEADER, given)?], |secret| hmac_sha256(secret, &[body]));
        // With no readable time there is no window. If the body is genuine, dedupe stops a replay.
        let text = json::decode(body);
        let time = Object::parse_any_depth(&text).and_then(|body| time::parse(&body.text("createdAt")?));
        Ok(Proof { genuine, headers: vec![(HEADER, given)], time, key: None })
    }

    fn read(&self, body: &Object, _: &dyn Headers) -> Vec<Snapshot> {
        vec![reading::callback(body)]
    }

    fn event(&self, state: State) -> String {
        match state {
            State::NuvouchApproval(state) => format!("approval_request.{state}"),
            State::NuvouchConnection(NuvouchConnection::Active) => "connection.accepted".to_owned(),
            _ => plain_event(state),
        }
    }

    fn sample_id(&self, object: &str, order: &str) -> String {
        format!("{}-{order}", if object == "approval_request" { "req" } else { object })
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(sample)
    }

    fn sign(&self, source: &Source, body: &[u8], _: Millis) -> Vec<(&'static str, String)> {
        vec![(HEADER, format!("sha256={}", hex::encode(hmac_sha256(source.first_secret(), &[body]))))]
    }
}

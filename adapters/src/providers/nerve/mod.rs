//! Nerve, now Manifest Financial: Basic authentication, with no signature and no event id.

mod poller;
mod reading;
mod sample;

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use paystate_domain::{Digest, Kind, Millis};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::json::Object;
use super::settings::require;
use super::signature::header;
use super::source::Source;
use super::{Adapter, Api, Headers, Misconfigured, Profile, Proof, Refused, Sample, Snapshot};

const HEADER: &str = "authorization";

pub(super) static PROFILE: Profile = Profile {
    settings: &[],
    configure: |_| Ok(Arc::new(Nerve)),
    unwrap: |body| body.raw("event").and(body.raw("event_data")),
    poller: Some(&poller::Objects),
    shared_key: None,
};

#[derive(Debug)]
struct Nerve;

impl Adapter for Nerve {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        None
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, _: &[u8]) -> Result<Proof<'a>, Refused> {
        let basic = header(headers, HEADER)?.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
        let given = basic.and_then(|(_, credentials)| BASE64_STANDARD.decode(credentials.trim()).ok());
        let given = given.ok_or_else(|| Refused::malformed(HEADER, "Basic <base64>"))?;
        // Digests are compared, so the time taken does not tell the password's length.
        let digest = |credentials: &[u8]| Digest::of(&[credentials]).0.to_vec();
        Ok(Proof { genuine: source.signed(&[digest(&given)], digest), headers: Vec::new(), time: None, key: None })
    }

    fn read(&self, body: &Object, _: &dyn Headers) -> Vec<Snapshot> {
        vec![reading::event(body)]
    }

    fn read_polled(&self, kind: Kind, row: &Object) -> Option<Snapshot> {
        Some(reading::object(kind, row.text("id").map(Into::into), row))
    }

    fn advice(&self, api: Option<&Api>) -> Option<&'static str> {
        api.is_none()
            .then_some("needs api_url, since most of Nerve's updates give no status and refunds would go unseen")
    }

    fn check(&self, source: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let paired = source.secrets.iter().all(|secret| secret.expose_secret().contains(':'));
        require(paired, "secrets", r#"must each be "user:password" for nerve"#)
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(sample)
    }

    fn sign(&self, source: &Source, _: &[u8], _: Millis) -> Vec<(&'static str, String)> {
        vec![(HEADER, format!("Basic {}", BASE64_STANDARD.encode(source.first_secret())))]
    }
}

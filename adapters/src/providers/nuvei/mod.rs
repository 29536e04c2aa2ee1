//! Nuvei for Platforms: HMAC-SHA512 over `url:accountOwnerCode:timestamp`.
//!
//! The rest of the body is unsigned. The dedupe key is the signed code and time, so a captured
//! signature cannot carry a second body.

mod reading;
mod sample;

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use paystate_domain::{Key, Kind, Millis};
use serde_json::Value;

use super::json::{self, Object};
use super::settings::require;
use super::signature::{header, hmac_sha512};
use super::source::Source;
use super::{Adapter, Api, Headers, Misconfigured, Profile, Proof, Refused, Sample, Settings, Snapshot};
use crate::time;

const SIGNATURE: &str = "x-signature";
const TIMESTAMP: &str = "x-timestamp";

pub(super) static PROFILE: Profile = Profile {
    settings: &["public_urls", "account_owner_code"],
    configure,
    unwrap: |_| None,
    poller: None,
    shared_key: Some(
        "Nuvei signs only the seller and the time, so two real notifications that were sent at the same moment \
             look like this too. Accept it if Nuvei's dashboard shows the same.",
    ),
};

#[derive(Debug)]
struct Nuvei {
    public_urls: Vec<String>,
    account_owner_code: Option<String>,
}

fn configure(settings: &mut dyn Settings) -> Result<Arc<dyn Adapter>, String> {
    let public_urls = settings.texts("public_urls")?.unwrap_or_default();
    Ok(Arc::new(Nuvei { public_urls, account_owner_code: settings.text("account_owner_code")? }))
}

fn signature(secret: &[u8], url: &str, owner: &str, timestamp: &str) -> Vec<u8> {
    hmac_sha512(secret, &[url.as_bytes(), b":", owner.as_bytes(), b":", timestamp.as_bytes()])
}

/// The body's own code, or with none each text that Nuvei might sign in its place.
fn owners(nuvei: &Nuvei, body: &[u8]) -> Vec<String> {
    let text = json::decode(body);
    match Object::parse_any_depth(&text).and_then(|body| body.text("accountOwnerCode")) {
        Some(owner) => vec![owner.into_owned()],
        None => [String::new(), "null".to_owned()].into_iter().chain(nuvei.account_owner_code.clone()).collect(),
    }
}

impl Adapter for Nuvei {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(24 * 60 * 60)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let given = header(headers, SIGNATURE)?;
        let timestamp = header(headers, TIMESTAMP)?;
        let decoded = [BASE64_STANDARD.decode(given).map_err(|_| Refused::malformed(SIGNATURE, "base64"))?];
        let time =
            time::parse(timestamp).ok_or_else(|| Refused::malformed(TIMESTAMP, "an ISO 8601 time with a zone"))?;
        let mut signed_owner = source.signed(&[], |_| Vec::new()).map(|()| String::new());
        for owner in owners(self, body) {
            for url in &self.public_urls {
                if source.signed(&decoded, |secret| signature(secret, url, &owner, timestamp)).is_ok() {
                    signed_owner = Ok(owner.clone());
                }
            }
        }
        let key = signed_owner.as_ref().ok().map(|owner| Key::of(&[owner.as_bytes(), timestamp.as_bytes()]));
        let at_any = |refused: Refused| Refused { cause: format!("{refused} at any of its public_urls"), ..refused };
        let genuine = signed_owner.map(drop).map_err(at_any);
        Ok(Proof { genuine, headers: vec![(TIMESTAMP, timestamp), (SIGNATURE, given)], time: Some(time), key })
    }

    fn read(&self, body: &Object, headers: &dyn Headers) -> Vec<Snapshot> {
        vec![reading::notification(body, header(headers, TIMESTAMP).ok().and_then(time::parse_micros))]
    }

    fn check(&self, _: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let listed = !self.public_urls.is_empty() && self.public_urls.iter().all(|url| url::Url::parse(url).is_ok());
        let problem = r#"must list the URLs registered with Nuvei, such as ["https://pay.example/webhooks/nuvei"]"#;
        require(listed, "public_urls", problem)
    }

    fn sample_id(&self, object: &str, order: &str) -> String {
        if object == Kind::NuveiKyc.label() { order.to_owned() } else { format!("{object}-{order}") }
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        // The time is the dedupe key, so two samples signed in one millisecond must still differ.
        let timestamp = time::format(now).replace('Z', &format!("{:06}Z", rand::random_range(0..1_000_000)));
        let url = self.public_urls.first().map_or("", String::as_str);
        let owner = owners(self, body).swap_remove(0);
        vec![
            (SIGNATURE, BASE64_STANDARD.encode(signature(source.first_secret(), url, &owner, &timestamp))),
            (TIMESTAMP, timestamp),
        ]
    }
}

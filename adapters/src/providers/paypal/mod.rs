//! PayPal, which signs with RSA under a certificate that each request names.
//!
//! Only PayPal has that key. So `paystate send` signs the same text with the source's `send_secret`, if it has one.

mod certificates;
mod reading;
mod sample;

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use paystate_domain::Millis;
use secrecy::ExposeSecret;
use serde_json::Value;

use super::json::Object;
use super::settings::require;
use super::signature::header;
use super::source::Source;
use super::{
    Adapter, Api, Headers, Misconfigured, Path, Preparing, Profile, Proof, RefusalCode, Refused, Sample, Settings,
    Snapshot, hmac_sha256,
};
use crate::time;
use certificates::{Certificate, FETCHED};

const ID: &str = "paypal-transmission-id";
const TIME: &str = "paypal-transmission-time";
const SIGNATURE: &str = "paypal-transmission-sig";
const CERTIFICATE: &str = "paypal-cert-url";

/// What a sample names in place of a certificate.
const SAMPLE: &str = "paystate-send";

/// PayPal's simulator signs for anyone under this id.
const SIMULATOR: &str = "WEBHOOK_ID";

pub(super) static PROFILE: Profile = Profile {
    settings: &["livemode", "order_from", "webhook_id", "certificates", "send_secret"],
    configure,
    unwrap: |body| body.raw("resource"),
    poller: None,
    shared_key: Some(
        "PayPal signs only a checksum of the body, so whoever has seen one request can put its signature on another.",
    ),
};

#[derive(Debug)]
struct PayPal {
    webhook_id: String,
    livemode: bool,
    order_from: Path,
    /// If set, only these are trusted, and none is fetched.
    pinned: Option<Vec<Certificate>>,
}

fn configure(settings: &mut dyn Settings) -> Result<Arc<dyn Adapter>, String> {
    let webhook_id = settings.text("webhook_id")?.map(|id| id.trim().to_owned()).filter(|id| !id.is_empty());
    let webhook_id = webhook_id
        .ok_or_else(|| settings.problem("webhook_id", "is missing; add the id that PayPal shows beside the webhook"))?;
    let parse = |pems: Vec<secrecy::SecretString>| -> Option<Vec<Certificate>> {
        pems.iter().map(|pem| Certificate::parse(pem.expose_secret().as_bytes())).collect()
    };
    let pinned = settings.contents("certificates")?.map(parse);
    let pinned = pinned
        .map(|pinned| pinned.ok_or_else(|| settings.problem("certificates", "must each be a certificate in PEM form")))
        .transpose()?;
    let order_from = settings.path("order_from")?.unwrap_or(Path::parse(&["custom_id", "invoice_id"])?);
    Ok(Arc::new(PayPal { webhook_id, livemode: settings.flag("livemode")?.unwrap_or(true), order_from, pinned }))
}

impl PayPal {
    fn signed_text(&self, id: &str, time: &str, body: &[u8]) -> String {
        format!("{id}|{time}|{}|{}", self.webhook_id, crc32fast::hash(body))
    }

    fn check_signature(&self, url: &str, text: &str, signature: &[u8], sent_at: Millis) -> Result<(), Refused> {
        let is_signer = |certificate: &Certificate| certificate.has_signed(text.as_bytes(), signature, sent_at);
        let is_genuine = match &self.pinned {
            Some(pinned) => pinned.iter().any(is_signer),
            None => FETCHED.known(url).as_ref().is_some_and(is_signer),
        };
        let cause =
            "the signature is not that of a PayPal certificate which was valid then, for the source's webhook_id";
        if is_genuine { Ok(()) } else { Err(Refused { code: RefusalCode::Mismatch, cause: cause.to_owned() }) }
    }
}

impl Adapter for PayPal {
    /// Retries last three days, and may keep their time.
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(4 * 24 * 60 * 60)
    }

    fn prepare(&self, headers: &dyn Headers) -> Option<Preparing> {
        let url = header(headers, CERTIFICATE).ok().filter(|url| self.pinned.is_none() && *url != SAMPLE)?.to_owned();
        Some(Box::pin(async move { FETCHED.fetch(certificates::at_paypal(&url)?).await }))
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let id = header(headers, ID)?;
        let time = header(headers, TIME)?;
        let signature = header(headers, SIGNATURE)?;
        let url = header(headers, CERTIFICATE)?;
        let sent_at = time::parse(time).ok_or_else(|| Refused::malformed(TIME, "a time"))?;
        let given = BASE64_STANDARD.decode(signature).map_err(|_| Refused::malformed(SIGNATURE, "base64"))?;
        let text = self.signed_text(id, time, body);
        let genuine = if url == SAMPLE {
            source.signed(&[given], |secret| hmac_sha256(secret, &[text.as_bytes(), body]))
        } else {
            self.check_signature(url, &text, &given, sent_at)
        };
        let headers = vec![(ID, id), (TIME, time), (SIGNATURE, signature), (CERTIFICATE, url)];
        Ok(Proof { genuine, headers, time: Some(sent_at), key: None })
    }

    fn read(&self, body: &Object, headers: &dyn Headers) -> Vec<Snapshot> {
        // The body is not really signed, so a second one under the same transmission must not count as new.
        vec![reading::event(&self.order_from, body).keyed(header(headers, ID).ok().map(Into::into))]
    }

    fn check(&self, _: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let problem = "is the simulator's, under which anyone can have PayPal sign an event; use your own, or set livemode = false";
        require(!self.livemode || self.webhook_id != SIMULATOR, "webhook_id", problem)
    }

    fn sample(&self, sample: &Sample) -> Value {
        sample::body(&self.order_from, sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        // The same body is the same transmission, so that sending it again is a duplicate.
        let id = super::batch::digest(body);
        let time = time::format(now);
        let signature = hmac_sha256(source.first_secret(), &[self.signed_text(&id, &time, body).as_bytes(), body]);
        vec![(ID, id), (TIME, time), (SIGNATURE, BASE64_STANDARD.encode(signature)), (CERTIFICATE, SAMPLE.to_owned())]
    }
}

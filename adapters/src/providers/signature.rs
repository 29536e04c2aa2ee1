//! What the verifiers share. Every comparison takes the same time wherever the bytes differ.

use hmac::{Hmac, KeyInit, Mac};
use paystate_domain::{Millis, named};
use secrecy::ExposeSecret;
use sha2::{Sha256, Sha512};
use subtle::{Choice, ConstantTimeEq};

use super::source::Source;
use super::{Headers, Proof};
use crate::time;

/// No provider's signature header comes near this, and each one is stored.
const MAX_HEADER_BYTES: usize = 2048;

named! {
    pub enum RefusalCode {
        HeaderMissing = "signature_header_missing",
        HeaderMalformed = "signature_header_malformed",
        OutOfTolerance = "timestamp_out_of_tolerance",
        Mismatch = "signature_mismatch",
        BatchTooLarge = "batch_too_large",
        /// What the signature is checked against cannot be had just now.
        Unavailable = "certificate_unavailable",
    }
}

/// Why a request is not a webhook. The cause quotes nothing from the request.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Refused {
    pub code: RefusalCode,
    pub cause: String,
}

impl Refused {
    pub(super) fn malformed(header: &str, form: &str) -> Self {
        Self { code: RefusalCode::HeaderMalformed, cause: format!("the {header} header is not {form}") }
    }
}

pub(super) fn header<'a>(headers: &'a dyn Headers, name: &str) -> Result<&'a str, Refused> {
    let missing = || Refused { code: RefusalCode::HeaderMissing, cause: format!("the {name} header is missing") };
    let text = std::str::from_utf8(headers.get(name).ok_or_else(missing)?).ok();
    text.filter(|text| text.len() <= MAX_HEADER_BYTES && !text.contains(['\r', '\n']))
        .ok_or_else(|| Refused::malformed(name, "a short line of text"))
}

fn stamped_hmac(secret: &[u8], timestamp: &str, body: &[u8]) -> Vec<u8> {
    hmac_sha256(secret, &[timestamp.as_bytes(), b".", body])
}

impl Source {
    /// Checks a header `t=…,v1=…`, where any `v1` may be the HMAC-SHA256 of `t.body`.
    pub(super) fn verify_stamped<'a>(
        &self,
        name: &'static str,
        headers: &'a dyn Headers,
        body: &[u8],
    ) -> Result<Proof<'a>, Refused> {
        let value = header(headers, name)?;
        let values = |label: &'static str| value.split(',').filter_map(move |pair| pair.trim().strip_prefix(label));
        let given: Vec<Vec<u8>> = values("v1=").filter_map(|digest| hex::decode(digest).ok()).collect();
        let stamped = values("t=").next().and_then(|timestamp| Some((timestamp, time::parse_seconds(timestamp)?)));
        let malformed = || Refused::malformed(name, "t=<seconds>,v1=<hex>");
        let (timestamp, time) = stamped.ok_or_else(malformed)?;
        if given.is_empty() {
            return Err(malformed());
        }
        let genuine = self.signed(&given, |secret| stamped_hmac(secret, timestamp, body));
        Ok(Proof { genuine, headers: vec![(name, value)], time: Some(time), key: None })
    }

    pub(super) fn sign_stamped(&self, name: &'static str, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        let timestamp = (now / 1000).to_string();
        vec![(name, format!("t={timestamp},v1={}", hex::encode(stamped_hmac(self.first_secret(), &timestamp, body))))]
    }
}

/// Reads `sha256=<hex>`.
pub(super) fn prefixed_hex(name: &str, value: &str) -> Result<Vec<u8>, Refused> {
    let digest = value.strip_prefix("sha256=").and_then(|digest| hex::decode(digest).ok());
    digest.filter(|digest| !digest.is_empty()).ok_or_else(|| Refused::malformed(name, "sha256=<hex>"))
}

fn mac<M: Mac + KeyInit>(key: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    let mut mac = <M as KeyInit>::new_from_slice(key).expect("HMAC takes a key of any length");
    for part in parts.iter() {
        mac.update(part);
    }
    mac.finalize().into_bytes().to_vec()
}

pub fn hmac_sha256(key: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    mac::<Hmac<Sha256>>(key, parts)
}

pub(super) fn hmac_sha512(key: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    mac::<Hmac<Sha512>>(key, parts)
}

impl Source {
    /// Whether any of the given signatures is what `sign` makes of any secret.
    pub(super) fn signed(&self, given: &[Vec<u8>], sign: impl Fn(&[u8]) -> Vec<u8>) -> Result<(), Refused> {
        let mut matched = Choice::from(0);
        for secret in &self.secrets {
            let expected = sign(secret.expose_secret().as_bytes());
            for signature in given.iter() {
                matched |= expected.ct_eq(signature);
            }
        }
        if matched.into() {
            return Ok(());
        }
        Err(Refused {
            code: RefusalCode::Mismatch,
            cause: "the signature matches none of the source's secrets".to_owned(),
        })
    }

    /// The secret that `send` signs with.
    pub(super) fn first_secret(&self) -> &[u8] {
        self.secrets.first().map_or(&[], |secret| secret.expose_secret().as_bytes())
    }
}

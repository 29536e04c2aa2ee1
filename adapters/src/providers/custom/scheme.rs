//! A declared HMAC signature.

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use paystate_domain::{Key, Millis, named};
use secrecy::ExposeSecret;

use super::template::{Slot, Template};
use crate::providers::settings::require;
use crate::providers::signature::{header, hmac_sha256, hmac_sha512};
use crate::providers::source::Source;
use crate::providers::{Headers, Misconfigured, Proof, Refused};
use crate::time;

/// A count since 1970 that has this many digits is of milliseconds.
const MILLISECOND_DIGITS: usize = 13;

/// How the names of headers end that are known to differ for each event. Any other id may be the account's.
const EVENT_IDS: [&str; 5] = ["webhook-id", "svix-id", "event-id", "delivery-id", "message-id"];

named! {
    pub enum Algorithm {
        Sha256 = "sha256",
        Sha512 = "sha512",
    }
}

named! {
    pub enum Encoding {
        Text = "text",
        Hex = "hex",
        Base64 = "base64",
    }
}

impl Encoding {
    fn decode(self, text: &str) -> Option<Vec<u8>> {
        let bytes = match self {
            Self::Text => Some(text.into()),
            Self::Hex => hex::decode(text).ok(),
            Self::Base64 => BASE64_STANDARD.decode(text).or_else(|_| BASE64_STANDARD_NO_PAD.decode(text)).ok(),
        };
        bytes.filter(|bytes| !bytes.is_empty())
    }
}

#[derive(Clone, Debug)]
pub struct Scheme {
    pub header: &'static str,
    pub layout: Template,
    pub signed: Template,
    pub algorithm: Algorithm,
    /// Of the signature.
    pub encoding: Encoding,
    /// How a secret spells the key.
    pub key: Encoding,
    pub timestamp_header: Option<&'static str>,
}

fn instant(text: &str) -> Option<Millis> {
    let count = time::parse_seconds(text).map(|at| if text.len() >= MILLISECOND_DIGITS { at / 1000 } else { at });
    count.or_else(|| time::parse(text))
}

impl Scheme {
    /// As standardwebhooks.com describes.
    pub fn standard_webhooks() -> Self {
        let template = |text: &str| Template::parse(text).expect("it is well formed");
        Self {
            header: "webhook-signature",
            layout: template("v1,{signature}"),
            signed: template("{header.webhook-id}.{timestamp}.{body}"),
            algorithm: Algorithm::Sha256,
            encoding: Encoding::Base64,
            key: Encoding::Base64,
            timestamp_header: Some("webhook-timestamp"),
        }
    }

    fn signed_headers(&self) -> impl Iterator<Item = &'static str> {
        self.signed.slots().filter_map(|slot| if let Slot::Header(name) = slot { Some(name) } else { None })
    }

    pub(super) fn signs(&self, header: &str) -> bool {
        self.signed_headers().any(|name| name == header)
    }

    /// The signed header that gives each event its own id, if there is one.
    pub(super) fn id_header(&self) -> Option<&'static str> {
        self.signed_headers().find(|name| EVENT_IDS.iter().any(|ending| name.ends_with(ending)))
    }

    fn key(&self, secret: &[u8]) -> Option<Vec<u8>> {
        let secret = std::str::from_utf8(secret).ok()?;
        match secret.strip_prefix("whsec_") {
            Some(base64) if self.key == Encoding::Base64 => self.key.decode(base64),
            _ => self.key.decode(secret),
        }
    }

    pub(super) fn check(&self, source: &Source, urls: &[String]) -> Result<(), Misconfigured> {
        let layout = &self.layout;
        let signed = &self.signed;
        let count = |slot: Slot| layout.slots().filter(|own| *own == slot).count();
        let is_plain = count(Slot::Signature) == 1
            && count(Slot::Timestamp) <= 1
            && layout.slots().count() == 1 + count(Slot::Timestamp);
        let has_time = layout.has(Slot::Timestamp) || self.timestamp_header.is_some();
        let signs_time = signed.has(Slot::Timestamp) || self.timestamp_header.is_some_and(|name| self.signs(name));
        let keys_fit = source.secrets.iter().all(|secret| self.key(secret.expose_secret().as_bytes()).is_some());
        let demands = [
            (signed.has(Slot::Body), "signature.signed", "must hold {body}, or anyone could change an event"),
            (
                !signed.has(Slot::Signature) && !self.signs(self.header),
                "signature.signed",
                "cannot hold the signature itself",
            ),
            (is_plain, "signature.layout", "must hold {signature} once, and besides that only {timestamp}"),
            (layout.is_readable(), "signature.layout", "must be one line, with some text between its placeholders"),
            (self.encoding != Encoding::Text, "signature.encoding", "must be hex or base64"),
            (
                !(layout.has(Slot::Timestamp) && self.timestamp_header.is_some()),
                "signature.timestamp_header",
                "cannot go with {timestamp} in the layout; keep one",
            ),
            (
                has_time || !signs_time,
                "signature.signed",
                "holds {timestamp}; put that in the layout too, or set timestamp_header",
            ),
            (
                signs_time || !has_time,
                "signature.signed",
                "must hold {timestamp}, since a time that is not signed stops no replay",
            ),
            (
                has_time || source.tolerance_seconds.is_none(),
                "tolerance_seconds",
                "has no effect, since the signature has no timestamp; remove it",
            ),
            (
                signed.has(Slot::Url) != urls.is_empty(),
                "public_urls",
                "must list the registered URLs if signature.signed holds {url}, and only then",
            ),
            (
                keys_fit,
                "secrets",
                "must each be in the encoding that signature.key names, which for Standard Webhooks is whsec_ and then base64",
            ),
        ];
        for (holds, key, problem) in demands {
            require(holds, key, problem)?;
        }
        Ok(())
    }

    fn signature(&self, secret: &[u8], headers: &dyn Headers, timestamp: &str, url: &str, body: &[u8]) -> Vec<u8> {
        let parts = self.signed.fill(|slot| match slot {
            Slot::Body => body,
            Slot::Timestamp => timestamp.as_bytes(),
            Slot::Url => url.as_bytes(),
            Slot::Header(name) => headers.get(name).unwrap_or_default(),
            Slot::Signature => &[],
        });
        // With no key, nothing matches: a signature that is given is never empty.
        self.key(secret).map_or_else(Vec::new, |key| match self.algorithm {
            Algorithm::Sha256 => hmac_sha256(&key, &parts),
            Algorithm::Sha512 => hmac_sha512(&key, &parts),
        })
    }

    pub(super) fn verify<'a>(
        &self,
        source: &Source,
        urls: &[String],
        headers: &'a dyn Headers,
        body: &[u8],
    ) -> Result<Proof<'a>, Refused> {
        let mut kept: Vec<(&str, &str)> = Vec::new();
        for name in [self.header].into_iter().chain(self.timestamp_header).chain(self.signed_headers()) {
            if kept.iter().all(|(known, _)| *known != name) {
                kept.push((name, header(headers, name)?));
            }
        }
        let value = kept[0].1;
        let malformed = || Refused::malformed(self.header, "in the declared layout and encoding");
        let given: Vec<Vec<u8>> = self
            .layout
            .values(Slot::Signature, value)
            .into_iter()
            .filter_map(|text| self.encoding.decode(text))
            .collect();
        let timestamp = match self.timestamp_header {
            Some(name) => Some((name, header(headers, name)?)),
            None if self.layout.has(Slot::Timestamp) => {
                Some((self.header, *self.layout.values(Slot::Timestamp, value).first().ok_or_else(malformed)?))
            }
            None => None,
        };
        let time = timestamp
            .map(|(name, text)| instant(text).ok_or_else(|| Refused::malformed(name, "given with a readable time")))
            .transpose()?;
        let timestamp = timestamp.map_or("", |(_, text)| text);
        let at = |url: &str| source.signed(&given, |secret| self.signature(secret, &kept, timestamp, url, body));
        let genuine = urls.iter().map(|url| at(url)).reduce(Result::or).unwrap_or_else(|| at(""));
        (!given.is_empty()).then_some(Proof { genuine, headers: kept, time, key: None }).ok_or_else(malformed)
    }

    /// A signed header is given a value made from the body, so that signing one file twice gives a duplicate.
    pub(super) fn sign(
        &self,
        source: &Source,
        urls: &[String],
        body: &[u8],
        now: Millis,
    ) -> Vec<(&'static str, String)> {
        let timestamp = (now / 1000).to_string();
        let url = urls.first().map_or("", String::as_str);
        let others = self.signed_headers().filter(|name| Some(*name) != self.timestamp_header);
        let mut headers: Vec<_> = others.map(|name| (name, hex::encode(Key::of(&[body]).0))).collect();
        headers.extend(self.timestamp_header.map(|name| (name, timestamp.clone())));
        let signature = self.signature(source.first_secret(), &headers, &timestamp, url, body);
        let signature =
            if self.encoding == Encoding::Hex { hex::encode(signature) } else { BASE64_STANDARD.encode(signature) };
        let value = self
            .layout
            .fill(|slot| if slot == Slot::Timestamp { timestamp.as_bytes() } else { signature.as_bytes() })
            .concat();
        headers.push((self.header, String::from_utf8_lossy(&value).into_owned()));
        headers
    }
}

//! An HTTP endpoint, with requests signed as Standard Webhooks describes.

use std::time::Duration;

use async_trait::async_trait;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use paystate_domain::EffectId;
use secrecy::{ExposeSecret, SecretSlice};
use url::Url;

use super::{Destination, Miss, Undelivered};
use crate::providers::hmac_sha256;
use crate::{http, time};

/// This much of an answer is read, so that its connection can be used again. Only its first lines are kept.
const MAX_ANSWER_BYTES: usize = 64 * 1024;
const KEPT_LINES: usize = 3;
const KEPT_BYTES: usize = 512;

/// The statuses that say that the destination is down. Any other is about the message.
const OUTAGES: [u16; 4] = [429, 502, 503, 504];

fn first_lines(body: &[u8]) -> String {
    let text = String::from_utf8_lossy(&body[..body.len().min(KEPT_BYTES)]).into_owned();
    text.trim().lines().take(KEPT_LINES).collect::<Vec<_>>().join("\n")
}

/// The key inside a `whsec_<base64>` secret.
pub fn signing_key(secret: &str) -> Option<SecretSlice<u8>> {
    let key = BASE64_STANDARD.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok()?;
    (!key.is_empty()).then(|| key.into())
}

pub struct Webhook {
    client: reqwest::Client,
    url: Url,
    /// Each one signs every request, so a receiver can change over at any moment.
    keys: Vec<SecretSlice<u8>>,
}

impl Webhook {
    pub fn new(url: Url, keys: Vec<SecretSlice<u8>>, timeout: Duration) -> Result<Self, String> {
        Ok(Self { client: http::client(&url, timeout)?, url, keys })
    }

    /// Posts any message. With no keys it goes unsigned.
    pub async fn post(&self, id: &str, json: Vec<u8>) -> Result<(), Miss> {
        self.post_for_status(id, json).await.map_err(|(miss, _)| miss)
    }

    /// As [`Webhook::post`]. A miss comes with the answer's status, if there was one.
    pub async fn post_for_status(&self, id: &str, json: Vec<u8>) -> Result<(), (Miss, Option<u16>)> {
        let timestamp = (time::now() / 1000).to_string();
        let signed: [&[u8]; 5] = [id.as_bytes(), b".", timestamp.as_bytes(), b".", &json];
        let sign =
            |key: &SecretSlice<u8>| format!("v1,{}", BASE64_STANDARD.encode(hmac_sha256(key.expose_secret(), &signed)));
        let signatures = self.keys.iter().map(sign).collect::<Vec<_>>().join(" ");
        let request = self
            .client
            .post(self.url.clone())
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp);
        let request = if self.keys.is_empty() { request } else { request.header("webhook-signature", signatures) };
        let (answer, _) = http::call_for_start(request.body(json), MAX_ANSWER_BYTES)
            .await
            .map_err(|cause| (Miss::outage(cause), None))?;
        if answer.status.is_success() {
            return Ok(());
        }
        let note = if answer.status.is_redirection() { ", and redirects are not followed" } else { "" };
        let cause = format!("the destination answered {}{note}", answer.status);
        let miss = Miss {
            undelivered: Undelivered { cause, retry_after: answer.retry_after },
            is_outage: OUTAGES.contains(&answer.status.as_u16()),
            answer: first_lines(&answer.body.unwrap_or_default()),
        };
        Err((miss, Some(answer.status.as_u16())))
    }
}

#[async_trait]
impl Destination for Webhook {
    async fn deliver(&self, id: EffectId, json: Vec<u8>) -> Result<(), Undelivered> {
        self.attempt(id, json).await.map_err(|miss| miss.undelivered)
    }

    async fn attempt(&self, id: EffectId, json: Vec<u8>) -> Result<(), Miss> {
        self.post(&id.to_string(), json).await
    }
}

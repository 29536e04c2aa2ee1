//! An HTTP endpoint, with requests signed as Standard Webhooks describes.

use std::time::Duration;

use async_trait::async_trait;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use paystate_domain::EffectId;
use secrecy::{ExposeSecret, SecretSlice};
use url::Url;

use super::{Destination, Undelivered};
use crate::providers::hmac_sha256;
use crate::{http, time};

/// The answer is read only so that its connection can be used again.
const MAX_ANSWER_BYTES: usize = 64 * 1024;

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
}

#[async_trait]
impl Destination for Webhook {
    async fn deliver(&self, id: EffectId, json: Vec<u8>) -> Result<(), Undelivered> {
        let (id, timestamp) = (id.to_string(), (time::now() / 1000).to_string());
        let signed: [&[u8]; 5] = [id.as_bytes(), b".", timestamp.as_bytes(), b".", &json];
        let sign =
            |key: &SecretSlice<u8>| format!("v1,{}", BASE64_STANDARD.encode(hmac_sha256(key.expose_secret(), &signed)));
        let signatures = self.keys.iter().map(sign).collect::<Vec<_>>().join(" ");
        let request = self
            .client
            .post(self.url.clone())
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signatures);
        let answer = http::call(request.body(json), MAX_ANSWER_BYTES).await?;
        if answer.status.is_success() {
            return Ok(());
        }
        let note = if answer.status.is_redirection() { ", and redirects are not followed" } else { "" };
        Err(Undelivered {
            cause: format!("the destination answered {}{note}", answer.status),
            retry_after: answer.retry_after,
        })
    }
}

//! A NATS JetStream stream. An effect is delivered once the stream has acknowledged it.

use std::time::Duration;

use async_nats::jetstream::{self, Context};
use async_nats::{ConnectOptions, HeaderMap};
use async_trait::async_trait;
use paystate_domain::EffectId;
use percent_encoding::percent_decode_str;
use tokio::sync::OnceCell;
use url::Url;

use super::{Destination, Undelivered};

pub struct Nats {
    url: Url,
    /// Each effect goes to `<subject>.<name>`.
    subject: String,
    timeout: Duration,
    /// Connected on first use, so a broker that is down does not stop the service from starting.
    stream: OnceCell<Context>,
}

impl Nats {
    pub fn new(url: Url, subject: String, timeout: Duration) -> Self {
        crate::http::install_tls();
        Self { url, subject, timeout, stream: OnceCell::new() }
    }

    async fn connect(&self) -> Result<Context, String> {
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let options = match (self.url.username(), self.url.password()) {
            ("", _) => ConnectOptions::new(),
            (token, None) => ConnectOptions::with_token(decoded(token)),
            (user, Some(password)) => ConnectOptions::with_user_and_password(decoded(user), decoded(password)),
        };
        let address = format!(
            "{}://{}:{}",
            self.url.scheme(),
            self.url.host_str().unwrap_or_default(),
            self.url.port().unwrap_or(4222)
        );
        let client =
            options.name("paystate").connect(address).await.map_err(|error| format!("cannot reach NATS: {error}"))?;
        let mut stream = jetstream::new(client);
        stream.set_timeout(self.timeout);
        Ok(stream)
    }

    async fn publish(&self, id: EffectId, json: Vec<u8>) -> Result<(), String> {
        let stream = self.stream.get_or_try_init(|| self.connect()).await?;
        let (subject, mut headers) = (format!("{}.{}", self.subject, id.name), HeaderMap::new());
        headers.insert("Nats-Msg-Id", id.to_string());
        let refused = |error| format!("no stream acknowledged {subject}: {error}");
        stream
            .publish_with_headers(subject.clone(), headers, json.into())
            .await
            .map_err(refused)?
            .await
            .map_err(refused)?;
        Ok(())
    }
}

#[async_trait]
impl Destination for Nats {
    async fn deliver(&self, id: EffectId, json: Vec<u8>) -> Result<(), Undelivered> {
        let published = tokio::time::timeout(self.timeout, self.publish(id, json)).await;
        Ok(published.map_err(|_| "NATS did not acknowledge in time".to_owned())??)
    }
}

//! Talks to a running service, as a provider or as a shop.

use std::time::Duration;

use paystate_adapters::http;
use paystate_adapters::providers::Signed;
use paystate_domain::Named;
use reqwest::{Method, RequestBuilder};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::{Failure, Result};
use crate::config::{Config, Role};

const TIMEOUT: Duration = Duration::from_secs(15);
/// An operator's job can take long, and a reader may wait for an order to change.
const LONG_TIMEOUT: Duration = Duration::from_secs(3600);
const MAX_ANSWER_BYTES: usize = 16 << 20;

pub(super) struct Client<'a> {
    config: &'a Config,
    url: String,
    http: reqwest::Client,
    /// What its token must be allowed to do.
    role: Role,
}

impl<'a> Client<'a> {
    /// With no `url`, the service is looked for where the configuration has it listen.
    pub fn new(config: &'a Config, url: Option<&str>) -> Result<Self> {
        Self::acting_as(Role::Service, config, url)
    }

    pub fn acting_as(role: Role, config: &'a Config, url: Option<&str>) -> Result<Self> {
        let timeout = if role == Role::Service { TIMEOUT } else { LONG_TIMEOUT };
        let url = url.map_or_else(|| super::serve::base_url(config.listen), |url| url.trim_end_matches('/').to_owned());
        let parsed = url::Url::parse(&url)
            .map_err(|_| Failure::Usage("--url must be a URL such as http://127.0.0.1:8080".to_owned()))?;
        Ok(Self { config, http: http::client(&parsed, timeout).map_err(Failure::Unavailable)?, url, role })
    }

    async fn answer(&self, request: RequestBuilder) -> Result<Value> {
        let unreachable =
            |cause| Failure::Unavailable(format!("cannot reach {}: {cause}; is `paystate serve` running?", self.url));
        let answer = http::call(request.header("content-type", "application/json"), MAX_ANSWER_BYTES)
            .await
            .map_err(unreachable)?;
        let json: Value = answer.body.and_then(|body| serde_json::from_slice(&body).ok()).unwrap_or_default();
        let refusal = format!(
            "the service answered {}: {}",
            answer.status,
            json["detail"].as_str().unwrap_or("it does not look like Paystate")
        );
        match answer.status {
            status if status.is_success() && json.is_object() => Ok(json),
            status if status.is_server_error() => Err(Failure::Unavailable(refusal)),
            _ => Err(Failure::No(refusal)),
        }
    }

    pub async fn deliver(&self, source: &str, webhook: &Signed) -> Result<Value> {
        let request = self.http.post(format!("{}/webhooks/{source}", self.url)).body(webhook.body.clone());
        self.answer(webhook.headers.iter().fold(request, |request, (name, value)| request.header(*name, value))).await
    }

    /// Calls the API with the weakest token that has its role.
    pub async fn call(&self, method: Method, path: &str, body: &Value) -> Result<Value> {
        self.answer(self.request(method, path, body)?).await
    }

    pub async fn post_once(&self, path: &str, body: &Value, key: &str) -> Result<Value> {
        self.answer(self.request(Method::POST, path, body)?.header("idempotency-key", key)).await
    }

    fn request(&self, method: Method, path: &str, body: &Value) -> Result<RequestBuilder> {
        let token = self
            .config
            .tokens
            .iter()
            .filter(|token| token.role.includes(self.role))
            .min_by_key(|token| token.role.code());
        if token.is_none() {
            self.config.require("tokens.")?;
        }
        let token = token.ok_or_else(|| {
            Failure::Config(format!("no token has the {} role; add one under [tokens.NAME]", self.role))
        })?;
        let request = self.http.request(method, format!("{}{path}", self.url));
        Ok(request.bearer_auth(token.secret.expose_secret()).body(body.to_string()))
    }

    pub async fn is_paystate(&self) -> bool {
        self.answer(self.http.get(format!("{}/healthz", self.url))).await.is_ok_and(|health| health["status"] == "ok")
    }
}

/// The text at a JSON value, or nothing.
pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// Any text, as one part of a path or a query.
pub(super) fn escaped(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}

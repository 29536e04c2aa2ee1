//! `[sources.NAME]`

use paystate_adapters::http::is_loopback;
use paystate_adapters::providers::custom::{Additions, Declaration};
use paystate_adapters::providers::polling::{Api, poller};
use paystate_adapters::providers::source::Source;
use paystate_adapters::providers::{Path, Secrets, Settings, own_settings};
use paystate_domain::{Id, Millis, Named, Provider};
use secrecy::SecretString;
use url::Url;

use super::fields::{Fields, Result};
use super::{Invalid, declared};

/// The settings that any source takes.
const COMMON_KEYS: &[&str] = &[
    "provider",
    "secrets",
    "tolerance_seconds",
    "order_prefix",
    "hold_unregistered",
    "takeover_until",
    "api_url",
    "api_token",
    "allow_http",
    "poll_after_seconds",
    "sweep_seconds",
    "keep_refused_seconds",
];

pub(super) fn keys() -> Vec<&'static str> {
    let mut keys = COMMON_KEYS.to_vec();
    for key in Provider::ALL.iter().flat_map(|provider| own_settings(*provider)) {
        if !keys.contains(key) {
            keys.push(key);
        }
    }
    keys
}

impl Settings for Fields<'_> {
    fn text(&mut self, key: &str) -> std::result::Result<Option<String>, String> {
        self.text(key).map_err(|invalid| invalid.0)
    }

    fn texts(&mut self, key: &str) -> std::result::Result<Option<Vec<String>>, String> {
        self.texts(key).map_err(|invalid| invalid.0)
    }

    fn flag(&mut self, key: &str) -> std::result::Result<Option<bool>, String> {
        self.flag(key).map_err(|invalid| invalid.0)
    }

    fn span(&mut self, key: &str) -> std::result::Result<Option<Millis>, String> {
        self.span(key).map_err(|invalid| invalid.0)
    }

    fn path(&mut self, key: &str) -> std::result::Result<Option<Path>, String> {
        declared::path(self, key).map_err(|invalid| invalid.0)
    }

    fn contents(&mut self, key: &str) -> std::result::Result<Option<Vec<SecretString>>, String> {
        let contents = self.unless_unusable(|fields| fields.secrets(key)).map_err(|invalid| invalid.0)?;
        Ok(contents.unwrap_or(Some(Vec::new())))
    }

    fn problem(&self, key: &str, problem: &str) -> String {
        self.invalid(key, problem).0
    }

    fn declaration(&mut self) -> std::result::Result<(Declaration, Additions), String> {
        declared::declaration(self).map_err(|invalid| invalid.0)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SourceConfig {
    pub source: Source,
    pub polling: Option<Polling>,
    /// How long a request whose signature matches no secret is kept.
    pub keep_refused: Option<Millis>,
}

impl SourceConfig {
    pub fn takes_webhooks(&self) -> bool {
        self.source.provider.sends_webhooks()
    }

    pub fn api(&self) -> Option<&Api> {
        self.polling.as_ref().map(|polling| &polling.api)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Polling {
    pub api: Api,
    pub poll_after: Millis,
    pub sweep_every: Millis,
    pub confirm_fulfilment: bool,
}

pub(super) fn all(fields: &mut Fields) -> Result<Vec<SourceConfig>> {
    fields.each_section("sources", &keys(), one)
}

fn secrets(provider: Provider, fields: &mut Fields) -> Result<Vec<SecretString>> {
    let (key, needless, why): (_, &[&str], _) = match Secrets::of(provider) {
        Secrets::Shared => ("secrets", &[], ""),
        Secrets::ForSamples => ("send_secret", &["secrets"], "is signed with the provider's own key"),
        _ => ("secrets", &["secrets", "tolerance_seconds", "keep_refused_seconds"], "takes no webhooks"),
    };
    if let Some(key) = needless.iter().find(|key| fields.has(key)) {
        return Err(fields.invalid(key, format!("does not apply, since a {provider} source {why}; remove it")));
    }
    let secrets = Settings::contents(fields, key).map_err(Invalid)?;
    if Secrets::of(provider) != Secrets::Shared {
        return Ok(secrets.unwrap_or_default());
    }
    fields.required(key, secrets, r#"["the secret that the provider gave you"]"#)
}

fn one(name: String, fields: &mut Fields) -> Result<SourceConfig> {
    let provider = fields.choice("provider")?;
    let provider: Provider = fields.required("provider", provider, &format!("one of {:?}", Provider::names()))?;
    let secrets = secrets(provider, fields)?;
    for key in keys().iter().filter(|key| fields.has(key) && !own_settings(provider).contains(key)) {
        let takers = Provider::ALL.iter().filter(|other| own_settings(**other).contains(key));
        let takers = takers.map(|taker| taker.name()).collect::<Vec<_>>().join(" and ");
        if !takers.is_empty() {
            return Err(fields.invalid(key, format!("applies to {takers} sources only; remove it")));
        }
    }
    let mut source = Source::configure(&name, provider, secrets, fields).map_err(Invalid)?;
    source.tolerance_seconds = fields.span("tolerance_seconds")?.map(|span| span / 1000);
    source.order_prefix = fields.text("order_prefix")?.unwrap_or_default();
    source.hold_unregistered = fields.flag("hold_unregistered")?.unwrap_or(false);
    source.takeover_until = fields.time("takeover_until")?;
    if let Err(problem) = Id::new(source.reference("0")) {
        return Err(fields.invalid("order_prefix", problem.to_string()));
    }
    let keep_refused = fields.span("keep_refused_seconds")?;
    let polling = fields.unless_unusable(|fields| polling(&source, fields))?.flatten();
    let configured = SourceConfig { polling, source, keep_refused };
    configured.source.check(configured.api()).map_err(|wrong| fields.invalid(wrong.key, wrong.problem))?;
    Ok(configured)
}

/// Plain HTTP would show tokens and effects to the network, so it has to be asked for.
pub(super) fn web_url(fields: &mut Fields, key: &str, url: &str) -> Result<Url> {
    let allow_http = fields.flag("allow_http")?.unwrap_or(false);
    match Url::parse(url.trim()) {
        Ok(url) if url.scheme() == "https" || (url.scheme() == "http" && (allow_http || is_loopback(&url))) => Ok(url),
        Ok(url) if url.scheme() == "http" => {
            Err(fields.invalid(key, "uses plain http beyond this machine; use https, or set allow_http = true"))
        }
        _ => Err(fields.invalid(key, r#"must be a URL such as "https://host.example/path""#)),
    }
}

fn polling(source: &Source, fields: &mut Fields) -> Result<Option<Polling>> {
    let confirm_fulfilment = fields.flag("confirm_fulfilment")?.unwrap_or(false);
    let provider = source.provider;
    let token = fields.secret("api_token")?;
    let poll_after = fields.span("poll_after_seconds")?.unwrap_or(900_000);
    let sweep_every = fields
        .span("sweep_seconds")?
        .unwrap_or(poller(provider).map_or(poll_after, |poller| poll_after.min(poller.usual_pause())));
    let Some(url) = fields.text("api_url")? else {
        return if confirm_fulfilment {
            Err(fields.invalid("confirm_fulfilment", "needs api_url; add it"))
        } else {
            Ok(None)
        };
    };
    let never = || fields.invalid("api_url", format!("cannot be used, since {provider} is never polled; remove it"));
    if poller(provider).ok_or_else(never)?.needs_token() {
        fields.required("api_token", token.as_ref(), r#"{ env = "NAME" }"#)?;
    }
    let api = source.api(web_url(fields, "api_url", &url)?, token);
    Ok(Some(Polling { api, poll_after, sweep_every, confirm_fulfilment }))
}

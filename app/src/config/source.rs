//! `[sources.NAME]`

use paystate_adapters::http::is_loopback;
use paystate_adapters::pollers::{Api, poller};
use paystate_adapters::providers::{Source, own_settings};
use paystate_domain::{Id, Millis, Named, Provider};
use url::Url;

use super::declared;
use super::fields::{Fields, Result};

pub(super) const KEYS: &[&str] = &[
    "provider",
    "secrets",
    "tolerance_seconds",
    "order_prefix",
    "hold_unregistered",
    "takeover_until",
    "livemode",
    "public_urls",
    "account_owner_code",
    "api_url",
    "api_token",
    "allow_http",
    "poll_after_seconds",
    "sweep_seconds",
    "merchant_did",
    "confirm_fulfilment",
    "escrow_seconds",
    "keep_refused_seconds",
    "order_from",
    "signature",
    "event_id",
    "event_type",
    "ignore",
    "events",
];

#[derive(Clone, Debug)]
pub(crate) struct SourceConfig {
    pub source: Source,
    pub polling: Option<Polling>,
    /// How long a request whose signature matches no secret is kept.
    pub keep_refused: Option<Millis>,
}

impl SourceConfig {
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
    fields.each_section("sources", KEYS, one)
}

fn one(name: String, fields: &mut Fields) -> Result<SourceConfig> {
    let (provider, secrets) = (
        fields.choice("provider")?,
        fields.unless_unusable(|fields| fields.secrets("secrets"))?.unwrap_or(Some(Vec::new())),
    );
    let provider: Provider = fields.required("provider", provider, &format!("one of {:?}", Provider::names()))?;
    let secrets = fields.required("secrets", secrets, r#"["the secret that the provider gave you"]"#)?;
    for key in KEYS.iter().filter(|key| fields.has(key) && !own_settings(provider).contains(key)) {
        let takers = Provider::ALL.iter().filter(|other| own_settings(**other).contains(key));
        let takers = takers.map(|taker| taker.name()).collect::<Vec<_>>().join(" and ");
        if !takers.is_empty() {
            return Err(fields.invalid(key, format!("applies to {takers} sources only; remove it")));
        }
    }
    let defaults = Source::new(&name, provider, secrets);
    let source = Source {
        tolerance_seconds: fields.span("tolerance_seconds")?.map(|span| span / 1000),
        order_prefix: fields.text("order_prefix")?.unwrap_or_default(),
        hold_unregistered: fields.flag("hold_unregistered")?.unwrap_or(false),
        takeover_until: fields.time("takeover_until")?,
        livemode: fields.flag("livemode")?.unwrap_or(true),
        public_urls: fields.texts("public_urls")?.unwrap_or_default(),
        account_owner_code: fields.text("account_owner_code")?,
        merchant_did: fields.text("merchant_did")?,
        escrow_seconds: fields.span("escrow_seconds")?.map_or(defaults.escrow_seconds, |span| span / 1000),
        order_from: declared::path(fields, "order_from")?.unwrap_or_else(|| defaults.order_from.clone()),
        declaration: own_settings(provider)
            .contains(&"signature")
            .then(|| declared::declaration(fields))
            .transpose()?
            .map(Into::into),
        ..defaults
    };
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
    let (provider, token, merchant_did) = (source.provider, fields.secret("api_token")?, source.merchant_did.clone());
    let poll_after = fields.span("poll_after_seconds")?.unwrap_or(900_000);
    let sweep_every = fields.span("sweep_seconds")?.unwrap_or(poll_after.min(60_000));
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
    let api = Api { url: web_url(fields, "api_url", &url)?, token, merchant_did };
    Ok(Some(Polling { api, poll_after, sweep_every, confirm_fulfilment }))
}

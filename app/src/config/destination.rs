//! `[destinations.NAME]`

use std::time::Duration;

use paystate_adapters::destinations::signing_key;
use paystate_domain::{EffectName, Millis, Set};
use secrecy::{ExposeSecret, SecretSlice};
use url::Url;

use super::DEFAULT_BACKOFF;
use super::fields::{Fields, Result};
use super::source::web_url;

pub(super) const KEYS: &[&str] = &[
    "url",
    "secret",
    "secrets",
    "effects",
    "retry_seconds",
    "timeout_seconds",
    "concurrency",
    "allow_http",
    "subject",
];

#[derive(Clone, Debug)]
pub(crate) struct DestinationConfig {
    pub name: String,
    pub transport: Transport,
    /// Those that it lists and that no earlier destination takes.
    pub effects: Set<EffectName>,
    /// Those that it lists, and that an earlier destination takes.
    pub shadowed: Set<EffectName>,
    pub backoff: Vec<Millis>,
    pub timeout: Duration,
    pub concurrency: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Transport {
    Webhook { url: Url, keys: Vec<SecretSlice<u8>> },
    Nats { url: Url, subject: String },
}

pub(super) fn all(fields: &mut Fields) -> Result<Vec<DestinationConfig>> {
    let mut taken = Set::default();
    fields.each_section("destinations", KEYS, |name, fields| {
        let mut listed = Set::default();
        let mut takes_the_rest = false;
        for effect in fields.texts("effects")?.unwrap_or_else(|| vec!["*".to_owned()]) {
            match effect.as_str() {
                "*" => takes_the_rest = true,
                name => listed.insert(fields.choose("effects", name)?),
            }
        }
        let listed = if takes_the_rest { Set::all() } else { listed };
        let destination = DestinationConfig {
            name,
            transport: transport(fields)?,
            effects: listed.without(taken),
            shadowed: listed.without(listed.without(taken)),
            backoff: fields.spans("retry_seconds")?.unwrap_or(DEFAULT_BACKOFF.into()),
            timeout: Duration::from_secs(fields.number("timeout_seconds", 1..=600)?.unwrap_or(10) as u64),
            concurrency: fields.number("concurrency", 1..=1000)?.unwrap_or(64) as usize,
        };
        taken = taken.with(listed);
        Ok(destination)
    })
}

fn transport(fields: &mut Fields) -> Result<Transport> {
    let url = fields.secret("url")?;
    let url = fields.required("url", url, r#""https://shop.example/effects""#)?;
    if let Some(url) =
        Url::parse(url.expose_secret()).ok().filter(|url| matches!(url.scheme(), "nats" | "tls") && url.has_host())
    {
        let in_path = Some(url.path().trim_matches('/')).filter(|path| !path.is_empty()).map(str::to_owned);
        let subject = fields.text("subject")?.or(in_path).unwrap_or_else(|| "paystate.effects".to_owned());
        let is_word = |word: &str| {
            !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
        };
        if !subject.split('.').all(is_word) {
            return Err(fields.invalid("subject", r#"must be words joined by dots, such as "paystate.effects""#));
        }
        return Ok(Transport::Nats { url, subject });
    }
    if fields.has("subject") {
        return Err(fields.invalid("subject", "applies to nats:// destinations only; remove it"));
    }
    let url = web_url(fields, "url", url.expose_secret())?;
    let keys = signing_keys(fields)?;
    fields.required("secret", keys.first(), r#""whsec_…""#)?;
    Ok(Transport::Webhook { url, keys })
}

/// Those of `secret` and of `secrets`.
pub(super) fn signing_keys(fields: &mut Fields) -> Result<Vec<SecretSlice<u8>>> {
    let secrets = [fields.secrets("secret")?, fields.secrets("secrets")?].into_iter().flatten().flatten();
    let keys = secrets.map(|secret| signing_key(secret.expose_secret())).collect::<Option<_>>();
    keys.ok_or_else(|| {
        fields.invalid("secret", "must be whsec_ and then base64; make one with `openssl rand -base64 32`")
    })
}

//! `[notifications.NAME]`

use paystate_domain::{EffectName, Set, named};
use secrecy::{ExposeSecret, SecretSlice};
use url::Url;

use super::destination::signing_keys;
use super::fields::{Fields, Result};
use super::source::web_url;

pub(super) const KEYS: &[&str] = &["url", "secret", "secrets", "events", "format", "allow_http"];

named! {
    pub(crate) enum NoticeFormat {
        Json = "json",
        Slack = "slack",
    }
}

/// What a listener hears of.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Events {
    pub opened: bool,
    pub closed: bool,
    pub effects: Set<EffectName>,
}

#[derive(Clone, Debug)]
pub(crate) struct Listener {
    pub name: String,
    pub url: Url,
    pub keys: Vec<SecretSlice<u8>>,
    pub events: Events,
    pub format: NoticeFormat,
}

pub(super) fn all(fields: &mut Fields) -> Result<Vec<Listener>> {
    fields.each_section("notifications", KEYS, one)
}

fn one(name: String, fields: &mut Fields) -> Result<Listener> {
    let url = fields.secret("url")?;
    let keys = signing_keys(fields)?;
    let url = fields.required("url", url, r#""https://chat.example/hook""#)?;
    let format = fields.choice("format")?.unwrap_or(NoticeFormat::Json);
    if format == NoticeFormat::Json {
        fields.required("secret", keys.first(), r#""whsec_…""#)?;
    }
    Ok(Listener { name, url: web_url(fields, "url", url.expose_secret())?, keys, events: events(fields)?, format })
}

fn events(fields: &mut Fields) -> Result<Events> {
    let listed = fields.texts("events")?.filter(|listed| !listed.is_empty());
    let mut events = Events::default();
    for event in fields.required("events", listed, r#"["review.opened"]"#)? {
        match event.to_lowercase().split_once('.') {
            Some(("review", "opened")) => events.opened = true,
            Some(("review", "closed")) => events.closed = true,
            Some(("effect", "*")) => events.effects = Set::all(),
            Some(("effect", name)) => events.effects.insert(fields.choose("events: the NAME of effect.NAME", name)?),
            _ => {
                return Err(fields.invalid("events", "may hold review.opened, review.closed, effect.NAME and effect.*"));
            }
        }
    }
    Ok(events)
}

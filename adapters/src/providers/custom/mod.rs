//! A provider that the configuration declares. Only its signature and the reading of its bodies are declared.
//! What is logged is a fact about a compiled machine, so a rebuild never needs the declaration.

mod additions;
mod rules;
mod scheme;
mod template;

pub use additions::{Additions, Ignoring, RuleAdditions};
pub use rules::{EventId, Money, Rule};
pub use scheme::{Algorithm, Encoding, Scheme};
pub use template::{Template, header_name};

use std::sync::Arc;

use paystate_domain::{Millis, State};
use serde_json::Value;

use super::batch::Batch;
use super::json::Object;
use super::settings::require;
use super::source::Source;
use super::{Adapter, Api, Headers, Misconfigured, Path, Profile, Proof, Refused, Sample, Settings, Snapshot};

#[derive(Clone, Debug)]
pub struct Declaration {
    pub scheme: Scheme,
    /// `None` takes a signed id header, or else the body's digest.
    pub event_id: Option<EventId>,
    pub event_type: Option<Path>,
    /// Event types in lower case, in which `*` stands for anything.
    pub ignore: Vec<String>,
    pub rules: Vec<Rule>,
}

pub(super) static PROFILE: Profile = Profile {
    settings: &[
        "signature",
        "event_id",
        "event_type",
        "ignore",
        "events",
        "public_urls",
        "each",
        "time",
        "live",
        "livemode",
    ],
    configure,
    unwrap: |_| None,
    poller: None,
    shared_key: None,
};

#[derive(Debug)]
struct Custom {
    declaration: Declaration,
    additions: Additions,
    livemode: bool,
    public_urls: Vec<String>,
}

fn configure(settings: &mut dyn Settings) -> Result<Arc<dyn Adapter>, String> {
    let public_urls = settings.texts("public_urls")?.unwrap_or_default();
    let (declaration, additions) = settings.declaration()?;
    let livemode = settings.flag("livemode")?;
    if livemode.is_some() && additions.live.is_none() {
        return Err(settings.problem("livemode", "needs live, which says where an event gives its mode; add it"));
    }
    Ok(Arc::new(Custom { declaration, additions, livemode: livemode.unwrap_or(true), public_urls }))
}

impl Adapter for Custom {
    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        self.declaration.scheme.verify(source, &self.public_urls, headers, body)
    }

    fn read(&self, body: &Object, headers: &dyn Headers) -> Vec<Snapshot> {
        vec![
            self.declaration
                .read(&self.additions, body, headers)
                .told_live(self.additions.is_live(body), self.livemode),
        ]
    }

    fn split(&self, body: &str) -> Option<Batch> {
        self.additions
            .each
            .as_ref()?
            .find(&Object::parse_any_depth(body)?, |outer, name| Some(Batch::new(outer.array(name)?, None)))
    }

    fn check(&self, source: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let Declaration { scheme, event_id, .. } = &self.declaration;
        scheme.check(source, &self.public_urls)?;
        let is_signed = !matches!(event_id, Some(EventId::Header(name)) if !scheme.signs(name));
        let fix = "names a header that is not signed, so anyone could replay an event under a new id; \
            add that header to signature.signed if the provider signs it, or else remove event_id";
        require(is_signed, "event_id", fix)
    }

    fn event(&self, state: State) -> String {
        let named = self.declaration.events().find(|(_, _, own)| *own == state);
        named.map_or_else(|| super::sample::plain_event(state), |(event, ..)| event)
    }

    fn events(&self, _: &Source) -> Vec<String> {
        self.declaration.events().map(|(event, ..)| event).collect()
    }

    fn sample(&self, sample: &Sample) -> Value {
        self.declaration.sample(&self.additions, sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        self.declaration.scheme.sign(source, &self.public_urls, body, now)
    }
}

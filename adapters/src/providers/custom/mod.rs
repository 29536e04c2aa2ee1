//! A provider that the configuration declares. Only its signature and the reading of its bodies are declared.
//! What is logged is a fact about a compiled machine, so a rebuild never needs the declaration.

mod rules;
mod scheme;
mod template;

pub use rules::{EventId, Money, Rule};
pub use scheme::{Algorithm, Encoding, Scheme};
pub use template::{Template, header_name};

use paystate_domain::{Millis, State};
use serde_json::Value;

use super::json::Object;
use super::settings::require;
use super::{Adapter, Api, Headers, Misconfigured, Path, Proof, RefusalCode, Refused, Said, Sample, Source};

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

pub(super) struct Custom;

const UNDECLARED: &str = "the source has no declaration";

impl Adapter for Custom {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(300)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let undeclared = || Refused { code: RefusalCode::HeaderMissing, cause: UNDECLARED.to_owned() };
        source.declaration.as_ref().ok_or_else(undeclared)?.scheme.verify(source, headers, body)
    }

    fn read(&self, source: &Source, body: &Object, headers: &dyn Headers) -> Said {
        source
            .declaration
            .as_ref()
            .map_or_else(|| Said::new(None, Err(UNDECLARED.into())), |declared| declared.read(body, headers))
    }

    fn own_settings(&self) -> &'static [&'static str] {
        &["signature", "event_id", "event_type", "ignore", "events", "public_urls"]
    }

    fn check(&self, source: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let Some(Declaration { scheme, event_id, .. }) = source.declaration.as_deref() else {
            return require(false, "signature", "is missing");
        };
        scheme.check(source)?;
        let is_signed = !matches!(event_id, Some(EventId::Header(name)) if !scheme.signs(name));
        let fix = "names a header that is not signed, so anyone could replay an event under a new id; \
            add that header to signature.signed if the provider signs it, or else remove event_id";
        require(is_signed, "event_id", fix)
    }

    fn event(&self, source: &Source, state: State) -> String {
        let named = source.declaration.iter().flat_map(|declared| declared.events()).find(|(_, _, own)| *own == state);
        named.map_or_else(|| super::sample::plain_event(state), |(event, ..)| event)
    }

    fn events(&self, source: &Source) -> Vec<String> {
        source.declaration.iter().flat_map(|declared| declared.events()).map(|(event, ..)| event).collect()
    }

    fn sample(&self, source: &Source, sample: &Sample) -> Value {
        source.declaration.as_ref().map_or(Value::Null, |declared| declared.sample(sample))
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        source.declaration.as_ref().map(|declared| declared.scheme.sign(source, body, now)).unwrap_or_default()
    }
}

//! Webhooks as each provider would send them, for trying the service out.

use paystate_domain::{Amount, Kind, Millis, Named, State};

use super::source::Source;

/// What to put in a sample webhook.
#[derive(Clone, Debug)]
pub struct Sample {
    /// One of [`Source::events`].
    pub event: String,
    pub id: String,
    pub order: String,
    pub amount: Option<Amount>,
    pub now: Millis,
}

impl Sample {
    /// The two halves of an event such as `payout.processed`.
    pub(super) fn parts(&self) -> (&str, &str) {
        self.event.rsplit_once('.').unwrap_or(("", &self.event))
    }

    pub(super) fn value(&self) -> &str {
        self.amount.as_ref().map_or("25.00", Amount::value)
    }

    pub(super) fn currency<'a>(&'a self, default: &'a str) -> &'a str {
        self.amount.as_ref().map_or(default, Amount::currency)
    }

    /// The amount in units of `10^-scale`, cut short if it has more places.
    pub(super) fn minor_units(&self, scale: usize) -> String {
        let (whole, fraction) = self.value().split_once('.').unwrap_or((self.value(), ""));
        let units = format!("{whole}{fraction:0<scale$.scale$}");
        format!("{:0>1}", units.trim_start_matches('0'))
    }
}

pub(super) fn fresh_id(prefix: &str) -> String {
    format!("{prefix}{:032x}", rand::random::<u128>())
}

/// Such as `payout.processed`.
pub(super) fn plain_event(state: State) -> String {
    format!("{}.{}", state.kind().label(), state.name())
}

#[derive(Clone, Debug)]
pub struct Signed {
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

impl Source {
    pub fn events(&self) -> Vec<String> {
        self.adapter.events(self)
    }

    /// One event for each state.
    pub(super) fn state_events(&self) -> Vec<String> {
        let of_kind = |kind: Kind| match kind.states() {
            [] => vec![format!("{}.update", kind.label())],
            states => states.iter().map(|state| self.event(*state)).collect(),
        };
        self.provider.kinds().flat_map(of_kind).collect()
    }

    /// The event for entering a state.
    pub fn event(&self, state: State) -> String {
        self.adapter.event(state)
    }

    /// The event of this full name. Failing that, one that enters a state of this name or ends in this word, the provider's first machine first.
    pub fn event_called(&self, given: &str) -> Option<String> {
        let events = self.events();
        let given = given.to_lowercase();
        let wanted = given.strip_prefix(&format!("{}.", self.provider.name())).unwrap_or(&given);
        let whole = events.iter().find(|event| event.replace('_', ".") == wanted.replace('_', "."));
        let entering =
            |kind: Kind| kind.state(wanted).map(|state| self.event(state)).filter(|event| events.contains(event));
        let ending = || events.iter().find(|event| event.ends_with(&format!(".{wanted}"))).cloned();
        let mut kinds = self.provider.kinds();
        whole.cloned().or_else(|| entering(kinds.next()?)).or_else(ending).or_else(|| kinds.find_map(entering))
    }

    /// The same order and object always give the same id, so that successive samples move one entity.
    pub fn sample_id(&self, event: &str, order: &str) -> String {
        self.adapter.sample_id(event.split('.').next().unwrap_or_default(), order)
    }

    /// Signs any body as the provider would, with the source's first secret.
    pub fn sign(&self, body: Vec<u8>, now: Millis) -> Signed {
        let body = self.adapter.sign_within(self, body);
        Signed { headers: self.adapter.sign(self, &body, now), body }
    }

    pub fn sample(&self, sample: &Sample) -> Signed {
        self.sign(self.adapter.sample(sample).to_string().into_bytes(), sample.now)
    }
}

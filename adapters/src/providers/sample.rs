//! Webhooks as each provider would send them, for trying the service out.

use paystate_domain::{Amount, Kind, Millis};

use super::{Source, adapter};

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

/// `prefix.state` for each state of a machine.
pub(super) fn events_of(prefix: &str, kind: Kind) -> impl Iterator<Item = String> {
    kind.states().iter().map(move |state| format!("{prefix}.{}", state.name()))
}

#[derive(Clone, Debug)]
pub struct Signed {
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

impl Source {
    pub fn events(&self) -> Vec<String> {
        adapter(self.provider).events()
    }

    /// Signs any body as the provider would, with the source's first secret.
    pub fn sign(&self, body: Vec<u8>, now: Millis) -> Signed {
        Signed { headers: adapter(self.provider).sign(self, &body, now), body }
    }

    pub fn sample(&self, sample: &Sample) -> Signed {
        self.sign(adapter(self.provider).sample(self, sample).to_string().into_bytes(), sample.now)
    }
}

//! The words of a declaration that [`super::Declaration`] and [`super::Rule`] have no field for, since theirs are fixed.

use super::rules::{is_met, word};
use crate::providers::Path;
use crate::providers::json::Object;
use crate::time;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Additions {
    /// Where a body lists its events.
    pub each: Option<Path>,
    pub time: Option<Path>,
    /// Where an event says that it is live: a flag, or with a word, a field that has that word.
    pub live: Option<(Path, Option<String>)>,
    /// One for each rule that reads events.
    pub rules: Vec<RuleAdditions>,
    /// The rules that ignore what they match.
    pub ignoring: Vec<Ignoring>,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RuleAdditions {
    /// The rule does not apply if all of these match.
    pub unless: Vec<(Path, String)>,
    pub seller: Option<Path>,
    /// A running total of refunds, in the units and the currency of the rule's amount.
    pub refunded: Option<Path>,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Ignoring {
    /// How many reading rules come before it.
    pub place: usize,
    pub when: Vec<(Path, String)>,
    pub unless: Vec<(Path, String)>,
}

impl Additions {
    /// The place of the first rule that ignores this event.
    pub(super) fn ignored_from(&self, body: &Object) -> Option<usize> {
        self.ignoring.iter().find(|rule| is_met(&rule.when, &rule.unless, body)).map(|rule| rule.place)
    }

    /// In microseconds. An error says why a time that is declared cannot be read.
    pub(super) fn time(&self, body: &Object) -> Result<Option<i64>, String> {
        let Some(path) = &self.time else { return Ok(None) };
        let read = |text: String| match text.split('.').next().map(str::parse::<i64>) {
            // Seconds do not reach this until the year 5138.
            Some(Ok(millis @ 100_000_000_000..)) => millis.checked_mul(1000),
            Some(Ok(seconds)) => seconds.checked_mul(1_000_000),
            _ => time::parse_micros(&text),
        };
        path.text(body).and_then(read).map(Some).ok_or_else(|| format!("no time is at {path}"))
    }

    pub(super) fn is_live(&self, body: &Object) -> Result<Option<bool>, String> {
        match &self.live {
            None => Ok(None),
            Some((path, Some(live))) => Ok(word(path, body).map(|word| word == *live)),
            Some((path, None)) => path.find(body, |outer, name| outer.flag(name).transpose()).transpose(),
        }
    }
}

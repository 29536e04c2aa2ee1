//! Reading a body by declared rules.

use paystate_domain::{Amount, Kind, State};
use serde_json::{Value, json};

use super::{Additions, Declaration, RuleAdditions};
use crate::providers::json::Object;
use crate::providers::sample::fresh_id;
use crate::providers::{Headers, Path, Sample, Snapshot, iso_places};

#[derive(Clone, Debug)]
pub enum EventId {
    Field(Path),
    Header(&'static str),
}

#[derive(Clone, Debug)]
pub struct Money {
    pub value: Path,
    /// The value counts the currency's smallest unit, by ISO 4217.
    pub in_minor_units: bool,
    pub currency: Option<Path>,
    /// For a body that gives none.
    pub default_currency: Option<String>,
}

/// How to read the events about one kind of entity.
#[derive(Clone, Debug)]
pub struct Rule {
    pub kind: Kind,
    /// Fields that must match for the rule to apply. In each pattern, `*` stands for anything.
    pub when: Vec<(Path, String)>,
    /// The field whose words `states` lists. `None` is the event's type.
    pub status: Option<Path>,
    /// The words are in lower case.
    pub states: Vec<(String, State)>,
    pub id: Path,
    pub order: Option<Path>,
    pub payment: Option<Path>,
    pub money: Option<Money>,
}

pub(super) fn word(path: &Path, body: &Object) -> Option<String> {
    let flag =
        |outer: &Object, name: &str| outer.raw(name).filter(|raw| ["true", "false"].contains(raw)).map(str::to_owned);
    path.find(body, |outer, name| outer.word(name).or_else(|| flag(outer, name)))
}

fn matches(pattern: &str, word: &str) -> bool {
    let pattern = pattern.replace("cancelled", "canceled");
    let word = word.replace("cancelled", "canceled");
    let Some(((first, middle), last)) =
        pattern.rsplit_once('*').map(|(rest, last)| (rest.split_once('*').unwrap_or((rest, "")), last))
    else {
        return pattern == word;
    };
    let inner = word.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    middle.split('*').fold(inner, |rest, part| Some(rest?.split_once(part)?.1)).is_some()
}

/// Whether every field of `when` matches, and not every field of `unless` does.
pub(super) fn is_met(when: &[(Path, String)], unless: &[(Path, String)], body: &Object) -> bool {
    let fits = |(path, pattern): &(Path, String)| word(path, body).is_some_and(|word| matches(pattern, &word));
    when.iter().all(fits) && (unless.is_empty() || !unless.iter().all(fits))
}

impl Money {
    /// An error says why there is no amount.
    fn read(&self, path: &Path, body: &Object) -> Result<Amount, String> {
        let name = if self.in_minor_units { "minor_units" } else { "amount" };
        let value =
            path.find(body, |outer, name| if self.in_minor_units { outer.whole(name) } else { outer.decimal(name) });
        let value = value.ok_or_else(|| format!("{name}: nothing is at {path}"))?;
        let currency =
            self.currency.as_ref().and_then(|path| path.text(body)).or_else(|| self.default_currency.clone());
        let currency =
            currency.ok_or_else(|| format!("currency: nothing is at {}", self.currency.clone().unwrap_or_default()))?;
        let amount = match iso_places(&currency) {
            _ if !self.in_minor_units => Amount::read(&value, &currency),
            Some(places) => Amount::from_minor_units(&value, places, &currency),
            None => return Err(format!("currency: ISO 4217 does not say how many decimals {currency:?} has")),
        };
        amount.map_err(|_| format!("{name}: what is at {path} is no plain amount in a named currency"))
    }
}

impl Rule {
    fn state(&self, word: &str) -> Option<State> {
        self.states.iter().find(|(known, _)| matches(known, word)).map(|(_, state)| *state)
    }

    fn read(&self, more: &RuleAdditions, body: &Object, state: State) -> Snapshot {
        let mut gaps = Vec::new();
        let mut text = |key: &str, path: Option<&Path>| {
            let path = path?;
            path.text(body).or_else(|| {
                gaps.push(format!("{key}: nothing is at {path}"));
                None
            })
        };
        let id = text("id", Some(&self.id));
        let order = text("order", self.order.as_ref());
        let payment = text("payment", self.payment.as_ref());
        let seller = text("seller", more.seller.as_ref());
        let mut read = |path: Option<&Path>| self.money.as_ref()?.read(path?, body).map_err(|gap| gaps.push(gap)).ok();
        let amount = read(self.money.as_ref().map(|money| &money.value));
        let refunded = read(more.refunded.as_ref());
        let state = if id.is_some() { Ok(Some(state)) } else { Err(format!("no id is at {}", self.id).into()) };
        Snapshot { id, order, payment, seller, amount, refunded, gaps, ..Snapshot::new(Some(self.kind), state) }
    }
}

impl Declaration {
    pub(super) fn read(&self, more: &Additions, body: &Object, headers: &dyn Headers) -> Snapshot {
        let in_header = |name: &str| headers.get(name).map(|value| String::from_utf8_lossy(value).into_owned());
        let mut snapshot = self.fit(more, body);
        match more.time(body) {
            Ok(time) => snapshot.time = time,
            Err(cause) if snapshot.state.is_ok() => snapshot.state = Err(cause.into()),
            Err(_) => {}
        }
        let id = match &self.event_id {
            Some(EventId::Field(path)) => path.text(body),
            // A header is the same for every item of a batch.
            _ if more.each.is_some() => None,
            Some(EventId::Header(name)) => in_header(name),
            None => self.scheme.id_header().and_then(in_header),
        };
        if let (Some(EventId::Field(path)), None) = (&self.event_id, &id) {
            snapshot.gaps.push(format!("event_id: nothing is at {path}, so the body's digest is the dedupe key"));
        }
        snapshot.keyed(id.map(Into::into))
    }

    /// The first rule that knows the event's word and finds an id reads it. A type that a rule lists is ignored only by an earlier rule.
    fn fit(&self, more: &Additions, body: &Object) -> Snapshot {
        let event = self.event_type.as_ref().and_then(|path| word(path, body));
        let is_ignored = event.as_ref().is_some_and(|event| self.ignore.iter().any(|pattern| matches(pattern, event)));
        let ignored_from = more.ignored_from(body);
        let in_reach = || self.rules.iter().zip(&more.rules).take(ignored_from.unwrap_or(usize::MAX));
        let rules = || in_reach().filter(|(rule, more)| is_met(&rule.when, &more.unless, body));
        let word_for = |rule: &Rule| match &rule.status {
            None => event.clone(),
            Some(_) if is_ignored => None,
            Some(path) => word(path, body),
        };
        let readings = rules().filter_map(|(rule, more)| Some(rule.read(more, body, rule.state(&word_for(rule)?)?)));
        if let Some(snapshot) = readings.min_by_key(|snapshot| snapshot.id.is_none()) {
            return snapshot;
        }
        let status = rules().map(|(rule, _)| rule).filter(|rule| rule.status.is_some()).find_map(word_for);
        let cause = match (status, &event, self.event_type.as_ref().or_else(|| self.rules.first()?.status.as_ref())) {
            (Some(status), ..) => Snapshot::unknown("status", &status),
            (None, Some(event), _) => Snapshot::unknown("event type", event),
            (None, None, path) => format!("no event type or status is at {}", path.cloned().unwrap_or_default()).into(),
        };
        // What it seems to be about, so that it shows on that order and goes when that is erased.
        let first = |path: fn(&Rule) -> Option<&Path>| {
            self.rules.iter().find_map(|rule| Some((rule.kind, path(rule)?.text(body)?)))
        };
        let (kind, id) = first(|rule| rule.payment.as_ref())
            .and_then(|(kind, id)| Some((kind.payment_kind()?, id)))
            .or_else(|| first(|rule| Some(&rule.id)))
            .unzip();
        let snapshot = Snapshot {
            id,
            order: first(|rule| rule.order.as_ref()).map(|(_, order)| order),
            ..Snapshot::new(kind, Err(cause))
        };
        if is_ignored || ignored_from.is_some() { snapshot.needless() } else { snapshot }
    }

    /// The name under which a sample of each declared word is asked for, with its rule and word, and its state.
    pub(super) fn events(&self) -> impl Iterator<Item = (String, (&Rule, &str), State)> {
        self.rules.iter().flat_map(|rule| {
            rule.states.iter().map(move |(word, state)| {
                let event = if rule.status.is_some() { format!("{}.{word}", rule.kind.label()) } else { word.clone() };
                (event, (rule, word.as_str()), *state)
            })
        })
    }

    pub(super) fn sample(&self, more: &Additions, sample: &Sample) -> Value {
        let mut body = json!({});
        let example = |pattern: &str| pattern.replace('*', "updated");
        let Some((_, (rule, word), _)) = self.events().find(|(event, ..)| *event == sample.event) else { return body };
        let mut put = |path: Option<&Path>, value: &str| {
            if let Some(path) = path {
                path.put(&mut body, value);
            }
        };
        if let Some(EventId::Field(path)) = &self.event_id {
            put(Some(path), &fresh_id("evt_"));
        }
        put(self.event_type.as_ref(), &sample.event);
        for (path, pattern) in rule.when.iter() {
            put(Some(path), &example(pattern));
        }
        put(rule.status.as_ref().or(self.event_type.as_ref()), &example(word));
        put(more.time.as_ref(), &crate::time::format(sample.now));
        put(rule.order.as_ref(), &sample.order);
        let paying =
            self.events().find(|(.., state)| state.kind().is_payment()).map(|(event, ..)| event).unwrap_or_default();
        put(rule.payment.as_ref(), &format!("{}-{}", paying.split('.').next().unwrap_or_default(), sample.order));
        put(Some(&rule.id), &sample.id);
        if let Some(money) = &rule.money {
            let currency = sample.currency(money.default_currency.as_deref().unwrap_or("USD"));
            let units =
                if money.in_minor_units { iso_places(currency).map(|places| sample.minor_units(places)) } else { None };
            put(Some(&money.value), units.as_deref().unwrap_or(sample.value()));
            put(money.currency.as_ref(), currency);
        }
        let Some(each) = &more.each else { return body };
        let mut batch = json!({});
        each.put(&mut batch, json!([body]));
        batch
    }
}

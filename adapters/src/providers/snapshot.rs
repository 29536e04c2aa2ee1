//! Turns what an adapter found in a body into a fact, or into the reason why there is none.

use std::borrow::Cow;

use paystate_domain::machine::Shape;
use paystate_domain::{Amount, Detail, Fact, Id, Key, Kind, Millis, Particulars, State, Status};

use super::json::Object;
use super::source::Source;
use crate::record::Details;

/// An unknown event type or status is quoted in its review up to this many characters.
const MAX_QUOTED_CHARS: usize = 64;

/// Why a body holds no fact.
#[derive(Clone, Debug)]
pub(super) struct Unreadable {
    /// It goes into the log for good, so it holds no text of the provider's.
    pub cause: String,
    /// The text that was not understood. It is kept where an erasure can reach it.
    pub quoted: Option<String>,
}

impl<T: Into<String>> From<T> for Unreadable {
    fn from(cause: T) -> Self {
        Self { cause: cause.into(), quoted: None }
    }
}

/// One entity as a body shows it, before any of it is checked.
pub(super) struct Snapshot {
    pub key: Option<Key>,
    /// It is a test-mode event at a live source, or the reverse.
    pub wrong_mode: bool,
    /// No rule needs it.
    pub is_needless: bool,
    pub kind: Option<Kind>,
    /// `Ok(None)` if the provider reports a change but no status.
    pub state: Result<Option<State>, Unreadable>,
    pub id: Option<String>,
    pub also: Option<String>,
    pub order: Option<String>,
    pub amount: Option<Amount>,
    pub seller: Option<String>,
    pub time: Option<i64>,
    pub deadline: Option<Millis>,
    pub details: Details,
    /// What a payment with no `order` goes by, if not its id.
    pub fallback: Option<String>,
    /// With no `order`, the payment is none of the business's until someone names one.
    pub stand_in: bool,
    pub estimate: bool,
    pub payment: Option<String>,
    pub refunded: Option<Amount>,
    pub particulars: Particulars,
    /// The declared paths that found nothing, for whoever is trying a declaration.
    pub gaps: Vec<String>,
}

impl Snapshot {
    pub fn new(kind: Option<Kind>, state: Result<Option<State>, Unreadable>) -> Self {
        Self {
            key: None,
            wrong_mode: false,
            is_needless: false,
            kind,
            state,
            id: None,
            also: None,
            order: None,
            amount: None,
            seller: None,
            time: None,
            deadline: None,
            details: Details::default(),
            fallback: None,
            stand_in: false,
            estimate: false,
            payment: None,
            refunded: None,
            particulars: Particulars::default(),
            gaps: Vec::new(),
        }
    }

    /// An event that no rule needs. It is logged as ignored, and opens no review.
    pub fn needless(self) -> Self {
        Self { is_needless: true, state: Err("no rule needs it".into()), ..self }
    }

    /// A body that tells of nothing that a rule needs.
    pub fn nothing() -> Self {
        Self::new(None, Ok(None)).needless()
    }

    /// The state that `lookup` finds for a field's text, or a cause that names the field.
    pub fn state(
        object: &Object,
        field: &str,
        lookup: impl Fn(&str) -> Option<State>,
    ) -> Result<Option<State>, Unreadable> {
        let text = object.text(field).ok_or_else(|| format!("{field} is missing"))?;
        lookup(&text.trim().to_lowercase()).map(Some).ok_or_else(|| Self::unknown(field, &text))
    }

    /// The cause has a short digest in place of the text, so that each unknown word still gets a review of its own.
    pub fn unknown(field: &str, text: &str) -> Unreadable {
        let quoted: String = text.chars().take(MAX_QUOTED_CHARS).collect();
        let digest = hex::encode(&Key::of(&[quoted.as_bytes()]).0[..3]);
        Unreadable { cause: format!("unknown {field} #{digest}"), quoted: Some(quoted) }
    }

    /// Holds the envelope's `livemode` against the source's. One that cannot be read is never taken for either.
    pub fn in_mode(self, envelope: &Object, livemode: bool) -> Self {
        self.told_live(envelope.flag("livemode"), livemode)
    }

    /// As [`Snapshot::in_mode`], for a flag from anywhere. An event with none is of the source's mode.
    pub fn told_live(mut self, live: Result<Option<bool>, String>, livemode: bool) -> Self {
        match live {
            Ok(live) => self.wrong_mode |= live.is_some_and(|live| live != livemode),
            Err(cause) => self.state = Err(cause.into()),
        }
        self
    }

    /// What the rules need beyond its fact.
    pub fn particulars_for(&self, fact: &Fact) -> Particulars {
        let mut particulars = self.particulars.clone();
        if !fact.takeover || !fact.kind().is_payment() {
            particulars.created_at = None;
        }
        particulars
    }

    pub fn keyed(mut self, key: Option<Cow<str>>) -> Self {
        self.key = key.map(|key| Key::of(&[key.as_bytes()]));
        self
    }

    pub fn copy(&mut self, object: &Object, fields: &[(Detail, &str)]) {
        for (detail, name) in fields.iter() {
            self.details.set(*detail, object.text(name));
        }
    }

    pub fn fact(&self, source: &Source, now: Millis) -> Result<Fact, Unreadable> {
        let state = self.state.clone()?;
        let kind = self.kind.ok_or("no field names the event")?;
        let id = checked("id", self.id.as_ref().ok_or("the id is missing")?.clone())?;
        if kind.shape() == Shape::Timed && self.time.is_none() {
            return Err("the event has no readable time".into());
        }
        let reference = self.order.as_deref().or(kind.is_payment().then(|| self.fallback.as_deref().unwrap_or(&id)));
        Ok(Fact {
            order: reference.map(|order| checked("order reference", source.reference(order))).transpose()?,
            unreferenced: self.order.is_none() && reference.is_some(),
            also: self.also.clone().map(|also| checked("second id", also)).transpose()?.filter(|also| *also != id),
            amount: self.amount.clone(),
            seller: self.seller.clone().map(|seller| checked("seller code", seller)).transpose()?,
            time: self.time,
            stand_in: self.stand_in && self.order.is_none(),
            estimate: self.estimate,
            payment: self.payment.clone().map(|payment| checked("payment id", payment)).transpose()?,
            refunded: self.refunded.clone(),
            deadline: self.deadline,
            fields: self.details.fields(),
            ..source.fact(state.map_or(Status::Unstated(kind), Status::In), id, now)
        })
    }

    /// The keys of the entity that it names, and of its order or else its payment.
    pub(super) fn mentions(&self, source: &Source) -> [Option<Key>; 2] {
        let entity = self.kind.zip(self.id.as_ref()).map(|(kind, id)| Key::entity(&source.name, kind, id));
        let payment = || Some(Key::entity(&source.name, self.kind?.payment_kind()?, self.payment.as_ref()?));
        [entity, self.order.as_ref().map(|order| Key::order(&source.reference(order))).or_else(payment)]
    }
}

fn checked(what: &str, text: String) -> Result<Id, String> {
    // Two different ids could have decoded to the same text.
    if text.contains(char::REPLACEMENT_CHARACTER) {
        return Err(format!("the {what} is not valid Unicode"));
    }
    Id::new(text).map_err(|problem| format!("the {what} {problem}"))
}

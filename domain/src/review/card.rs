//! What a person is shown of a review and of its decisions.

use super::Review;
use crate::{Amount, Case, Entity, Entry, Position, State};

/// A card lists this many payments at most.
const MOST_PAYMENTS: usize = 10;

/// One decision on a review.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// For its button.
    pub label: &'static str,
    pub result: &'static str,
    /// It may ship goods or give them up, so the console asks first.
    pub is_grave: bool,
    /// It is the leave to ship that its review asks for.
    pub(super) ships: bool,
}

impl Choice {
    pub(super) fn grave(label: &'static str, result: &'static str) -> Self {
        Self { label, result, is_grave: true, ships: false }
    }

    pub(super) fn ship(result: &'static str) -> Self {
        Self { ships: true, ..Self::grave("Ship it", result) }
    }

    pub(super) fn light(label: &'static str, result: &'static str) -> Self {
        Self { label, result, is_grave: false, ships: false }
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Card {
    pub summary: String,
    /// What the person compares, each with its name.
    pub evidence: Vec<(&'static str, String)>,
}

impl Card {
    pub(super) fn new(summary: impl Into<String>) -> Self {
        Self { summary: summary.into(), evidence: Vec::new() }
    }

    pub(super) fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.evidence.push((name, value.to_string()));
        self
    }

    pub(super) fn with_payments(mut self, case: &Case) -> Self {
        for payment in case.entities().filter(|entity| entity.kind().is_payment()).take(MOST_PAYMENTS) {
            let amount = Amount::in_words(payment.amount.as_ref());
            self = self.with("payment", format!("{} {}: {}, {amount}", payment.source, payment.id, payment.payment()));
        }
        self
    }
}

/// What a card is written from.
pub(crate) struct Subject<'a> {
    pub review: &'a Review,
    pub case: &'a Case,
    pub entity: Option<&'a Entity>,
    pub opening: &'a Entry,
    pub note: &'a str,
    pub shared_key: &'a str,
}

impl Subject<'_> {
    pub fn state_now(&self) -> &'static str {
        self.entity.and_then(Entity::state).map_or("unknown", State::name)
    }

    pub fn state_reported(&self) -> &'static str {
        self.opening.fact.as_ref().and_then(|fact| fact.status.state()).map_or("changed", State::name)
    }

    pub fn amount(&self) -> String {
        Amount::in_words(self.entity.and_then(|entity| entity.amount.as_ref()))
    }
}

impl Review {
    /// `opening` is the entry that opened it, and `note` is that entry's. `shared_key` says why two honest webhooks
    /// of that entry's provider may share a dedupe key. Either text may be empty.
    pub fn card(&self, case: &Case, opening: &Entry, note: &str, shared_key: &str) -> Card {
        let entity = self.entity.and_then(|number| case.entity(number));
        self.reason.rules().card(&Subject { review: self, case, entity, opening, note, shared_key })
    }
}

impl Case {
    /// Whether a person who read a review in `then` would be shown the same in this case.
    pub fn shows_review_as(&self, then: &Case, position: Position, opening: &Entry) -> bool {
        // With no note, a card would quote a consumer's last error, which the log does not hold.
        let shown = |case: &Case| {
            let review = *case.reviews.iter().chain(&case.dismissed).find(|review| review.position == position)?;
            let order =
                (case.registration.clone(), case.payment(), case.refunded(), case.cancelled, case.is_fulfilled());
            Some((
                review,
                case.review(position).is_some(),
                review.card(case, opening, "a note", ""),
                review.refunds(case),
                order,
            ))
        };
        shown(self) == shown(then)
    }
}

//! Reviews of which order a payment belongs to.

use super::{Card, Choice, Reason, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Case, Change, Id, Key};

/// A provider has linked two orders that the business spoke of apart, or two records that disagree.
pub(super) struct ReferenceConflict;

impl Rules for ReferenceConflict {
    fn card(&self, subject: &Subject) -> Card {
        Card::new("A provider linked two orders or records that cannot be joined.").with_payments(subject.case)
    }
}

/// An order may be a registered one misspelt. Accepting files the decision under both, which merges them.
pub(super) struct SimilarReference;

impl Draft<'_> {
    /// Asks once, and only before anything has shipped.
    pub(crate) fn query_similar(&mut self, reference: &Id) {
        let case = self.case();
        if case.registration.is_some() || case.fulfil.is_some() || case.earlier.went_out {
            return;
        }
        let Some(order) = self.ledger.find(Key::similar(reference)).and_then(Case::order).cloned() else { return };
        if case.resembles.iter().all(|(_, asked)| *asked != order) {
            let review = self.open(Reason::SimilarReference, None);
            self.push(Change::Resemble { review, order });
        }
    }
}

impl Rules for SimilarReference {
    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        case.registration.is_some()
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::grave("Join the orders", "It becomes an alias of that order, whose price and approval then apply."),
            Choice::grave(
                "Keep it apart",
                "It stays an order of its own, with no price, and ships for whatever it is paid.",
            ),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let quoted = |order: Option<&Id>| format!("{:?}", order.map_or("", |order| order));
        let registered = quoted(subject.case.resembled(subject.review.position));
        let summary = format!(
            "Its reference differs from the registered order {registered} only in letter case, spaces or accents' encoding."
        );
        Card::new(summary)
            .with("this order", quoted(subject.case.order()))
            .with("registered", registered)
            .with_payments(subject.case)
    }
}

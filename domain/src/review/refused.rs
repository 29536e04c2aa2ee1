//! Reviews of webhooks that were not taken. Intake opens each as it refuses the webhook.

use super::{Card, Choice, Review, Rules, Subject};
use crate::Change;
use crate::ledger::Draft;

/// No legal history has the reported state beside those already seen.
pub(super) struct IllegalTransition;

impl Rules for IllegalTransition {
    fn opened(&self, draft: &mut Draft, review: Review) {
        let reported = draft.entry.fact.as_ref().and_then(|fact| fact.status.state());
        if reported.is_some_and(|state| state.payment().casts_doubt()) {
            draft.push(Change::Doubt(review.position));
        }
    }

    fn takes_refused_fact(&self) -> bool {
        true
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::grave(
                "Take the new state",
                "The refused state becomes the entity's state, and its effects are owed.",
            ),
            Choice::grave(
                "Keep the state",
                "The state stays as it is, and an order that was waiting for this goes on.",
            ),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let reported = subject.state_reported();
        let now = subject.state_now();
        let summary = format!(
            "It was reported {reported}, which no legal history allows beside its other states. It is now {now}."
        );
        Card::new(summary).with("state now", now).with("reported", reported)
    }
}

/// A dedupe key has carried two different claims.
pub(super) struct KeyReused;

impl Rules for KeyReused {
    fn takes_refused_fact(&self) -> bool {
        true
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::grave("Take it", "The refused state is taken, and its effects are owed."),
            Choice::light("Reject it", "The state stays as it is."),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let reported = subject.state_reported();
        let summary = format!(
            "A webhook saying {reported} came under a dedupe key that had carried something else. It may be forged. {}",
            subject.shared_key
        );
        Card::new(summary.trim_end()).with("state now", subject.state_now()).with("reported", reported)
    }
}

/// Verified webhooks hold no fact, for one cause. The service reads them again before the review is accepted.
pub(super) struct Unrecognized;

impl Rules for Unrecognized {
    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::grave(
                "Read them again",
                "Its webhooks are read again with today's code and settings, and their effects are owed.",
            ),
            Choice::light("Leave them unread", "Its webhooks stay in the log, unread."),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let cause = subject.opening.unrecognized.as_ref().map_or("", |why| &why.cause);
        match subject.note {
            "" => Card::new(format!("A verified webhook could not be read: {cause}.")),
            quoted => Card::new(format!("A verified webhook could not be read: {cause}, which is {quoted:?}.")),
        }
    }
}

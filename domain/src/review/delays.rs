//! Reviews of things that have not happened.

use super::{Card, Choice, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Case, Change, EffectStatus, Mark, PaymentClass};

/// A paid order has stayed unfulfilled, or an entity unfinished, past its deadline.
pub(super) struct Overdue;

impl Rules for Overdue {
    fn opened(&self, draft: &mut Draft, review: Review) {
        draft.push(match review.entity {
            Some(entity) => Change::Mark { entity, mark: Mark::Overdue },
            None => Change::Overdue,
        });
    }

    /// An entity loses its mark when it moves.
    fn has_ended(&self, case: &Case, review: &Review) -> bool {
        match review.entity {
            Some(number) => case.entity(number).is_some_and(|entity| !entity.marks.contains(Mark::Overdue)),
            None => case.payment() != PaymentClass::Paid || case.is_fulfilled(),
        }
    }

    fn card(&self, subject: &Subject) -> Card {
        let Some(entity) = subject.entity else {
            return Card::new("The order has stayed paid but unfulfilled for too long.")
                .with("the order", subject.case.summary());
        };
        let summary = match subject.case.asked_back(entity) {
            Some(asked) => format!(
                "A refund of {asked} was asked for, and the provider has not reported it. Its refund_payment can be sent again."
            ),
            None if entity.is_authorized() => {
                "The authorisation lapses within a day, or has lapsed, and no capture has been reported.".to_owned()
            }
            None => "It has stayed unfinished for too long.".to_owned(),
        };
        Card::new(summary).with("state now", subject.state_now())
    }
}

/// An effect has run out of retries.
pub(super) struct EffectDead;

fn move_effect(draft: &mut Draft, review: Review, status: EffectStatus) {
    if let Some(effect) = review.effect.and_then(|position| draft.case().effect(position)) {
        draft.set_status(*effect, status);
    }
}

impl Rules for EffectDead {
    fn has_ended(&self, case: &Case, review: &Review) -> bool {
        let effect = review.effect.and_then(|position| case.effect(position));
        effect.is_none_or(|effect| effect.status != EffectStatus::Dead)
    }

    fn accept(&self, draft: &mut Draft, review: Review) {
        move_effect(draft, review, EffectStatus::Pending);
    }

    fn dismiss(&self, draft: &mut Draft, review: Review) {
        move_effect(draft, review, EffectStatus::Dismissed);
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::grave("Send it again", "The effect is retried."),
            Choice::grave("Give it up", "The effect is given up. It can still be retried."),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let Subject { review, case, note, .. } = subject;
        let last_error = review.effect.and_then(|position| case.clocks.last_error(position)).unwrap_or_default();
        let card = match if note.is_empty() { last_error } else { note } {
            "" => Card::new("An effect ran out of retries."),
            cause => Card::new(format!("An effect ran out of retries: {cause}")),
        };
        match review.effect.and_then(|position| case.effect(position)) {
            Some(effect) => card.with("effect", effect.name),
            None => card,
        }
    }
}

/// A sweep could not see every payment.
pub(super) struct SweepTruncated;

impl Rules for SweepTruncated {
    fn choices(&self) -> (Choice, Choice) {
        let give_up =
            Choice::light("Give up on that span", "Sweeps give up on that span and carry on from the latest one.");
        (give_up, give_up)
    }

    fn card(&self, subject: &Subject) -> Card {
        Card::new(format!("A sweep could not see every payment: {}", subject.note))
    }
}

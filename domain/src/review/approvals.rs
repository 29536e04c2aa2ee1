//! Reviews of an approval that an order requires.

use super::giving_back::in_full;
use super::{Card, Choice, Reason, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Amount, Case, Change, Entity};

fn keep_waiting() -> Choice {
    Choice::grave("Do not ship", "The order goes on waiting for an approval. You can still accept it.")
}

/// An order holds money, and each of its requests for approval has been refused or has ended.
pub(super) struct PaidNotApproved;

fn is_paid_and_refused(case: &Case) -> bool {
    case.is_refused_approval() && case.keeps_money() && !case.is_fulfilled()
}

impl Rules for PaidNotApproved {
    fn raise(&self, draft: &mut Draft) {
        if is_paid_and_refused(draft.case()) {
            draft.open_once(Reason::PaidNotApproved, None);
        }
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        !is_paid_and_refused(case)
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, _: &Review) -> bool {
        is_paid_and_refused(case)
    }

    fn accept(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::Waive);
    }

    fn refunds<'a>(&self, case: &'a Case, _: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        in_full(case, case.keepers())
    }

    fn choices(&self) -> (Choice, Choice) {
        (Choice::ship("The order needs no approval at this price, and ships once it is ready."), keep_waiting())
    }

    fn card(&self, subject: &Subject) -> Card {
        Card::new("The order holds money, and its approval was refused or has ended. The buyer may need a refund.")
            .with("approval", subject.case.approval())
            .with_payments(subject.case)
    }
}

/// An order's price has risen since it was approved, or is now in another currency.
pub(super) struct ApprovalOutdated;

fn is_outdated(case: &Case) -> bool {
    case.is_approval_outdated() && !case.is_fulfilled() && !case.cancelled
}

impl Rules for ApprovalOutdated {
    fn raise(&self, draft: &mut Draft) {
        if is_outdated(draft.case()) {
            draft.open_once(Reason::ApprovalOutdated, None);
        }
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        !is_outdated(case)
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, _: &Review) -> bool {
        is_outdated(case)
    }

    fn accept(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::Waive);
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::ship("The approval counts for the present price, and the order ships once it is ready."),
            keep_waiting(),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let mut card = Card::new("The order was approved at another price than it has now.");
        for approved in subject.case.approved_prices().into_iter().flatten() {
            card = card.with("approved", approved);
        }
        card.with("price now", Amount::in_words(subject.case.price()))
    }
}

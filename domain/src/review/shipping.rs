//! Reviews of goods that may ship twice, or may have shipped unpaid.

use super::{Card, Choice, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Case, Change, Clearance, Mark, Memory, Readiness, Reason};

pub(super) fn do_not_ship() -> Choice {
    Choice::grave("Do not ship", "Nothing ships. You can still accept it while the order holds money.")
}

/// An order is ready, and an earlier fulfil of it has gone out. Or it would be, had older rules not closed or held it.
pub(super) struct PaidAgain;

fn is_reopened(case: &Case) -> bool {
    case.awaits_leave_to_reopen() && case.holds_money()
}

impl Rules for PaidAgain {
    fn raise(&self, draft: &mut Draft) {
        if draft.case().assess() == Readiness::Reopened {
            let payment = draft.case().funds().counting_payment().map(|payment| payment.number);
            draft.open_once(Reason::PaidAgain, payment);
        }
    }

    fn questions_fulfil(&self, case: &Case) -> bool {
        case.earlier.went_out
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        case.clearance != Clearance::Asked && !is_reopened(case)
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, _: &Review) -> bool {
        case.clearance == Clearance::Refused || is_reopened(case)
    }

    fn accept(&self, draft: &mut Draft, _: Review) {
        if draft.case().is_reopened {
            draft.push(Change::Forget(Memory::Reopened));
        }
        draft.push(Change::Clearance(Clearance::Granted));
    }

    fn dismiss(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::Clearance(Clearance::Refused));
    }

    fn choices(&self) -> (Choice, Choice) {
        (Choice::ship("A new fulfil is owed."), do_not_ship())
    }

    fn card(&self, subject: &Subject) -> Card {
        let summary = if subject.case.earlier.went_out {
            "The order holds money again, and an earlier fulfil of it has gone out."
        } else {
            "An older version of Paystate had closed this order, or was holding it. By today's rules it is paid."
        };
        Card::new(summary).with_payments(subject.case)
    }
}

/// An order is ready, and the previous receiver may have fulfilled it.
pub(super) struct MaybeFulfilled;

impl Rules for MaybeFulfilled {
    fn questions_fulfil(&self, case: &Case) -> bool {
        case.is_taken_over()
    }

    fn opened(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::MayHaveShipped);
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        case.clearance != Clearance::Asked
    }

    fn accept(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::Clearance(Clearance::Granted));
    }

    fn dismiss(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::Clearance(Clearance::Shipped));
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::ship("The fulfil is owed."),
            Choice::grave("Do not ship", "The order counts as fulfilled, and nothing ships."),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        Card::new("The previous receiver may have fulfilled this order already.").with_payments(subject.case)
    }
}

/// The shop has acknowledged a fulfil that had been withdrawn.
pub(super) struct FulfilledAfterCancel;

impl Rules for FulfilledAfterCancel {
    fn card(&self, subject: &Subject) -> Card {
        Card::new("A fulfil was carried out after it had been withdrawn.").with_payments(subject.case)
    }
}

/// The goods went out on a payment that then came to nothing.
pub(super) struct ShippedUnpaid;

impl Rules for ShippedUnpaid {
    fn raise(&self, draft: &mut Draft) {
        if let Some(payment) = draft.case().shipped_unpaid()
            && !payment.marks.contains(Mark::LossNoted)
        {
            let entity = payment.number;
            draft.open(Reason::ShippedUnpaid, Some(entity));
            draft.push(Change::Mark { entity, mark: Mark::LossNoted });
        }
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        case.paid_funds().meet_price()
    }

    fn card(&self, subject: &Subject) -> Card {
        let amount = subject.amount();
        let summary = format!(
            "The order has shipped, and its payment of {amount} was never captured, or has failed. Stop the parcel, or ask the buyer to pay."
        );
        Card::new(summary).with_payments(subject.case)
    }
}

//! Reviews of goods that may ship twice, or may have shipped unpaid.

use super::{Card, Choice, Decision, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Case, Change, Clearance, Memory, Readiness, Reason};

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
            draft.open_once(Reason::PaidAgain, draft.case().counting_payment().map(|payment| payment.number));
        }
    }

    fn questions_fulfil(&self, case: &Case) -> bool {
        case.earlier.went_out
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        case.clearance != Clearance::Asked && !is_reopened(case)
    }

    fn stays_acceptable(&self, case: &Case) -> bool {
        case.clearance == Clearance::Refused || is_reopened(case)
    }

    fn decide(&self, draft: &mut Draft, _: Review, decision: Decision) {
        if decision == Decision::Accept && draft.case().is_reopened {
            draft.push(Change::Forget(Memory::Reopened));
        }
        draft.push(Change::Clearance(match decision {
            Decision::Accept => Clearance::Granted,
            Decision::Dismiss => Clearance::Refused,
        }));
    }

    fn choice(&self, decision: Decision) -> Choice {
        match decision {
            Decision::Accept => Choice::grave("Ship it", "A new fulfil is owed."),
            Decision::Dismiss => do_not_ship(),
        }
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

    fn decide(&self, draft: &mut Draft, _: Review, decision: Decision) {
        draft.push(Change::Clearance(match decision {
            Decision::Accept => Clearance::Granted,
            Decision::Dismiss => Clearance::Shipped,
        }));
    }

    fn choice(&self, decision: Decision) -> Choice {
        match decision {
            Decision::Accept => Choice::grave("Ship it", "The fulfil is owed."),
            Decision::Dismiss => Choice::grave("Do not ship", "The order counts as fulfilled, and nothing ships."),
        }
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

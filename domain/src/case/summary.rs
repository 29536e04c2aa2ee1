//! The sentence that says where an order stands, and what it waits for.

use crate::{Amount, ApprovalClass, Case, EffectName, EffectStatus, PaymentClass, Reason, Wait};

impl Case {
    /// Where the order stands, for people.
    pub fn summary(&self) -> String {
        match self.refunded() {
            Some(refunded) if self.payment() != PaymentClass::Refunded => {
                format!("{} {refunded} has been refunded.", progress(self))
            }
            _ => progress(self),
        }
    }
}

fn progress(case: &Case) -> String {
    let sentence = match (case.waits_for(), case.payment()) {
        (Some(Wait::Payment), PaymentClass::Pending) => {
            "Not paid yet: a payment has begun, and the provider has not confirmed it."
        }
        (Some(Wait::Payment), _) => "Not paid yet: no provider has reported a payment.",
        (Some(Wait::Dispute), _) if case.is_fulfilled() => "Fulfilled, but the payment is now in dispute.",
        (Some(Wait::Dispute), _) => "On hold until the dispute over its payment ends.",
        (Some(Wait::Registration), _) if case.is_unnamed() => {
            "Paid, but no event has named its order. If it is one of yours, register that order with this id as an alias."
        }
        (Some(Wait::Registration), _) => {
            "Paid, and waiting for the shop to register the order, as its source requires."
        }
        (Some(Wait::Amount), _) => return wrong_amount(case),
        (Some(Wait::Approval), _) if case.approval() == ApprovalClass::None => "Paid, and waiting for an approval.",
        (Some(Wait::Approval), _) => {
            return format!("Paid, but its approval is {}. It waits for a new one.", case.approval());
        }
        (Some(Wait::Review), _) => return under_review(case),
        (Some(Wait::Consumer), _) => match case.dead_effect() {
            Some(dead) => {
                let name = dead.name;
                return format!(
                    "Paid and ready, but its fulfil is queued behind a dead {name}, which a person must retry or dismiss."
                );
            }
            None => "Paid and ready. Its fulfil is waiting for the shop to take it.",
        },
        (Some(Wait::CatchUp), _) => {
            "Paid, as far as is known. Its fulfil waits until a recovery, a re-reading or a sweep has taken in all its events."
        }
        (Some(Wait::Acknowledgement), _) => {
            "Paid and ready. Its fulfil has been handed to the shop, which has not acknowledged it."
        }
        (Some(Wait::Retry), _) if is_dismissed(case) => {
            "Paid and ready, but a person dismissed its fulfil. Retrying that effect ships it after all."
        }
        (Some(Wait::Retry), _) => {
            "Paid and ready, but its fulfil ran out of retries. It waits for a person to retry it."
        }
        (None, PaymentClass::Paid) if case.is_cancelled() => "Paid and fulfilled, though the shop has cancelled it.",
        (None, PaymentClass::Paid) => "Paid and fulfilled.",
        (None, _) if case.is_cancelled() => "Cancelled by the shop. It holds no money.",
        (None, PaymentClass::Failed) => "Closed: its payment failed.",
        (None, PaymentClass::Expired) => "Closed: its payment expired.",
        (None, closed) => return format!("Closed: its payment was {closed}."),
    };
    sentence.to_owned()
}

fn is_dismissed(case: &Case) -> bool {
    case.effects.iter().any(|effect| (effect.name, effect.status) == (EffectName::Fulfil, EffectStatus::Dismissed))
}

fn wrong_amount(case: &Case) -> String {
    let paid: Vec<String> = case.paid().map(|payment| Amount::in_words(payment.amount.as_ref())).collect();
    let paid = paid.join(" and ");
    let expected = Amount::in_words(case.price());
    format!(
        "Paid {paid}, but {expected} was expected. It waits for the rest, for a new price, or for a person to accept the amount."
    )
}

fn under_review(case: &Case) -> String {
    let reason = case.awaited_review();
    let trouble = match reason {
        Some(Reason::PaidAfterCancel) => "Paid, but the shop has cancelled it.",
        Some(Reason::SimilarReference) => "Paid, but its reference is nearly that of a registered order.",
        Some(Reason::RefundBeforeFulfil) => "Paid, but a refund was made before it shipped.",
        Some(Reason::IllegalTransition) => {
            "Paid, but the provider has also said that the money went back or is disputed."
        }
        _ => "Paid, but it may have shipped before.",
    };
    if case.reviews.iter().any(|open| Some(open.reason) == reason) {
        format!("{trouble} It waits for a person to decide its review.")
    } else {
        format!("{trouble} A person decided not to fulfil it. Accepting that review after all takes the decision back.")
    }
}

//! What a review is about and what each decision does, in words for the person who decides.

use paystate_adapters::providers::shared_key;
use paystate_domain::{Amount, Case, Entity, Entry, Reason, Review, State};

/// One of a review's two decisions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Choice {
    /// For its button.
    pub label: &'static str,
    pub result: &'static str,
    /// It may ship goods or give them up, so the console asks first.
    pub is_grave: bool,
}

/// Accepting, then dismissing.
pub(crate) fn choices(reason: Reason) -> [Choice; 2] {
    let grave = |label: &'static str, result: &'static str| Choice { label, result, is_grave: true };
    let light = |label: &'static str, result: &'static str| Choice { label, result, is_grave: false };
    let ship =
        |accepted: &'static str, dismissed: &'static str| [grave("Ship it", accepted), grave("Do not ship", dismissed)];
    const UNSHIPPED: &str = "Nothing ships. You can still accept it while the order holds money.";
    match reason {
        Reason::IllegalTransition => [
            grave("Take the new state", "The refused state becomes the entity's state, and its effects are owed."),
            grave("Keep the state", "The state stays as it is, and an order that was waiting for this goes on."),
        ],
        Reason::KeyReused => [
            grave("Take it", "The refused state is taken, and its effects are owed."),
            light("Reject it", "The state stays as it is."),
        ],
        Reason::Unrecognized => [
            grave(
                "Read them again",
                "Its webhooks are read again with today's code and settings, and their effects are owed.",
            ),
            light("Leave them unread", "Its webhooks stay in the log, unread."),
        ],
        Reason::PaidAgain => ship("A new fulfil is owed.", UNSHIPPED),
        Reason::MaybeFulfilled => ship("The fulfil is owed.", "The order counts as fulfilled, and nothing ships."),
        Reason::AmountMismatch => ship(
            "The payment counts as the right amount, until the price changes.",
            "The order goes on waiting for the right amount.",
        ),
        Reason::PaidAfterCancel => ship(
            "The cancellation is taken back, and the order ships once it is ready.",
            "The order stays cancelled. You can still accept it while the order holds money.",
        ),
        Reason::RefundBeforeFulfil => ship("The order ships in full.", UNSHIPPED),
        Reason::SimilarReference => [
            grave("Join the orders", "It becomes an alias of that order, whose price and approval then apply."),
            grave("Keep it apart", "It stays an order of its own, and ships once it is paid."),
        ],
        Reason::EffectDead => [
            grave("Send it again", "The effect is retried."),
            grave("Give it up", "The effect is given up. It can still be retried."),
        ],
        Reason::SweepTruncated => {
            [light("Give up on that span", "Sweeps give up on that span and carry on from the latest one."); 2]
        }
        Reason::DisputeOutcome
        | Reason::PaidTwice
        | Reason::Overdue
        | Reason::FulfilledAfterCancel
        | Reason::ReferenceConflict => [light("Mark as handled", "The review closes, and nothing else changes."); 2],
    }
}

pub(super) struct Explanation {
    pub summary: String,
    /// What the person compares, each with its name.
    pub evidence: Vec<(&'static str, String)>,
}

fn known(amount: Option<&Amount>) -> String {
    amount.map_or("an unknown amount".to_owned(), ToString::to_string)
}

/// `opening` is the entry that opened the review, and `note` is that entry's.
pub(super) fn explain(review: &Review, case: &Case, opening: &Entry, note: Option<String>) -> Explanation {
    let entity = review.entity.and_then(|number| case.entity(number));
    let claimed = opening.fact.as_ref().and_then(|fact| fact.status.state()).map_or("changed", State::name);
    let (current, note) = (entity.and_then(Entity::state).map_or("unknown", State::name), note.unwrap_or_default());
    let (paid, states) = (known(entity.and_then(|payment| payment.amount.as_ref())), || {
        vec![("state now", current.to_owned()), ("reported", claimed.to_owned())]
    });
    let payments = || {
        let payments = case.entities().filter(|entity| entity.kind().is_payment()).take(10);
        let describe = |payment: &Entity| {
            format!("{} {}: {}, {}", payment.source, payment.id, payment.payment(), known(payment.amount.as_ref()))
        };
        payments.map(|payment| ("payment", describe(payment))).collect()
    };
    let of_payments = |summary: &str| (summary.to_owned(), payments());
    let (summary, evidence) = match review.reason {
        Reason::IllegalTransition => (
            format!(
                "It was reported {claimed}, which no legal history allows beside its other states. It is now {current}."
            ),
            states(),
        ),
        Reason::KeyReused => {
            let honest = opening.fact.as_ref().and_then(|fact| shared_key(fact.kind().provider())).unwrap_or_default();
            let summary = format!(
                "A webhook saying {claimed} came under a dedupe key that had carried something else. It may be forged. {honest}"
            );
            (summary.trim_end().to_owned(), states())
        }
        Reason::Unrecognized => {
            let (cause, quoted) = (
                opening.unrecognized.as_ref().map_or("", |why| &why.cause),
                if note.is_empty() { note } else { format!(", which is {note:?}") },
            );
            (format!("A verified webhook could not be read: {cause}{quoted}."), Vec::new())
        }
        Reason::AmountMismatch => {
            let expected = case
                .registration
                .as_ref()
                .and_then(|wanted| wanted.amount.as_ref())
                .map_or("any amount".to_owned(), Amount::to_string);
            (
                format!("The payment is {paid}, and the order now expects {expected}."),
                vec![("paid", paid), ("expected", expected)],
            )
        }
        Reason::SimilarReference => {
            let [own, other] = [case.order(), case.resembled(review.position)]
                .map(|order| format!("{:?}", order.map_or("", |order| order)));
            let summary = format!(
                "Its reference differs from the registered order {other} only in letter case, spaces or accents' encoding."
            );
            (summary, vec![("this order", own), ("registered", other)])
        }
        Reason::RefundBeforeFulfil => match entity.and_then(Entity::refunded) {
            Some(back) => {
                let summary = format!(
                    "{back} of {paid} was refunded before the order shipped. The buyer may no longer want all of it."
                );
                (summary, vec![("paid", paid), ("refunded", back.to_string())])
            }
            None => of_payments("A refund was begun before the order shipped. It failed, or its amount is not known."),
        },
        Reason::EffectDead => {
            let name =
                review.effect.and_then(|effect| case.effect(effect)).map(|effect| ("effect", effect.name.to_string()));
            let summary = match review
                .effect
                .and_then(|effect| case.clocks.last_error(effect))
                .filter(|_| note.is_empty())
                .unwrap_or(&note)
            {
                "" => "An effect ran out of retries.".to_owned(),
                cause => format!("An effect ran out of retries: {cause}"),
            };
            (summary, name.into_iter().collect())
        }
        Reason::PaidAgain => of_payments("The order was paid again after an earlier fulfil had gone out."),
        Reason::MaybeFulfilled => of_payments("The previous receiver may have fulfilled this order already."),
        Reason::PaidAfterCancel => {
            of_payments("The shop cancelled this order, and it holds money. The buyer may need a refund.")
        }
        Reason::DisputeOutcome => of_payments(
            "The dispute is over, and the provider does not say who won. Look it up, and record the payment as settled \
             or refunded. The order stays on hold until then.",
        ),
        Reason::PaidTwice => of_payments("A second payment holds money for this order. One may need a refund."),
        Reason::Overdue if entity.is_some() => {
            ("It has stayed unfinished for too long.".to_owned(), vec![("state now", current.to_owned())])
        }
        Reason::Overdue => (
            "The order has stayed paid but unfulfilled for too long.".to_owned(),
            vec![("the order", super::standing(case))],
        ),
        Reason::FulfilledAfterCancel => of_payments("A fulfil was carried out after it had been withdrawn."),
        Reason::ReferenceConflict => of_payments("A provider linked two orders or records that cannot be joined."),
        Reason::SweepTruncated => (format!("A sweep could not see every payment: {note}"), Vec::new()),
    };
    Explanation { summary, evidence }
}

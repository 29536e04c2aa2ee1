//! What a review is about and what each decision does, in words for the person who decides.

use paystate_adapters::providers::shared_key;
use paystate_domain::{Amount, Case, Entity, Entry, Reason, Review, State};

pub(super) struct Explanation {
    pub summary: String,
    pub if_accepted: &'static str,
    pub if_dismissed: &'static str,
}

const ONLY_CLOSES: &str = "The review closes, and nothing else changes.";
const KEEPS_STATE: &str = "The state stays as it is.";

fn known(amount: Option<&Amount>) -> String {
    amount.map_or("an unknown amount".to_owned(), ToString::to_string)
}

/// `opening` is the entry that opened the review, and `note` is that entry's.
pub(super) fn explain(review: &Review, case: &Case, opening: &Entry, note: Option<String>) -> Explanation {
    let entity = review.entity.and_then(|number| case.entity(number));
    let claimed = opening.fact.as_ref().and_then(|fact| fact.status.state()).map_or("changed", State::name);
    let (current, note) = (entity.and_then(Entity::state).map_or("unknown", State::name), note.unwrap_or_default());
    let only_closes = |summary: &str| (summary.to_owned(), ONLY_CLOSES, ONLY_CLOSES);
    let (summary, if_accepted, if_dismissed) = match review.reason {
        Reason::IllegalTransition => (
            format!(
                "It was reported {claimed}, which no legal history allows beside its other states. It is now {current}."
            ),
            "The refused state becomes the entity's state, and its effects are owed.",
            "The state stays as it is, and an order that was waiting for this goes on.",
        ),
        Reason::KeyReused => (
            format!(
                "A webhook saying {claimed} came under a dedupe key that had carried something else. It may be forged. {}",
                opening.fact.as_ref().and_then(|fact| shared_key(fact.kind().provider())).unwrap_or_default()
            )
            .trim_end()
            .to_owned(),
            "The refused state is taken, and its effects are owed.",
            KEEPS_STATE,
        ),
        Reason::Unrecognized => (
            format!(
                "A verified webhook could not be read: {}{}.",
                opening.unrecognized.as_ref().map_or("", |why| &why.cause),
                if note.is_empty() { note } else { format!(", which is {note:?}") }
            ),
            "Its webhooks are read again with this version's code.",
            "Its webhooks stay in the log, unread.",
        ),
        Reason::PaidAgain => (
            "The order was paid again after an earlier fulfil had gone out.".to_owned(),
            "A new fulfil is owed.",
            "Nothing ships. You can still accept it while the order holds money.",
        ),
        Reason::MaybeFulfilled => (
            "The previous receiver may have fulfilled this order already.".to_owned(),
            "The fulfil is owed.",
            "The order counts as fulfilled, and nothing ships.",
        ),
        Reason::AmountMismatch => (
            format!(
                "The payment is {}, and the order now expects {}.",
                known(entity.and_then(|payment| payment.amount.as_ref())),
                case.registration
                    .as_ref()
                    .and_then(|wanted| wanted.amount.as_ref())
                    .map_or("any amount".to_owned(), Amount::to_string),
            ),
            "The payment counts as the right amount, until the price changes.",
            "The order goes on waiting for the right amount.",
        ),
        Reason::SimilarReference => (
            format!(
                "Its reference differs from the registered order {:?} only in letter case, spaces or accents' encoding.",
                case.resembled(review.position).map_or("", |order| order)
            ),
            "It becomes an alias of that order, whose price and approval then apply.",
            "It stays an order of its own, and ships once it is paid.",
        ),
        Reason::PaidAfterCancel => (
            "The shop cancelled this order, and it holds money. The buyer may need a refund.".to_owned(),
            "The cancellation is taken back, and the order ships once it is ready.",
            "The order stays cancelled. You can still accept it while the order holds money.",
        ),
        Reason::RefundBeforeFulfil => (
            match entity.and_then(|payment| Some((payment.refunded()?, payment.amount.as_ref()))) {
                Some((back, paid)) => format!("{back} of {} was refunded before the order shipped. The buyer may no longer want all of it.", known(paid)),
                None => "A refund was begun before the order shipped. It failed, or its amount is not known.".to_owned(),
            },
            "The order ships in full.",
            "Nothing ships. You can still accept it while the order holds money.",
        ),
        Reason::EffectDead => (
            match review.effect.and_then(|effect| case.clocks.last_error(effect)).filter(|_| note.is_empty()).unwrap_or(&note) {
                "" => "An effect ran out of retries.".to_owned(),
                cause => format!("An effect ran out of retries: {cause}"),
            },
            "The effect is retried.",
            "The effect is given up. It can still be retried.",
        ),
        Reason::DisputeOutcome => only_closes(
            "The dispute is over, and the provider does not say who won. Look it up, and record the payment as settled \
             or refunded. The order stays on hold until then.",
        ),
        Reason::PaidTwice => only_closes("A second payment holds money for this order. One may need a refund."),
        Reason::Overdue if entity.is_some() => only_closes("It has stayed unfinished for too long."),
        Reason::Overdue => only_closes("The order has stayed paid but unfulfilled for too long."),
        Reason::FulfilledAfterCancel => only_closes("A fulfil was carried out after it had been withdrawn."),
        Reason::ReferenceConflict => only_closes("A provider linked two orders or records that cannot be joined."),
        Reason::SweepTruncated => {
            let gives_up = "Sweeps give up on that span and carry on from the latest one.";
            (format!("A sweep could not see every payment: {note}"), gives_up, gives_up)
        }
    };
    Explanation { summary, if_accepted, if_dismissed }
}

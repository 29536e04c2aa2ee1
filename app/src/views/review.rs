//! Reviews, with what each decision would do.

use std::collections::HashMap;

use paystate_adapters::store::{Result, Sql, StoredReview};
use paystate_adapters::time;
use paystate_domain::{Entry, Position, Reason, ReviewStatus, Seq, State};
use serde::Serialize;
use utoipa::ToSchema;

use super::effect::as_text;

/// Something that a person must look at.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Review)]
pub(crate) struct ReviewView {
    #[serde(serialize_with = "as_text")]
    #[schema(value_type = String, example = "42-0")]
    pub id: Position,
    #[schema(value_type = String, example = "illegal_transition")]
    pub reason: Reason,
    /// `open`, `accepted`, `dismissed`, or `closed` if its cause went away.
    #[schema(value_type = String, example = "open")]
    pub status: ReviewStatus,
    pub order: Option<String>,
    pub source: Option<String>,
    pub kind: Option<&'static str>,
    pub entity: Option<String>,
    /// The entry that opened it.
    pub seq: Seq,
    #[schema(format = DateTime)]
    pub opened_at: String,
    /// For people. Its wording may change.
    pub summary: String,
    /// What accepting it does, for people.
    pub if_accepted: &'static str,
    /// How many webhooks share it, while it is open.
    pub count: Option<u32>,
    /// The entry that ended it.
    pub resolved_seq: Option<Seq>,
    /// The name of the token that decided it.
    pub resolved_by: Option<String>,
    pub note: Option<String>,
}

fn explain(reason: Reason, opening: &Entry, about_entity: bool, note: Option<String>) -> (String, &'static str) {
    let claimed = opening.fact.as_ref().and_then(|fact| fact.status.state()).map_or("changed", State::name);
    let (summary, if_accepted) = match reason {
        Reason::IllegalTransition => (
            format!("It was reported {claimed}, which no legal history allows beside its other states."),
            "The refused state becomes the entity's state, and its effects are owed.",
        ),
        Reason::KeyReused => (
            format!(
                "A webhook saying {claimed} came under a dedupe key that had carried something else. It may be forged."
            ),
            "The refused state is taken, and its effects are owed.",
        ),
        Reason::Unrecognized => (
            format!(
                "A verified webhook could not be read: {}.",
                opening.unrecognized.as_ref().map_or("", |why| &why.cause)
            ),
            "Its webhooks are read again with this version's code.",
        ),
        Reason::PaidAgain => {
            ("The order was paid again after an earlier fulfil had gone out.".to_owned(), "A new fulfil is owed.")
        }
        Reason::MaybeFulfilled => {
            ("The previous receiver may have fulfilled this payment already.".to_owned(), "The fulfil is owed.")
        }
        Reason::AmountMismatch => {
            ("The paid amount differs from the registered one.".to_owned(), "The payment counts as the right amount.")
        }
        Reason::EffectDead => {
            (format!("An effect ran out of retries: {}", note.unwrap_or_default()), "The effect is retried.")
        }
        Reason::PaidTwice => {
            ("A second payment holds money for this order. One may need a refund.".to_owned(), ONLY_CLOSES)
        }
        Reason::Overdue if about_entity => ("It has stayed unfinished for too long.".to_owned(), ONLY_CLOSES),
        Reason::Overdue => ("The order has stayed paid but unfulfilled for too long.".to_owned(), ONLY_CLOSES),
        Reason::FulfilledAfterCancel => {
            ("A fulfil was carried out after it had been withdrawn.".to_owned(), ONLY_CLOSES)
        }
        Reason::ReferenceConflict => {
            ("A provider linked two orders or records that cannot be joined.".to_owned(), ONLY_CLOSES)
        }
        Reason::SweepTruncated => (
            format!("A sweep could not see every payment: {}", note.unwrap_or_default()),
            "Sweeps give up on that span and carry on from the latest one.",
        ),
    };
    (summary, if_accepted)
}

const ONLY_CLOSES: &str = "The review closes, and nothing else changes.";

pub(crate) async fn review_views(sql: &mut dyn Sql, reviews: &[StoredReview]) -> Result<Vec<ReviewView>> {
    let seqs: Vec<Seq> =
        reviews.iter().flat_map(|stored| [stored.review.position.seq()].into_iter().chain(stored.closed_by)).collect();
    let entries: HashMap<Seq, Entry> = sql.entries(&seqs).await?.into_iter().map(|entry| (entry.seq, entry)).collect();
    let notes = sql.details(seqs).await?;
    let cases = sql.cases(reviews.iter().map(|stored| stored.case).collect()).await?;
    let view = |StoredReview { case, status, closed_by, review }: &StoredReview| {
        let (case, opening) = (cases.get(*case)?, entries.get(&review.position.seq())?);
        let (entity, fact) = (review.entity.and_then(|number| case.entity(number)), opening.fact.as_ref());
        let decided = closed_by.filter(|_| *status != ReviewStatus::Closed);
        let (summary, if_accepted) = explain(review.reason, opening, entity.is_some(), notes.note(opening.seq));
        Some(ReviewView {
            id: review.position,
            reason: review.reason,
            status: *status,
            order: case.order().or(opening.order()).map(ToString::to_string),
            source: entity.map(|entity| entity.source.clone()).or(opening.source.clone()),
            kind: entity.map(|entity| entity.kind()).or(fact.map(|fact| fact.kind())).map(|kind| kind.label()),
            entity: entity.map(|entity| &entity.id).or(fact.map(|fact| &fact.id)).map(ToString::to_string),
            seq: opening.seq,
            opened_at: time::format(opening.at),
            summary,
            if_accepted,
            count: case.review(review.position).map(|open| open.count),
            resolved_seq: *closed_by,
            resolved_by: decided.and_then(|seq| entries.get(&seq)?.actor.clone()),
            note: decided.and_then(|seq| notes.note(seq)),
        })
    };
    Ok(reviews.iter().filter_map(view).collect())
}

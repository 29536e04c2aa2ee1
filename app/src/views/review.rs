//! Reviews, with what each decision would do.

use std::collections::HashMap;
use std::sync::Arc;

use paystate_adapters::providers::shared_key;
use paystate_adapters::store::{Result, Sql, StoredReview};
use paystate_adapters::time;
use paystate_domain::{
    Card, Case, Choice, Decision, Entity, Entry, Key, Named, PaymentClass, Position, Reason, Review, ReviewStatus, Seq,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::effect::as_text;
use super::names;
use super::{List, Standing, paged};
use crate::clock;

/// Something that a person must look at.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Review)]
pub(crate) struct ReviewView {
    #[serde(serialize_with = "as_text")]
    #[schema(value_type = String, example = "42-0")]
    pub id: Position,
    #[schema(value_type = names::ReviewReason, example = "illegal_transition")]
    pub reason: Reason,
    /// It is `closed` if its cause went away.
    #[schema(value_type = names::ReviewStatus, example = "open")]
    pub status: ReviewStatus,
    pub order: Option<String>,
    pub source: Option<String>,
    #[schema(value_type = Option<names::EntityKind>)]
    pub kind: Option<&'static str>,
    pub entity: Option<String>,
    /// The newest entry of its order. Give it as `seen` with a decision.
    pub order_seq: Seq,
    /// The entry that opened it.
    pub seq: Seq,
    #[schema(format = DateTime)]
    pub opened_at: String,
    /// For people. Its wording may change.
    pub summary: String,
    /// What to compare in deciding it, for people.
    pub evidence: Vec<Exhibit>,
    /// For `similar_reference`, the registered order.
    pub similar_order: Option<String>,
    /// What accepting it does, for people.
    pub if_accepted: &'static str,
    /// What dismissing it does, for people.
    pub if_dismissed: &'static str,
    /// What the decision `refund` does, for people. Null if the review does not offer it.
    pub if_refunded: Option<String>,
    /// It is open, or it was dismissed and its cause lasts.
    pub may_accept: bool,
    /// How many webhooks share it, while it is open.
    pub count: Option<u32>,
    /// The entry that ended it.
    pub resolved_seq: Option<Seq>,
    /// The name of the token that decided it.
    pub resolved_by: Option<String>,
    pub note: Option<String>,
    /// For an open `dispute_outcome`, the states to record if the shop won and if the buyer did.
    #[serde(skip)]
    pub outcomes: Option<(&'static str, &'static str)>,
    #[serde(skip)]
    subject: (Review, Arc<Case>),
}

impl ReviewView {
    pub fn standing(&self) -> Option<Standing> {
        Standing::of(&self.subject.1)
    }

    pub fn choice(&self, decision: Decision) -> Choice {
        self.subject.0.choice(&self.subject.1, decision)
    }

    /// The decisions to put before a person. Who won a dispute is recorded, and not decided.
    pub fn decisions(&self) -> Vec<Decision> {
        let is_offered = |decision: &Decision| match decision {
            _ if self.outcomes.is_some() => false,
            Decision::Accept => self.choice(Decision::Accept) != self.choice(Decision::Dismiss),
            Decision::Dismiss => self.status == ReviewStatus::Open,
            Decision::Refund => self.if_refunded.is_some(),
        };
        Decision::ALL.iter().copied().filter(is_offered).collect()
    }

    /// What a decision does, and where the order then stands.
    pub fn result_of(&self, decision: Decision) -> String {
        let (review, case) = &self.subject;
        let result = match (decision, &self.if_refunded) {
            (Decision::Refund, Some(refund)) => refund,
            _ => self.choice(decision).result,
        };
        match review.outlook(case, decision, clock::now()) {
            Some(outlook) => format!("{result} Then: {outlook}"),
            None => result.to_owned(),
        }
    }

    pub fn was_decided(&self, decision: Decision, by: &str) -> bool {
        let status = match decision {
            Decision::Accept => ReviewStatus::Accepted,
            Decision::Dismiss => ReviewStatus::Dismissed,
            Decision::Refund => ReviewStatus::RefundAsked,
        };
        self.status == status && self.resolved_by.as_deref() == Some(by)
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Exhibit {
    #[schema(example = "expected")]
    pub name: &'static str,
    #[schema(example = "530.00 USDC")]
    pub value: String,
}

fn outcomes(payment: &Entity) -> Option<(&'static str, &'static str)> {
    let into = |class: PaymentClass| Some(payment.state()?.next().iter().find(|next| next.payment() == class)?.name());
    into(PaymentClass::Paid).zip(into(PaymentClass::Refunded))
}

pub(crate) async fn review_list(
    sql: &mut dyn Sql,
    status: Option<ReviewStatus>,
    reason: Option<Reason>,
    after: Position,
    limit: usize,
) -> Result<List<ReviewView>> {
    let statuses = if status.is_some() { status.as_slice() } else { ReviewStatus::ALL };
    let stored = match reason {
        Some(reason) => sql.reviews_for(reason, statuses, after, limit + 1).await?,
        None => sql.reviews(status, after, limit + 1).await?,
    };
    let (stored, next) = paged(stored, limit, |stored| stored.review.position.to_string());
    Ok(List { items: review_views(sql, &stored).await?, next })
}

pub(crate) async fn review_views(sql: &mut dyn Sql, reviews: &[StoredReview]) -> Result<Vec<ReviewView>> {
    let seqs: Vec<Seq> =
        reviews.iter().flat_map(|stored| [stored.review.position.seq()].into_iter().chain(stored.closed_by)).collect();
    let entries: HashMap<Seq, Entry> = sql.entries(&seqs).await?.into_iter().map(|entry| (entry.seq, entry)).collect();
    let notes = sql.details(seqs).await?;
    let cases = sql.readable_cases(reviews.iter().map(|stored| stored.case).collect()).await?;
    let mut shared: HashMap<Seq, Arc<Case>> = HashMap::new();
    let view = |StoredReview { case, status, closed_by, review }: &StoredReview| {
        let case = cases.get(*case)?;
        let opening = entries.get(&review.position.seq())?;
        let entity = review.entity.and_then(|number| case.entity(number));
        let fact = opening.fact.as_ref();
        let decided = if *status == ReviewStatus::Closed { None } else { *closed_by };
        let shared_key = fact.and_then(|fact| shared_key(fact.kind().provider())).unwrap_or_default();
        let note = notes.note(opening.seq).unwrap_or_default();
        let Card { summary, evidence, .. } = review.card(case, opening, &note, shared_key);
        Some(ReviewView {
            id: review.position,
            reason: review.reason,
            status: *status,
            order: case.order().or(opening.order()).map(ToString::to_string),
            source: entity.map(|entity| entity.source.clone()).or(opening.source.clone()),
            kind: entity.map(|entity| entity.kind()).or(fact.map(|fact| fact.kind())).map(|kind| kind.label()),
            entity: entity.map(|entity| &entity.id).or(fact.map(|fact| &fact.id)).map(ToString::to_string),
            order_seq: case.last_entry,
            seq: opening.seq,
            opened_at: time::format(opening.at),
            summary,
            evidence: evidence.into_iter().map(|(name, value)| Exhibit { name, value }).collect(),
            similar_order: case.resembled(review.position).map(ToString::to_string),
            outcomes: match (review.reason, status) {
                (Reason::DisputeOutcome, ReviewStatus::Open) => entity.and_then(outcomes),
                _ => None,
            },
            if_accepted: review.choice(case, Decision::Accept).result,
            if_dismissed: review.choice(case, Decision::Dismiss).result,
            if_refunded: review.if_refunded(case),
            may_accept: case.reviews.iter().chain(case.reconsiderable()).any(|own| own.position == review.position),
            count: case.review(review.position).map(|open| open.count),
            resolved_seq: *closed_by,
            resolved_by: decided.and_then(|seq| entries.get(&seq)?.actor.clone()),
            subject: (*review, Arc::clone(shared.entry(case.id).or_insert_with(|| Arc::new(case.clone())))),
            note: decided.and_then(|seq| notes.note(seq)),
        })
    };
    let mut views: Vec<ReviewView> = reviews.iter().filter_map(view).collect();
    for view in views.iter_mut().filter(|view| view.may_accept) {
        add_outside_evidence(sql, view, &entries[&view.seq]).await?;
    }
    Ok(views)
}

/// What a card compares its own order or webhook with.
async fn add_outside_evidence(sql: &mut dyn Sql, view: &mut ReviewView, opening: &Entry) -> Result<()> {
    if let Some(order) = &view.similar_order
        && let (cases, _) = sql.readable_cases_under(&[Key::order(order)]).await?
        && let Some(price) = cases.iter().flatten().find_map(|case| Standing::of(case)?.price)
    {
        view.evidence.push(Exhibit { name: "registered price", value: price.to_string() });
    }
    if view.reason == Reason::KeyReused {
        let first = sql.entries_under(opening.key.as_slice()).await?.into_iter().min_by_key(|entry| entry.seq);
        for (name, entry) in first.iter().map(|first| ("first version", first)).chain([("this version", opening)]) {
            view.evidence.push(Exhibit { name, value: version(entry) });
        }
    }
    Ok(())
}

fn version(entry: &Entry) -> String {
    let Some(fact) = &entry.fact else { return format!("entry {}: nothing that could be read", entry.seq) };
    let state = fact.status.state().map_or("changed", |state| state.name());
    let amount = fact.amount.iter().map(|amount| format!(", {amount}"));
    let more: String = amount.chain(fact.order.iter().map(|order| format!(", order {order}"))).collect();
    format!("entry {}: {} {} {state}{more}", entry.seq, fact.kind().label(), fact.id)
}

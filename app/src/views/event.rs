//! Log entries, as the feed shows them.

use std::collections::HashMap;

use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use paystate_domain::{
    Change, EffectName, EffectStatus, Entry, EntryType, Key, Named, Outcome, Position, Reason, ReviewStatus, Seq, State,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::names;
use super::{AmountView, EffectView, effect_views};

/// One entry of the log.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Event)]
pub(crate) struct EventView {
    #[schema(example = 42)]
    pub seq: Seq,
    #[schema(value_type = names::EventType, example = "webhook")]
    pub r#type: EntryType,
    #[schema(format = DateTime)]
    pub recorded_at: String,
    pub source: Option<String>,
    #[schema(value_type = Option<names::EntityKind>)]
    pub kind: Option<&'static str>,
    pub entity: Option<String>,
    /// The state that was reported, whether or not it was taken.
    #[schema(value_type = Option<names::EntityState>)]
    pub state: Option<&'static str>,
    pub amount: Option<AmountView>,
    /// The order's name at the time.
    pub order: Option<String>,
    #[schema(value_type = Option<names::Outcome>, example = "applied")]
    pub outcome: Option<Outcome>,
    /// The token or destination that caused it.
    pub actor: Option<String>,
    pub note: Option<String>,
    /// The effects that it owed or moved, each with its status afterwards.
    pub effects: Vec<EffectStep>,
    /// The reviews that it opened or ended, each with its status afterwards.
    pub reviews: Vec<ReviewStep>,
    /// For people. Its wording may change.
    pub summary: String,
    /// The state that was reported, for the console's diagrams.
    #[serde(skip)]
    pub reported: Option<State>,
}

impl EventView {
    /// Its outcome, or its type if it has none.
    pub fn word(&self) -> &'static str {
        self.outcome.map_or(self.r#type.name(), Named::name)
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct EffectStep {
    pub id: String,
    #[schema(value_type = names::EffectName)]
    pub name: EffectName,
    #[schema(value_type = names::EffectStatus)]
    pub status: EffectStatus,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct ReviewStep {
    pub id: String,
    #[schema(value_type = names::ReviewReason)]
    pub reason: Reason,
    #[schema(value_type = names::ReviewStatus)]
    pub status: ReviewStatus,
}

fn review_steps(entry: &Entry) -> impl Iterator<Item = (Position, ReviewStatus)> {
    entry.steps().filter_map(|(position, change)| match change {
        Change::Open { .. } => Some((position, ReviewStatus::Open)),
        Change::Close { review, status } => Some((*review, *status)),
        _ => None,
    })
}

/// What happened, before its consequences.
pub(crate) fn headline(entry: &Entry) -> Option<String> {
    let source = entry.source.as_deref().unwrap_or_default();
    let actor = entry.actor.as_deref().unwrap_or_default();
    let claim = entry.fact.as_ref().map(|fact| {
        let total = fact.refunded.as_ref().map(|total| format!("refunded by {total} in all"));
        let news = fact.status.state().map(State::name).or(total.as_deref()).unwrap_or("changed");
        format!("{} {} {news}", fact.kind().label(), fact.id)
    });
    let claim = claim
        .or_else(|| Some(format!("something unreadable ({})", entry.unrecognized.as_ref()?.cause)))
        .unwrap_or_default();
    let verdict = match entry.outcome {
        Some(Outcome::Repeat) => ", as we knew",
        Some(Outcome::Late) => ", which it had already passed",
        Some(Outcome::Conflict) => ", an illegal move that was refused",
        Some(Outcome::Mismatch) => " under a used key, which was refused",
        Some(Outcome::Ignored) => " in the wrong mode, which was ignored",
        _ => "",
    };
    Some(match (entry.r#type, entry.changes.first()) {
        (EntryType::Webhook, _) if entry.outcome == Some(Outcome::Ignored) && entry.fact.is_none() => {
            format!("{source} sent an event that no rule needs")
        }
        (EntryType::Webhook, _) => format!("{source} reported {claim}{verdict}"),
        (EntryType::Poll, _) => format!("Polling {source} found {claim}{verdict}"),
        (EntryType::Observation, _) => format!("{actor} recorded {claim}{verdict}"),
        (EntryType::Correction, _) => format!("{actor} had entry {} taken: {claim}{verdict}", entry.corrects?),
        (EntryType::Registration, _) => format!("{actor} registered the order"),
        (EntryType::Cancellation, _) => format!("{actor} cancelled the order"),
        (EntryType::Deadline, Some(Change::Expire)) => "Nobody paid in time, so the order expired".to_owned(),
        (EntryType::Handout, Some(Change::Send(_))) => format!("The request to move money was handed to {actor}"),
        (EntryType::Handout, _) => format!("fulfil handed to {actor}"),
        (EntryType::Confirmation, _) => "The provider was asked to release the escrow".to_owned(),
        (EntryType::Lookup, _) => "The update was looked up at the provider".to_owned(),
        (EntryType::Source, _) => format!("Source {source} was configured"),
        (EntryType::Release, _) if actor.is_empty() => "The catch-up that held the order ended".to_owned(),
        (EntryType::Release, _) => format!("{actor} released the order from a catch-up"),
        (_, Some(Change::Job(kind))) => format!("{actor} started job {}: {kind}", entry.seq),
        (_, Some(Change::Paused(true))) => format!("{actor} paused delivery"),
        (_, Some(Change::Paused(false))) => format!("{actor} resumed delivery"),
        (_, Some(Change::Erase(entries))) => format!(
            "{actor} erased the records of {} {}",
            entries.len(),
            if entries.len() == 1 { "entry" } else { "entries" }
        ),
        (_, Some(Change::Purge { from, through })) => {
            let more = if entry.changes.len() > 1 { ", and of some later ones," } else { "" };
            format!("The bodies of entries {from} to {through}{more} passed their retention")
        }
        _ => return None,
    })
}

fn view(
    entry: &Entry,
    effects: &HashMap<Position, EffectView>,
    reasons: &HashMap<Position, Reason>,
    note: Option<String>,
) -> EventView {
    let moved: Vec<_> =
        entry.effect_steps().filter_map(|(position, status)| Some((effects.get(&position)?, status))).collect();
    let reviewed: Vec<_> = review_steps(entry)
        .filter_map(|(position, status)| Some((position, *reasons.get(&position)?, status)))
        .collect();
    let of_effects = moved.iter().map(|(effect, status)| match status {
        EffectStatus::Pending if effect.seq == entry.seq => format!("{} owed", effect.name),
        EffectStatus::Pending if entry.r#type == EntryType::Replay => format!("{} replayed", effect.name),
        EffectStatus::Pending if !matches!(entry.r#type, EntryType::Effect | EntryType::Review) => {
            format!("{} owed again", effect.name)
        }
        EffectStatus::Pending => format!("{} retried", effect.name),
        status => format!("{} {status}", effect.name),
    });
    let of_reviews = reviewed.iter().map(|(_, reason, status)| match status {
        ReviewStatus::Open => format!("{reason} review opened"),
        status => format!("{reason} review {status}"),
    });
    let headline = headline(entry);
    let steps = of_reviews.chain(of_effects).collect::<Vec<_>>().join(", ");
    let summary = match (headline, &entry.actor) {
        (Some(headline), _) if steps.is_empty() => headline,
        (Some(headline), _) => format!("{headline}: {steps}"),
        (None, Some(actor)) => format!("{actor}: {steps}"),
        (None, None) => steps,
    };
    let fact = entry.fact.as_ref();
    let effect = match entry.r#type {
        EntryType::Effect | EntryType::Replay => moved.first().map(|(effect, _)| *effect),
        _ => None,
    };
    EventView {
        seq: entry.seq,
        r#type: entry.r#type,
        recorded_at: time::format(entry.at),
        source: entry.source.clone().or(effect.map(|effect| effect.source.clone())),
        kind: fact.map(|fact| fact.kind().label()).or(effect.map(|effect| effect.kind)),
        entity: fact.map(|fact| fact.id.to_string()).or(effect.map(|effect| effect.entity.clone())),
        state: fact.and_then(|fact| fact.status.state()).map(State::name),
        amount: fact.and_then(|fact| fact.amount.as_ref()).map(Into::into),
        order: entry.order().map(ToString::to_string),
        outcome: entry.outcome,
        reported: fact.and_then(|fact| fact.status.state()),
        actor: entry.actor.clone(),
        note,
        effects: moved
            .iter()
            .map(|(effect, status)| EffectStep { id: effect.id.to_string(), name: effect.name, status: *status })
            .collect(),
        reviews: reviewed
            .iter()
            .map(|(id, reason, status)| ReviewStep { id: id.to_string(), reason: *reason, status: *status })
            .collect(),
        summary,
    }
}

pub(crate) async fn event_views(sql: &mut dyn Sql, entries: &[Entry]) -> Result<Vec<EventView>> {
    let stored =
        sql.effects_at(entries.iter().flat_map(Entry::effect_steps).map(|(position, _)| position).collect()).await?;
    let effects = effect_views(sql, &stored).await?.into_iter().map(|effect| (effect.position, effect)).collect();
    let reviews = sql.reviews_at(entries.iter().flat_map(review_steps).map(|(position, _)| position).collect()).await?;
    let reasons = reviews.iter().map(|stored| (stored.review.position, stored.review.reason)).collect();
    let may_have_notes = entries.iter().filter(|entry| entry.details.is_some() && entry.body.is_none());
    let notes = sql.details(may_have_notes.map(|entry| entry.seq).collect()).await?;
    Ok(entries.iter().map(|entry| view(entry, &effects, &reasons, notes.note(entry.seq))).collect())
}

pub(crate) async fn order_history(sql: &mut dyn Sql, reference: &str) -> Result<Vec<Seq>> {
    match sql.case(Key::order(reference)).await? {
        Some(case) => sql.history(&case).await,
        None => sql.mentioning(&[Key::order(reference)]).await,
    }
}

/// The entries about an order, after an entry number.
pub(crate) async fn events_of_order(
    sql: &mut dyn Sql,
    reference: &str,
    after: Seq,
    limit: usize,
) -> Result<Vec<Entry>> {
    // Reading up to a head that was read first means that a later page cannot find anything this one skipped.
    let size = sql.head().await?.tree.size();
    let seqs = order_history(sql, reference).await?;
    sql.entries(&seqs.into_iter().filter(|seq| *seq > after && *seq <= size).take(limit).collect::<Vec<_>>()).await
}

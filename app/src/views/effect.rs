//! Effects, as consumers get them.

use std::collections::{BTreeMap, HashMap};

use paystate_adapters::providers::object_in;
use paystate_adapters::store::{DetailsBySeq, Result, Sql, StoredEffect};
use paystate_adapters::time;
use paystate_domain::{Case, EffectId, EffectName, EffectStatus, Key, Leased, Mark, Position, Seq, State};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::entity::named_details;
use super::field::Field;
use super::names;
use super::{AmountView, List, paged};
use crate::filters::EffectFilter;

pub(super) fn as_text<S: Serializer>(
    value: &impl std::fmt::Display,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

/// Work owed to the business. It may be handed out more than once, so act once for each `id`.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Effect)]
pub(crate) struct EffectView {
    #[serde(serialize_with = "as_text")]
    #[schema(value_type = String, example = "fulfil_1_6f1c0e5b7d2a49c3a1b8e4f09d3c7a52")]
    pub id: EffectId,
    #[schema(value_type = names::EffectName, example = "fulfil")]
    pub name: EffectName,
    #[schema(value_type = names::EffectStatus, example = "pending")]
    pub status: EffectStatus,
    #[schema(example = "ORD-1")]
    pub order: Option<String>,
    #[schema(example = "nexus")]
    pub source: String,
    /// `order`, with the source `paystate`, for the effects of an order's expiry.
    #[schema(value_type = names::EntityKind, example = "payment")]
    pub kind: &'static str,
    #[schema(example = "PAY-1")]
    pub entity: String,
    /// The entry that owed it.
    pub seq: Seq,
    #[schema(format = DateTime)]
    pub owed_at: String,
    /// How often it has been handed out.
    pub attempts: u32,
    /// What its consumer last said, or the status and first lines of a destination's answer. Null once erased.
    pub last_error: Option<String>,
    /// When it is tried again, while it waits after a failure.
    #[schema(format = DateTime)]
    pub next_attempt_at: Option<String>,
    pub data: EffectData,
    /// Only in the answer to a claim. Give it back to report a failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub lease: Option<String>,
    #[serde(skip)]
    pub position: Position,
    /// No payment caused it.
    #[serde(skip)]
    pub is_about_order: bool,
}

/// The entity as it stood when the effect was owed.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct EffectData {
    #[schema(value_type = Option<names::EntityState>, example = "escrowed")]
    pub state: Option<&'static str>,
    pub amount: Option<AmountView>,
    /// A fulfil's only: all that the order kept or was covered by. Null if that is unknown, or in several currencies.
    #[serde(skip_serializing_if = "Field::is_left_out")]
    #[schema(value_type = Option<AmountView>)]
    pub order_total: Field<AmountView>,
    /// How much to capture, release or refund, for those three effects only. Null if the payment's amount is unknown.
    #[serde(skip_serializing_if = "Field::is_left_out")]
    #[schema(value_type = Option<AmountView>)]
    pub requested: Field<AmountView>,
    pub seller: Option<String>,
    /// Empty once erased.
    pub details: BTreeMap<&'static str, String>,
    /// The provider's own object, such as what was bought and where it goes. Only claims and pushes carry it.
    /// It is null once erased or purged.
    #[serde(skip_serializing_if = "Field::is_left_out")]
    #[schema(value_type = Option<names::ProviderObject>)]
    pub object: Field<Box<RawValue>>,
    /// With a fulfil in a claim or a push, each object that we have for its payment, where a provider has several sorts.
    /// Stripe's are `checkout_session`, `payment_intent` and `invoice`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(value_type = BTreeMap<String, names::ProviderObject>)]
    pub objects: BTreeMap<String, Box<RawValue>>,
}

impl EffectView {
    /// The sum that goes with it, for people. It is empty if none does.
    pub fn sum(&self) -> String {
        match (&self.data.order_total, &self.data.requested) {
            (Field::Is(sum), _) | (_, Field::Is(sum)) => format!("for {sum}"),
            _ => String::new(),
        }
    }

    pub(super) fn new(case: &Case, stored: &StoredEffect, details: &DetailsBySeq) -> Option<Self> {
        let owed = &stored.owed;
        let open = case.effect(stored.position);
        let entity = case.entity(owed.entity)?;
        let sum = case.sum_of(stored.position).map(AmountView::of_sum);
        Some(Self {
            id: owed.id(entity),
            name: owed.name,
            status: open.map_or(stored.status, |effect| effect.status),
            order: case.order().map(ToString::to_string),
            source: entity.source.clone(),
            kind: entity.label(),
            entity: entity.id.to_string(),
            seq: stored.position.seq(),
            owed_at: time::format(owed.at),
            attempts: open.map_or(stored.attempts, |effect| case.attempts(effect)),
            last_error: case.clocks.last_error(stored.position).map(str::to_owned),
            next_attempt_at: open.and_then(|effect| case.next_attempt(effect)).map(time::format),
            data: EffectData {
                state: owed.status.state().map(State::name),
                amount: owed.amount.as_ref().map(Into::into),
                order_total: if owed.name == EffectName::Fulfil { sum.clone().into() } else { Field::LeftOut },
                requested: if owed.name.moves_money() { sum.into() } else { Field::LeftOut },
                seller: entity.seller.as_ref().map(ToString::to_string),
                details: named_details(details, &owed.details),
                object: Field::LeftOut,
                objects: BTreeMap::new(),
            },
            lease: None,
            position: stored.position,
            is_about_order: entity.marks.contains(Mark::OrderItself),
        })
    }
}

pub(super) fn detail_entries(effects: &[StoredEffect]) -> impl Iterator<Item = Seq> {
    effects.iter().flat_map(|effect| &effect.owed.details).map(|(seq, _)| *seq)
}

pub(crate) async fn effect_views(sql: &mut dyn Sql, effects: &[StoredEffect]) -> Result<Vec<EffectView>> {
    let cases = sql.readable_cases(effects.iter().map(|effect| effect.case).collect()).await?;
    let details = sql.details(detail_entries(effects).collect()).await?;
    Ok(effects.iter().filter_map(|effect| EffectView::new(cases.get(effect.case)?, effect, &details)).collect())
}

pub(crate) async fn effect_list(
    sql: &mut dyn Sql,
    filter: &EffectFilter<'_>,
    after: Position,
    limit: usize,
) -> Result<List<EffectView>> {
    let EffectFilter { status, name, order, span } = filter;
    let effects = if let Some(order) = order {
        let cases = sql.case(Key::order(order)).await?.map(|case| case.ids()).unwrap_or_default();
        let is_wanted = |effect: &StoredEffect| {
            status.is_none_or(|status| status == effect.status)
                && name.is_none_or(|name| name == effect.owed.name)
                && span.contains(&effect.owed.at)
        };
        sql.effects_of(cases).await?.into_iter().filter(|effect| effect.position > after).filter(is_wanted).collect()
    } else {
        let seqs = sql.entries_within(span).await?;
        let before_first = Position(Position::new(seqs.start, 0).0.saturating_sub(1));
        sql.effects_where(*status, *name, after.max(before_first)..Position::new(seqs.end, 0), limit + 1).await?
    };
    let (effects, next) = paged(effects, limit, |effect| effect.position.to_string());
    Ok(List { items: effect_views(sql, &effects).await?, next })
}

/// Leased effects as their consumer gets them, each with its provider's objects.
pub(crate) async fn deliveries(sql: &mut dyn Sql, leased: &[Leased]) -> Result<Vec<EffectView>> {
    let wanted: Vec<_> = leased.iter().map(|leased| (leased.position, leased.case)).collect();
    let (effects, cases) = sql.effects_with_cases(&wanted).await?;
    let case_of: HashMap<Position, Seq> = wanted.into_iter().collect();
    let mut owed = Vec::new();
    let mut carried = Vec::new();
    for effect in &effects {
        let Some(case) = cases.get(case_of[&effect.position]) else { continue };
        carried.extend(effect.owed.body);
        carried.extend(case.objects(effect.owed.name, effect.owed.entity).iter().map(|(_, body)| *body));
        owed.push((case, effect));
    }
    let (details, bodies) = sql.details_and_bodies(detail_entries(&effects).collect(), carried).await?;
    let mut views = Vec::new();
    for (case, effect) in owed {
        let Some(mut view) = EffectView::new(case, effect, &details) else { continue };
        let object = |seq: Seq| object_in(effect.owed.status.kind().provider(), bodies.get(&seq)?);
        view.data.object = effect.owed.body.and_then(object).into();
        for (name, seq) in case.objects(effect.owed.name, effect.owed.entity) {
            view.data.objects.extend(object(*seq).map(|object| (name.clone(), object)));
        }
        views.push(view);
    }
    Ok(views)
}

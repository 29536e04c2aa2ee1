//! Entities.

use std::collections::BTreeMap;

use paystate_adapters::store::{DetailsBySeq, Result, Sql};
use paystate_adapters::time;
use paystate_domain::machine::Owner;
use paystate_domain::{Case, Detail, Entity, Key, Kind, Named, Seq, Set, State, Status};
use serde::Serialize;
use utoipa::ToSchema;

use super::names;
use super::past::case_as_of;
use super::{AmountView, AsOf, BalanceView, List, paged};

/// One payment, approval, payout or other object at a provider.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Entity)]
pub(crate) struct EntityView {
    #[schema(example = "nexus")]
    pub source: String,
    #[schema(value_type = names::EntityKind, example = "payment")]
    pub kind: &'static str,
    #[schema(example = "PAY-1")]
    pub id: String,
    /// Other ids under which the provider has named it.
    pub other_ids: Vec<String>,
    /// Null until the provider gives a status.
    #[schema(value_type = Option<names::EntityState>, example = "escrowed")]
    pub state: Option<&'static str>,
    /// Every state that it has been told of and has not refused.
    #[schema(value_type = Vec<names::EntityState>)]
    pub seen: Vec<&'static str>,
    /// When it entered its state.
    #[schema(format = DateTime)]
    pub since: String,
    #[schema(example = "ORD-1")]
    pub order: Option<String>,
    pub seller: Option<String>,
    pub amount: Option<AmountView>,
    /// How much of this payment has been refunded, or is being so.
    pub refunded: Option<AmountView>,
    /// A payment's own balance. Other kinds have none.
    pub balance: Vec<BalanceView>,
    /// The id of the payment that this refund or dispute is about.
    pub payment: Option<String>,
    /// Fields that no rule needs. Empty once erased.
    pub details: BTreeMap<&'static str, String>,
    pub needs_review: bool,
    #[serde(skip)]
    pub progress: paystate_domain::machine::Progress,
    #[serde(skip)]
    pub class: paystate_domain::PaymentClass,
}

pub(super) fn named_details(details: &DetailsBySeq, parts: &[(Seq, Set<Detail>)]) -> BTreeMap<&'static str, String> {
    details.assemble(parts).0.into_iter().map(|(field, value)| (field.name(), value)).collect()
}

pub(super) fn detail_entries(entity: &Entity) -> impl Iterator<Item = Seq> {
    entity.details.iter().map(|(seq, _)| *seq)
}

impl EntityView {
    /// Whether it is a seller's own standing, and its id is the seller's code.
    pub fn is_seller(&self) -> bool {
        self.progress.status.kind().owner() == Owner::SellerItself
    }

    /// The name of one of its forms in a page.
    pub fn form(&self, what: &str) -> String {
        format!("{what}-{:x}", Key::entity(&self.source, self.progress.status.kind(), &self.id).prefix())
    }

    /// What an operator may record about this payment, such as `refund.succeeded`.
    pub fn recordable_reversals(&self) -> Vec<String> {
        let own = self.progress.status.kind();
        let kinds = own.provider().kinds().filter(|kind| kind.payment_kind() == Some(own));
        kinds.flat_map(Kind::states).map(|state| format!("{}.{}", state.kind().label(), state.name())).collect()
    }

    /// The states that an operator may record as its next.
    pub fn observable_states(&self) -> Vec<&'static str> {
        let kind = self.progress.status.kind();
        let progress = self.progress;
        let moves_it =
            |state: &&State| progress.judge(Status::In(**state), Some(i64::MAX)) == paystate_domain::Outcome::Applied;
        if !kind.is_observable() {
            return Vec::new();
        }
        kind.states().iter().filter(moves_it).map(|state| state.name()).collect()
    }

    pub(super) fn new(case: &Case, entity: &Entity, details: &DetailsBySeq) -> Self {
        Self {
            source: entity.source.clone(),
            kind: entity.kind().label(),
            id: entity.id.to_string(),
            other_ids: entity.other_ids.iter().map(ToString::to_string).collect(),
            state: entity.state().map(State::name),
            seen: entity.progress.seen().map(State::name).collect(),
            since: time::format(entity.moved_at),
            order: case.order().map(ToString::to_string),
            seller: entity.seller.as_ref().map(ToString::to_string),
            amount: entity.amount.as_ref().map(Into::into),
            balance: BalanceView::list(&entity.balance()),
            refunded: entity.refunded().map(Into::into),
            payment: entity.payment_id().map(ToString::to_string),
            details: named_details(details, &entity.details),
            needs_review: case.needs_review(entity.number),
            progress: entity.progress,
            class: entity.payment(),
        }
    }
}

/// The key of an entity, whichever provider has a kind of this name. `None` if none has.
///
/// A key holds the kind's name and not its provider, so it also finds entities of a source that is no longer configured.
pub(crate) fn entity_key(source: &str, kind: &str, id: &str) -> Option<Key> {
    Kind::ALL.iter().find(|known| known.label() == kind).map(|kind| Key::entity(source, *kind, id))
}

/// The entity under a key, within its case.
pub(crate) fn find_entity(case: &Case, key: Key) -> Option<&Entity> {
    case.entities().find(|entity| entity.keys().any(|own| own == key))
}

pub(crate) async fn entity(sql: &mut dyn Sql, key: Key, as_of: Option<AsOf>) -> Result<Option<EntityView>> {
    let case = match as_of {
        Some(moment) => case_as_of(sql, key, moment).await?.map(|(case, _)| case),
        None => sql.case(key).await?,
    };
    let Some((case, entity)) = case.as_ref().and_then(|case| Some((case, find_entity(case, key)?))) else {
        return Ok(None);
    };
    Ok(Some(EntityView::new(case, entity, &sql.details(detail_entries(entity).collect()).await?)))
}

/// Views of entities given by number and case.
pub(super) async fn entity_page(sql: &mut dyn Sql, found: Vec<(Seq, Seq)>, limit: usize) -> Result<List<EntityView>> {
    let (found, next) = paged(found, limit, |(number, _)| number.to_string());
    let cases = sql.readable_cases(found.iter().map(|(_, case)| *case).collect()).await?;
    let entities: Vec<_> = found
        .iter()
        .filter_map(|(number, case)| cases.get(*case).and_then(|case| Some((case, case.entity(*number)?))))
        .collect();
    let details = sql.details(entities.iter().flat_map(|(_, entity)| detail_entries(entity)).collect()).await?;
    Ok(List { items: entities.iter().map(|(case, entity)| EntityView::new(case, entity, &details)).collect(), next })
}

#[derive(Debug, Default)]
pub(crate) struct EntityFilter<'a> {
    pub source: Option<&'a str>,
    pub kind: Option<&'a str>,
    pub state: Option<&'a str>,
}

pub(crate) async fn entity_list(
    sql: &mut dyn Sql,
    filter: EntityFilter<'_>,
    after: Seq,
    limit: usize,
) -> Result<List<EntityView>> {
    let sources = sql.sources().await?;
    let mut wanted = Vec::new();
    for source in sources.iter().filter(|source| filter.source.is_none_or(|name| name == source.name)) {
        let kinds = source.provider.kinds().filter(|kind| filter.kind.is_none_or(|label| label == kind.label()));
        let statuses = kinds
            .flat_map(Status::of)
            .filter(|status| filter.state.is_none() || filter.state == status.state().map(State::name));
        wanted.extend(statuses.map(|status| (source.name.as_str(), status)));
    }
    let found = sql.entities(&wanted, after, limit + 1).await?;
    entity_page(sql, found, limit).await
}

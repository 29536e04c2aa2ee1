//! Orders.

use std::collections::BTreeSet;

use paystate_adapters::store::{BesideCases, DetailsBySeq, OrderIndex, Result, Sql, StoredEffect, Unread};
use paystate_adapters::time;
use paystate_domain::{ApprovalClass, Capture, Case, Key, Named, PaymentClass, Seq, Wait};
use serde::Serialize;
use utoipa::ToSchema;

use super::names;
use super::past::{case_as_of, unread_as_of};
use super::{AmountView, AsOf, BalanceView, EffectView, EntityView, List, effect, entity, paged};
use crate::filters::OrderFilter;

/// Everything that shares one business reference, across sources.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Order)]
pub(crate) struct OrderView {
    #[schema(example = "ORD-1")]
    pub order: String,
    pub aliases: Vec<String>,
    #[schema(value_type = names::PaymentClass, example = "paid")]
    pub payment: PaymentClass,
    #[schema(value_type = names::ApprovalClass, example = "none")]
    pub approval: ApprovalClass,
    /// It is paid or covered, and meets whatever was registered for it.
    pub ready: bool,
    pub fulfilled: bool,
    /// The business has cancelled it, or it has expired, so it is never ready.
    pub cancelled: bool,
    /// Why it has not shipped, if it still may.
    #[schema(value_type = Option<names::Wait>, example = "consumer")]
    pub waiting_for: Option<Wait>,
    /// For people. Its wording may change.
    pub summary: String,
    /// A review of it is open, or of an unrecognized webhook that names it.
    pub needs_review: bool,
    /// Its stored state cannot be read, so a list shows it as the log gives it. Nothing moves it until `paystate rebuild`.
    pub damaged: bool,
    pub registered: bool,
    /// The registered amount.
    pub amount: Option<AmountView>,
    /// What has been refunded of all its payments, or is being so. Null if nothing has, or if that is in several currencies.
    pub refunded: Option<AmountView>,
    /// One row for each currency in which any of its payments has an amount.
    pub balance: Vec<BalanceView>,
    /// The price less what its payments keep, which is negative when it is overpaid. Null if either is not known.
    pub due: Option<AmountView>,
    /// When a fulfil was last acknowledged. It is never cleared.
    #[schema(format = DateTime)]
    pub fulfilled_at: Option<String>,
    /// Its newest entry.
    pub seq: Seq,
    /// As it was registered.
    #[schema(value_type = Option<names::Capture>)]
    pub capture: Option<Capture>,
    #[schema(format = DateTime)]
    pub expires_at: Option<String>,
    /// It is cancelled because nobody paid by `expires_at`.
    pub expired: bool,
    /// As it was registered.
    pub seller: Option<String>,
    pub requires: Vec<&'static str>,
    /// When we first heard of it.
    #[schema(format = DateTime)]
    pub created_at: String,
    /// The time of its latest entry.
    #[schema(format = DateTime)]
    pub updated_at: String,
    pub entities: Vec<EntityView>,
    /// Oldest first.
    pub effects: Vec<EffectView>,
}

impl OrderView {
    /// What its payments are for, or else what is expected, for a table's cell.
    pub fn amounts(&self) -> String {
        let of_class = |entity: &&EntityView| entity.class == self.payment && self.payment != PaymentClass::None;
        let paid: Vec<_> =
            self.entities.iter().filter(of_class).filter_map(|payment| payment.amount.as_ref()).collect();
        let shown = if paid.is_empty() { self.amount.iter().collect() } else { paid };
        shown
            .iter()
            .take(3)
            .map(ToString::to_string)
            .chain((shown.len() > 3).then(|| "…".to_owned()))
            .collect::<Vec<_>>()
            .join(" + ")
    }

    pub fn sources(&self) -> String {
        self.entities
            .iter()
            .map(|entity| entity.source.as_str())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn why_cancelled(&self) -> &'static str {
        if self.expired { "expired" } else { "cancelled by the shop" }
    }

    /// What it waits for, or that it is fulfilled.
    pub fn next_step(&self) -> &'static str {
        if self.damaged {
            return "a rebuild: it is damaged";
        }
        self.waiting_for.map_or(if self.fulfilled { "nothing, fulfilled" } else { "nothing" }, Named::name)
    }

    /// `unread` holds unrecognized webhooks whose review is open.
    fn new(case: &Case, effects: &[StoredEffect], details: &DetailsBySeq, unread: &[Unread]) -> Self {
        let registration = case.registration.as_ref();
        let ids = case.ids();
        // The effects were read after the case, so any that are newer than it are left for the next read.
        let own =
            effects.iter().filter(|effect| ids.contains(&effect.case) && effect.position.seq() <= case.last_entry);
        Self {
            order: case.order().map(ToString::to_string).unwrap_or_default(),
            aliases: case.references.iter().skip(1).map(ToString::to_string).collect(),
            payment: case.payment(),
            approval: case.approval(),
            ready: case.is_ready(),
            fulfilled: case.is_fulfilled(),
            cancelled: case.is_cancelled(),
            waiting_for: case.waits_for(),
            summary: case.summary(),
            needs_review: !case.reviews.is_empty()
                || unread.iter().any(|unread| case.keys().iter().any(|key| key.prefix() == unread.prefix)),
            damaged: false,
            registered: registration.is_some(),
            amount: registration.and_then(|registration| registration.amount.as_ref()).map(Into::into),
            refunded: case.refunded().as_ref().map(Into::into),
            balance: BalanceView::list(&case.balance()),
            due: case.due().as_ref().map(AmountView::of_sum),
            fulfilled_at: case.fulfilled_at().map(time::format),
            seq: case.last_entry,
            capture: case.conditions().capture,
            expires_at: case.conditions().expires_at.map(time::format),
            expired: case.has_expired(),
            seller: case.conditions().seller.as_ref().map(ToString::to_string),
            requires: registration
                .filter(|registration| registration.requires_approval)
                .map(|_| "approval")
                .into_iter()
                .collect(),
            created_at: time::format(case.created_at()),
            updated_at: time::format(case.updated_at()),
            entities: case.entities().map(|entity| EntityView::new(case, entity, details)).collect(),
            effects: own.filter_map(|effect| EffectView::new(case, effect, details)).collect(),
        }
    }
}

async fn present_views(sql: &mut dyn Sql, cases: &[&Case], damaged: &[Seq]) -> Result<Vec<OrderView>> {
    let ids = cases.iter().flat_map(|case| case.ids()).collect();
    let keys: Vec<Key> = cases.iter().flat_map(|case| case.keys()).collect();
    let of_entities = cases.iter().flat_map(|case| case.entities()).flat_map(entity::detail_entries).collect();
    let BesideCases { effects, mut unread, mut details, .. } = sql.beside_cases(ids, &keys, of_entities).await?;
    // An effect may show details that its entity has since replaced.
    sql.complete_details(&mut details, effect::detail_entries(&effects).collect()).await?;
    unread.retain(|unread| unread.closed_by.is_none());
    let mut views: Vec<OrderView> =
        cases.iter().map(|case| OrderView::new(case, &effects, &details, &unread)).collect();
    for (view, case) in views.iter_mut().zip(cases) {
        if damaged.contains(&case.id) {
            view.damaged = true;
            view.summary =
                "Its stored state is damaged, and nothing moves it until `paystate rebuild` is run.".to_owned();
        }
    }
    Ok(views)
}

/// The order that each key leads to.
pub(crate) async fn orders(sql: &mut dyn Sql, keys: &[Key]) -> Result<Vec<Option<OrderView>>> {
    let cases = sql.cases_under(keys).await?;
    let mut views = present_views(sql, &cases.iter().flatten().collect::<Vec<_>>(), &[]).await?.into_iter();
    Ok(cases.iter().map(|case| case.as_ref().and_then(|_| views.next())).collect())
}

/// The orders that these keys lead to, for a list, which a damaged one does not stop.
pub(crate) async fn orders_found(sql: &mut dyn Sql, keys: &[Key]) -> Result<Vec<OrderView>> {
    let (cases, damaged) = sql.readable_cases_under(keys).await?;
    present_views(sql, &cases.iter().flatten().collect::<Vec<_>>(), &damaged).await
}

/// The order that has this reference or alias.
pub(crate) async fn order(sql: &mut dyn Sql, reference: &str, as_of: Option<AsOf>) -> Result<Option<OrderView>> {
    let key = Key::order(reference);
    let Some(moment) = as_of else { return Ok(orders(sql, &[key]).await?.pop().flatten()) };
    let Some((case, effects)) = case_as_of(sql, key, moment).await? else { return Ok(None) };
    let unread = unread_as_of(sql, &case.keys(), moment).await?;
    let of_entities = case.entities().flat_map(entity::detail_entries);
    let details = sql.details(of_entities.chain(effect::detail_entries(&effects)).collect()).await?;
    Ok(Some(OrderView::new(&case, &effects, &details, &unread)))
}

/// `None` where the index alone cannot tell, or there are very many.
pub(crate) async fn order_count(sql: &mut dyn Sql, filter: &OrderFilter<'_>) -> Result<Option<u64>> {
    const MOST_COUNTED: usize = 10_000;
    if filter.source.is_some() {
        return Ok(None);
    }
    let index = index_for(sql, filter).await?;
    let count = sql.orders_where(&index, MOST_COUNTED).await?.len();
    Ok((count < MOST_COUNTED).then_some(count as u64))
}

async fn index_for<'a>(sql: &mut dyn Sql, filter: &'a OrderFilter<'a>) -> Result<OrderIndex<'a>> {
    let OrderFilter { payment, waits, source, span, newest_first } = filter;
    let classes = if payment.is_some() { payment.as_slice() } else { PaymentClass::ALL };
    Ok(OrderIndex {
        classes,
        ids: sql.entries_within(span).await?,
        source: *source,
        waits,
        newest_first: *newest_first,
    })
}

/// `after` is the last page's cursor, or 0.
pub(crate) async fn order_list(
    sql: &mut dyn Sql,
    filter: &OrderFilter<'_>,
    after: Seq,
    limit: usize,
) -> Result<List<OrderView>> {
    let OrderFilter { source, span, newest_first, .. } = filter;
    let mut index = index_for(sql, filter).await?;
    let has_source = |case: &&Case| source.is_none_or(|source| case.entities().any(|entity| entity.source == source));
    let mut found: Vec<Case> = Vec::new();
    let mut damaged = Vec::new();
    let mut next = Some(after);
    while let Some(last) = next
        && found.len() <= limit
    {
        match newest_first {
            true if last > 0 => index.ids.end = index.ids.end.min(last),
            true => {}
            false => index.ids.start = index.ids.start.max(last.saturating_add(1)),
        }
        let ids = sql.orders_where(&index, limit + 1).await?;
        let cases = sql.readable_cases(ids.clone()).await?;
        damaged.extend(ids.iter().filter(|id| cases.is_damaged(**id)));
        let unmerged = ids.iter().filter_map(|id| cases.get(*id).filter(|case| case.id == *id));
        found.extend(unmerged.filter(has_source).filter(|case| span.contains(&case.created_at())).cloned());
        next = ids.get(limit).copied();
    }
    let (found, next) = paged(found, limit, |case| case.id.to_string());
    Ok(List { items: present_views(sql, &found.iter().collect::<Vec<_>>(), &damaged).await?, next })
}

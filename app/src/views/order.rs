//! Orders, and the sentence that says where one stands.

use paystate_adapters::store::{DetailsBySeq, Result, Sql, StoredEffect};
use paystate_domain::{ApprovalClass, Case, Key, Named, PaymentClass, Seq, Wait};
use serde::Serialize;
use utoipa::ToSchema;

use super::past::case_as_of;
use super::{AmountView, AsOf, EffectView, EntityView, List, effect, entity, paged};

/// Everything that shares one business reference, across sources.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Order)]
pub(crate) struct OrderView {
    #[schema(example = "ORD-1")]
    pub order: String,
    pub aliases: Vec<String>,
    /// `paid`, `disputed`, `pending`, `refunded`, `cancelled`, `failed`, `expired` or `none`.
    #[schema(value_type = String, example = "paid")]
    pub payment: PaymentClass,
    /// `approved`, `denied`, `cancelled`, `expired` or `none`.
    #[schema(value_type = String, example = "none")]
    pub approval: ApprovalClass,
    /// It is paid, and meets whatever was registered for it.
    pub ready: bool,
    pub fulfilled: bool,
    /// `payment`, `dispute`, `registration`, `amount`, `approval`, `review`, `consumer`, `acknowledgement` or `retry`.
    #[schema(value_type = Option<String>, example = "consumer")]
    pub waiting_for: Option<Wait>,
    /// For people. Its wording may change.
    pub summary: String,
    pub needs_review: bool,
    pub registered: bool,
    /// The registered amount.
    pub amount: Option<AmountView>,
    pub requires: Vec<&'static str>,
    pub entities: Vec<EntityView>,
    /// Oldest first.
    pub effects: Vec<EffectView>,
}

/// Where the order stands and what it waits for.
pub(crate) fn standing(case: &Case) -> String {
    let expected = case.registration.as_ref().and_then(|registration| registration.amount.as_ref());
    let sentence = match (case.waits_for(), case.payment()) {
        (Some(Wait::Payment), PaymentClass::Pending) => {
            "Not paid yet: a payment has begun, and the provider has not confirmed it."
        }
        (Some(Wait::Payment), _) => "Not paid yet: no provider has reported a payment.",
        (Some(Wait::Dispute), _) if case.is_fulfilled() => "Fulfilled, but the payment is now in dispute.",
        (Some(Wait::Dispute), _) => "On hold until the dispute over its payment ends.",
        (Some(Wait::Registration), _) => {
            "Paid, and waiting for the shop to register the order, as its source requires."
        }
        (Some(Wait::Amount), _) => {
            let paid = case
                .entities()
                .find(|entity| entity.payment() == PaymentClass::Paid)
                .and_then(|entity| entity.amount.as_ref());
            let [paid, expected] =
                [paid, expected].map(|amount| amount.map_or("an unknown amount".to_owned(), ToString::to_string));
            return format!(
                "Paid {paid}, but {expected} was expected. It waits for the right payment, or for a person to accept this one."
            );
        }
        (Some(Wait::Approval), _) if case.approval() == ApprovalClass::None => "Paid, and waiting for an approval.",
        (Some(Wait::Approval), _) => {
            return format!("Paid, but its approval is {}. It waits for a new one.", case.approval());
        }
        (Some(Wait::Review), _) => "Paid, but it may have shipped before. It waits for a person to decide its review.",
        (Some(Wait::Consumer), _) => "Paid and ready. Its fulfil is waiting for the shop to take it.",
        (Some(Wait::Acknowledgement), _) => {
            "Paid and ready. Its fulfil has been handed to the shop, which has not acknowledged it."
        }
        (Some(Wait::Retry), _) => {
            "Paid and ready, but its fulfil ran out of retries. It waits for a person to retry it."
        }
        (None, PaymentClass::Paid) if case.is_fulfilled() => "Paid and fulfilled.",
        (None, PaymentClass::Paid) => "Paid, and a person decided not to fulfil it.",
        (None, PaymentClass::Failed) => "Closed: its payment failed.",
        (None, PaymentClass::Expired) => "Closed: its payment expired.",
        (None, closed) => return format!("Closed: its payment was {closed}."),
    };
    let held_by = case.effects.iter().find(|effect| effect.status == paystate_domain::EffectStatus::Dead);
    match held_by.filter(|_| case.waits_for() == Some(Wait::Consumer)) {
        Some(dead) => format!(
            "Paid and ready, but its fulfil is queued behind a dead {}, which a person must retry or dismiss.",
            dead.name
        ),
        None => sentence.to_owned(),
    }
}

impl OrderView {
    fn new(case: &Case, effects: &[StoredEffect], details: &DetailsBySeq) -> Self {
        let (registration, ids) = (case.registration.as_ref(), case.ids());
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
            waiting_for: case.waits_for(),
            summary: standing(case),
            needs_review: !case.reviews.is_empty(),
            registered: registration.is_some(),
            amount: registration.and_then(|registration| registration.amount.as_ref()).map(Into::into),
            requires: registration
                .filter(|registration| registration.requires_approval)
                .map(|_| "approval")
                .into_iter()
                .collect(),
            entities: case.entities().map(|entity| EntityView::new(case, entity, details)).collect(),
            effects: own.filter_map(|effect| EffectView::new(case, effect, details)).collect(),
        }
    }
}

async fn order_views(sql: &mut dyn Sql, cases: &[&Case], effects: &[StoredEffect]) -> Result<Vec<OrderView>> {
    let of_entities = cases.iter().flat_map(|case| case.entities()).flat_map(entity::detail_entries);
    let details = sql.details(of_entities.chain(effect::detail_entries(effects)).collect()).await?;
    Ok(cases.iter().map(|case| OrderView::new(case, effects, &details)).collect())
}

async fn present_views(sql: &mut dyn Sql, cases: &[&Case]) -> Result<Vec<OrderView>> {
    let effects = sql.effects_of(cases.iter().flat_map(|case| case.ids()).collect()).await?;
    order_views(sql, cases, &effects).await
}

/// The order that each key leads to.
pub(crate) async fn orders(sql: &mut dyn Sql, keys: &[Key]) -> Result<Vec<Option<OrderView>>> {
    let cases = sql.cases_under(keys).await?;
    let mut views = present_views(sql, &cases.iter().flatten().collect::<Vec<_>>()).await?.into_iter();
    Ok(cases.iter().map(|case| case.as_ref().and_then(|_| views.next())).collect())
}

/// The order that has this reference or alias.
pub(crate) async fn order(sql: &mut dyn Sql, reference: &str, as_of: Option<AsOf>) -> Result<Option<OrderView>> {
    let key = Key::order(reference);
    let Some(moment) = as_of else { return Ok(orders(sql, &[key]).await?.pop().flatten()) };
    let Some((case, effects)) = case_as_of(sql, key, moment).await? else { return Ok(None) };
    Ok(order_views(sql, &[&case], &effects).await?.pop())
}

pub(crate) async fn order_list(
    sql: &mut dyn Sql,
    payment: Option<PaymentClass>,
    after: Seq,
    limit: usize,
) -> Result<List<OrderView>> {
    let classes = if payment.is_some() { payment.as_slice() } else { PaymentClass::ALL };
    let (ids, next) = paged(sql.orders(classes, after, limit + 1).await?, limit, ToString::to_string);
    let cases = sql.cases(ids.clone()).await?;
    let cases: Vec<&Case> = ids.iter().filter_map(|id| cases.get(*id)).collect();
    Ok(List { items: present_views(sql, &cases).await?, next })
}

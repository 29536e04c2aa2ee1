//! Reading, registering and cancelling orders.

use std::time::Duration;

use actix_web::web::{Data, Json, Path, Payload};
use actix_web::{HttpRequest, HttpResponse};
use paystate_domain::{Amount, InvalidAmount, OrderRequest, Update};
use serde::{Deserialize, Deserializer};
use tokio::time::Instant;
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::filters::OrderFilter;
use crate::http::auth::{AsReader, AsService};
use crate::http::input;
use crate::http::lookups::{self, Lookups};
use crate::http::schemas::{ACapture, AMoment, ANumberCursor, APaymentClass, AReference, ASort, AWait};
use crate::params::Params;
use crate::service::{self, Service};
use crate::views::{AmountView, List, OrderView};

const MAX_ALIASES: usize = 100;

/// Read an order
#[utoipa::path(
    get, path = "/v1/orders/{ref}", tag = "orders", security(("token" = ["reader"])),
    params(
        ("ref" = String, Path, description = "The order's reference or any of its aliases.", example = "ORD-1"),
        ("as_of" = inline(Option<AMoment>), Query, description = "An entry number or a time: the order as it stood then."),
        ("after" = Option<u64>, Query, description = "The order's `seq` as you last read it. 0 unless set."),
        ("wait_seconds" = Option<u64>, Query, maximum = 300, description = "Wait this long at most for the order's `seq` to pass `after`."),
    ),
    responses((status = 200, description = "The order.", body = OrderView)),
)]
pub(super) async fn get_order(
    _: AsReader,
    service: Data<Service>,
    lookups: Data<Lookups>,
    reference: Path<String>,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let params = Params::of(&request, &["as_of", "after", "wait_seconds"])?;
    let as_of = params.as_of()?;
    let after = params.after_number()?;
    if let Some(seconds) = params.number("wait_seconds", 0..=input::MAX_WAIT_SECONDS)? {
        if as_of.is_some() {
            return Err(Error::invalid("wait_seconds", "cannot go with as_of, since the past does not change"));
        }
        service.await_order(&reference, after, Instant::now() + Duration::from_secs(seconds)).await?;
    }
    let order = match as_of {
        None => lookups.order(&reference).await?,
        as_of => service.read().order(&reference, as_of).await?.as_ref().map(lookups::json),
    };
    Ok(HttpResponse::Ok().content_type("application/json").body(order.ok_or(Error::NotFound("order"))?))
}

/// List orders
///
/// `since` and `until` are about when an order was created.
#[utoipa::path(
    get, path = "/v1/orders", tag = "orders", security(("token" = ["reader"])),
    params(
        ("payment" = inline(Option<APaymentClass>), Query, description = "Only orders in this class.", example = "paid"),
        ("waiting_for" = inline(Option<AWait>), Query, description = "With `payment=paid`, `anything` gives those that are not fulfilled."),
        ("source" = Option<String>, Query, description = "Only orders that this source has reported on."),
        super::Span,
        ("sort" = inline(Option<ASort>), Query, description = "Oldest first unless set."),
        ("after" = inline(Option<ANumberCursor>), Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of orders.", body = List<OrderView>)),
)]
pub(super) async fn list_orders(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<OrderView>>> {
    let params = Params::of(&request, OrderFilter::NAMES)?;
    let filter = OrderFilter::read(&params, false)?;
    let after = params.after_number()?;
    let limit = params.limit()?;
    Ok(Json(service.read().order_list(&filter, after, limit).await?))
}

/// A field that is left out keeps its registered value.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "amount": { "value": "530.00", "currency": "USDC" }, "requires": ["approval"] }))]
pub(super) struct Registration {
    /// Only a payment of exactly this amount, or several that add up to it, make the order ready. Null drops the expectation.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<AmountView>)]
    amount: Option<Option<AmountView>>,
    requires: Option<Vec<Requirement>>,
    /// Other references that belong to this order. They are only ever added.
    #[schema(value_type = Option<Vec<AReference>>, inline, max_items = 100)]
    aliases: Option<Vec<String>>,
    /// When to capture an authorised card. Only with this is the shop asked to capture or release one. Null clears it.
    #[serde(default, deserialize_with = "updated")]
    #[schema(value_type = Option<ACapture>, inline)]
    capture: Update<String>,
    /// When to cancel the order, if nobody has paid. Null clears it.
    #[serde(default, deserialize_with = "updated")]
    #[schema(value_type = Option<String>, format = DateTime)]
    expires_at: Update<String>,
    /// Only a payment to this seller pays the order. Null clears it.
    #[serde(default, deserialize_with = "updated")]
    #[schema(value_type = Option<AReference>, inline)]
    seller: Update<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Requirement {
    Approval,
}

/// Tells a null from a field that is left out.
fn given<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Option<Option<AmountView>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}

fn updated<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Update<String>, D::Error> {
    Ok(Option::deserialize(deserializer)?.map_or(Update::Clear, Update::Set))
}

pub(super) fn amount(given: AmountView) -> Result<Amount> {
    Amount::read(&given.value, &given.currency).map_err(|problem| {
        let field = if problem == InvalidAmount::Value { "amount.value" } else { "amount.currency" };
        Error::invalid(field, problem)
    })
}

/// Register an order
///
/// Says what the order waits for, before or after its webhooks. It is safe to repeat.
#[utoipa::path(
    put, path = "/v1/orders/{ref}", tag = "orders", security(("token" = ["service"])),
    params(("ref" = inline(AReference), Path, description = "The business's reference.", example = "ORD-1")),
    request_body = Option<Registration>,
    responses(
        (status = 200, description = "The order.", body = OrderView),
        (status = 409, description = "The reference or an alias belongs to another registered order, or the order would pass 1,000 aliases."),
    ),
)]
pub(super) async fn register_order(
    caller: AsService,
    service: Data<Service>,
    reference: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<OrderView>> {
    let body: Registration = input::json(&request, payload, &service).await?;
    let aliases = body.aliases.unwrap_or_default();
    if aliases.len() > MAX_ALIASES {
        return Err(Error::invalid("aliases", format!("has more than {MAX_ALIASES} items")));
    }
    let request = OrderRequest {
        order: input::id("ref", reference.to_string())?,
        amount: body.amount.map(|given| given.map(amount).transpose()).transpose()?,
        requires_approval: body.requires.map(|requires| !requires.is_empty()),
        aliases: aliases
            .into_iter()
            .enumerate()
            .map(|(index, alias)| input::id(&format!("aliases[{index}]"), alias))
            .collect::<Result<_>>()?,
    };
    let conditions = service::conditions(body.capture, body.expires_at, body.seller)?;
    service.register(request, conditions, &caller.name).await?;
    service.read().order(&reference, None).await?.map(Json).ok_or(Error::NotFound("order"))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "if": "unpaid", "note": "The buyer left" }))]
pub(super) struct Cancellation {
    /// With `unpaid`, it is refused while the order holds or reserves money.
    r#if: Option<CancelIf>,
    /// Why, for the log.
    note: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum CancelIf {
    Unpaid,
}

/// Cancel an order
///
/// It may be unknown so far. It is then never ready, and a fulfil that is not done is withdrawn. It is safe to repeat.
#[utoipa::path(
    post, path = "/v1/orders/{ref}/cancel", tag = "orders", security(("token" = ["service"])),
    params(("ref" = inline(AReference), Path, description = "The order's reference or any of its aliases.", example = "ORD-1")),
    request_body = Option<Cancellation>,
    responses(
        (status = 200, description = "The order.", body = OrderView),
        (status = 409, description = "It was to be cancelled only if unpaid, and it holds or reserves money."),
    ),
)]
pub(super) async fn cancel_order(
    caller: AsService,
    service: Data<Service>,
    reference: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<OrderView>> {
    let order = input::id("ref", reference.to_string())?;
    let body: Cancellation = input::json(&request, payload, &service).await?;
    service.cancel(order, body.r#if.is_some(), service::note(body.note.as_deref())?, &caller.name).await?;
    service.read().order(&reference, None).await?.map(Json).ok_or(Error::NotFound("order"))
}

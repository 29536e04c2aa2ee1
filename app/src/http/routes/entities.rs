//! Reading entities and sellers, and recording a state that was seen elsewhere.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use paystate_domain::Kind;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::webhooks::ReceiptView;
use crate::config::Role;
use crate::error::{Error, Result};
use crate::http::auth::{AsReader, AsService};
use crate::http::input;
use crate::http::schemas::{AKind, AMoment, ANumberCursor, AReference, AState};
use crate::params::Params;
use crate::service::{self, Service, Sighting};
use crate::views::{self, AmountView, EntityFilter, EntityView, List, SellerView};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct EntityPath {
    #[param(example = "nuvei")]
    source: String,
    #[param(example = "payout")]
    kind: String,
    /// The provider's id.
    #[param(example = "PAYOUT1")]
    id: String,
}

/// List entities, oldest first
#[utoipa::path(
    get, path = "/v1/entities", tag = "entities", security(("token" = ["reader"])),
    params(
        ("source" = Option<String>, Query, example = "nexus"),
        ("kind" = inline(Option<AKind>), Query, example = "payment"),
        ("state" = inline(Option<AState>), Query, example = "escrowed"),
        ("after" = inline(Option<ANumberCursor>), Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of entities.", body = List<EntityView>)),
)]
pub(super) async fn list_entities(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<EntityView>>> {
    let params = Params::of(&request, &["source", "kind", "state", "after", "limit"])?;
    let filter = EntityFilter { source: params.text("source"), kind: params.text("kind"), state: params.text("state") };
    if filter.kind.is_some_and(|label| Kind::ALL.iter().all(|kind| kind.label() != label)) {
        return Err(Error::invalid("kind", "is not a kind that /v1/machines lists"));
    }
    if filter
        .state
        .is_some_and(|name| Kind::ALL.iter().flat_map(|kind| kind.states()).all(|state| state.name() != name))
    {
        return Err(Error::invalid("state", "is not a state that /v1/machines lists"));
    }
    let after = params.after_number()?;
    let limit = params.limit()?;
    Ok(Json(service.read().entity_list(filter, after, limit).await?))
}

/// Read an entity
#[utoipa::path(
    get, path = "/v1/entities/{source}/{kind}/{id}", tag = "entities", security(("token" = ["reader"])),
    params(EntityPath, ("as_of" = inline(Option<AMoment>), Query, description = "An entry number or a time: the entity as it stood then.")),
    responses((status = 200, description = "The entity.", body = EntityView)),
)]
pub(super) async fn get_entity(
    _: AsReader,
    service: Data<Service>,
    path: Path<EntityPath>,
    request: HttpRequest,
) -> Result<Json<EntityView>> {
    let as_of = Params::of(&request, &["as_of"])?.as_of()?;
    let key = views::entity_key(&path.source, &path.kind, &path.id).ok_or(Error::NotFound("kind"))?;
    service.read().entity(key, as_of).await?.map(Json).ok_or(Error::NotFound("entity"))
}

/// Read a seller
#[utoipa::path(
    get, path = "/v1/sellers/{source}/{code}", tag = "entities", security(("token" = ["reader"])),
    params(
        ("source" = String, Path, example = "nuvei"),
        ("code" = String, Path, description = "The seller's `accountOwnerCode`.", example = "SELLER1"),
        ("after" = inline(Option<ANumberCursor>), Query, description = "The last page's `next`."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "The most payouts to give: 1000 unless set."),
    ),
    responses((status = 200, description = "Its KYC check and its payouts.", body = SellerView)),
)]
pub(super) async fn get_seller(
    _: AsReader,
    service: Data<Service>,
    path: Path<(String, String)>,
    request: HttpRequest,
) -> Result<Json<SellerView>> {
    let params = Params::of(&request, &["after", "limit"])?;
    let after = params.after_number()?;
    let limit = params.number("limit", 1..=input::MAX_PAGE)?.unwrap_or(input::MAX_PAGE);
    service.read().seller(&path.0, &path.1, after, limit as usize).await?.map(Json).ok_or(Error::NotFound("seller"))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "state": "processed", "seller": "SELLER1", "note": "Seen in Nuvei's dashboard" }))]
pub(super) struct Observation {
    /// One of this kind's states.
    #[schema(value_type = AState)]
    state: String,
    note: Option<String>,
    /// The reference as the provider has it, without the source's `order_prefix`. A new payment needs one.
    #[schema(value_type = Option<AReference>, inline)]
    order: Option<String>,
    amount: Option<AmountView>,
    /// The seller that a payment or a payout went to.
    #[schema(value_type = Option<AReference>, inline)]
    seller: Option<String>,
    /// The id of a refund's or a dispute's payment.
    #[schema(value_type = Option<AReference>, inline)]
    payment: Option<String>,
    /// When it was in this state, where events are ordered by time. Now, unless set.
    #[schema(format = DateTime)]
    observed_at: Option<String>,
}

/// Record a state seen elsewhere
///
/// It goes through the same machine as a webhook, and is logged with the token's name and the note.
/// A provider's approvals and connections are excluded, because only its signed callback may trigger an action.
/// On a `manual` source, a token with the service role is enough.
#[utoipa::path(
    post, path = "/v1/entities/{source}/{kind}/{id}/observations", tag = "entities", security(("token" = ["operator"])),
    params(EntityPath), request_body = Observation,
    responses((status = 200, description = "What became of it.", body = ReceiptView)),
)]
pub(super) async fn observe(
    caller: AsService,
    service: Data<Service>,
    path: Path<EntityPath>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<ReceiptView>> {
    let is_manual = service.config().source(&path.source).is_some_and(|source| !source.takes_webhooks());
    if !is_manual && !caller.role.includes(Role::Operator) {
        return Err(Error::Forbidden(Role::Operator));
    }
    let body: Observation = input::json(&request, payload, &service).await?;
    let seen = Sighting {
        source: &path.source,
        kind: &path.kind,
        id: &path.id,
        state: &body.state,
        order: body.order.as_deref(),
        amount: body.amount.map(super::orders::amount).transpose()?,
        seller: body.seller.as_deref(),
        payment: body.payment.as_deref(),
        observed_at: body.observed_at.as_deref(),
    };
    Ok(Json(service.observe(seen, service::note(body.note.as_deref())?, &caller.name).await?.into()))
}

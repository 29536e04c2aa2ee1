//! Erasing personal details.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Payload};
use paystate_domain::{Key, Seq};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::http::auth::AsOperator;
use crate::http::input;
use crate::http::schemas::AnEntryNumber;
use crate::service::{Erasure, Service};
use crate::views;

#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "it must give order; or source, kind and entity; or seq")]
#[schema(example = json!({ "source": "nuvouch", "kind": "connection", "entity": "conn_1" }))]
pub(super) enum ErasureRequest {
    Order(OfOrder),
    Entity(OfEntity),
    Entry(OfEntry),
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OfOrder {
    order: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OfEntity {
    source: String,
    kind: String,
    entity: String,
}

/// One entry, for a webhook too odd to name an order or an entity.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OfEntry {
    #[schema(value_type = AnEntryNumber, inline)]
    seq: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Erased {
    /// The erasure's own entry.
    seq: Seq,
    /// How many entries lost their records.
    erased: usize,
}

/// Erase personal details
///
/// Bodies, details and notes go for good. States, amounts, ids, dedupe and proofs remain.
#[utoipa::path(
    post, path = "/v1/erasures", tag = "audit", security(("token" = ["operator"])), request_body = ErasureRequest,
    responses((status = 200, description = "They are gone.", body = Erased), (status = 404, description = "There is no such thing.")),
)]
pub(super) async fn erase(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Erased>> {
    let erasure = match input::json(&request, payload, &service).await? {
        ErasureRequest::Order(OfOrder { order }) => Erasure::Order(Key::order(&order)),
        ErasureRequest::Entity(OfEntity { source, kind, entity }) => {
            Erasure::Entity(views::entity_key(&source, &kind, &entity).ok_or(Error::NotFound("kind"))?)
        }
        ErasureRequest::Entry(OfEntry { seq }) => Erasure::Entry(input::whole("seq", seq, 1..=input::MAX_EXACT)?),
    };
    let (seq, erased) = service.erase(erasure, &caller.name).await?;
    Ok(Json(Erased { seq, erased }))
}

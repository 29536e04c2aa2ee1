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

/// Give `order`; or `source`, `kind` and `entity`; or `seq`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "source": "nuvouch", "kind": "connection", "entity": "conn_1" }))]
pub(super) struct ErasureRequest {
    order: Option<String>,
    source: Option<String>,
    kind: Option<String>,
    entity: Option<String>,
    /// One entry, for a webhook too odd to name an order or an entity.
    #[schema(value_type = Option<AnEntryNumber>, inline)]
    seq: Option<f64>,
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
    let ErasureRequest { order, source, kind, entity, seq } = input::json(&request, payload, &service).await?;
    let erasure = match (order, (source, kind, entity), seq) {
        (Some(order), (None, None, None), None) => Erasure::Order(Key::order(&order)),
        (None, (Some(source), Some(kind), Some(entity)), None) => {
            Erasure::Entity(views::entity_key(&source, &kind, &entity).ok_or(Error::NotFound("kind"))?)
        }
        (None, (None, None, None), Some(seq)) => Erasure::Entry(input::whole("seq", seq, 1..=input::MAX_EXACT)?),
        _ => return Err(Error::invalid("body", "must give order; or source, kind and entity; or seq")),
    };
    let (seq, erased) = service.erase(erasure, &caller.name).await?;
    Ok(Json(Erased { seq, erased }))
}

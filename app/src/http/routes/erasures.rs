//! Erasing personal details.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Payload};
use paystate_domain::{Key, Seq};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::jobs::{Asked, Idempotency};
use crate::error::{Error, Result};
use crate::http::auth::AsOperator;
use crate::http::input;
use crate::http::schemas::AnEntryNumber;
use crate::service::jobs::{Fate, Plan};
use crate::service::{Erasure, Service};
use crate::views::{self, ResultView};

/// Give `order`; or `source`, `kind` and `entity`; or `seq`; or `containing`.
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
    /// A text such as an e-mail address, in any letter case. This erasure is a job, and only it takes the fields below.
    containing: Option<String>,
    /// Only count them.
    dry_run: Option<bool>,
    /// The entry number that a dry run gave. Nothing that came about after it is covered.
    #[schema(value_type = Option<u64>)]
    up_to: Option<f64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Erased {
    /// The erasure's own entry. An erasure by text gives its last, or else the entry that it went up to.
    seq: Seq,
    /// How many entries lost their records.
    erased: u64,
    /// The same, or for a dry run how many would.
    entries: u64,
    #[serde(flatten)]
    result: Option<ResultView>,
}

/// Erase personal details
///
/// Bodies, details and notes go for good. States, amounts, ids, dedupe and proofs remain.
#[utoipa::path(
    post, path = "/v1/erasures", tag = "audit", security(("token" = ["operator"])),
    params(Idempotency), request_body = ErasureRequest,
    responses((status = 200, description = "They are gone.", body = Erased), (status = 404, description = "There is no such thing.")),
)]
pub(super) async fn erase(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Erased>> {
    let ErasureRequest { order, source, kind, entity, seq, containing, dry_run, up_to } =
        input::json(&request, payload, &service).await?;
    if let Some(text) = containing {
        if seq.is_some() || [&order, &source, &kind, &entity].iter().any(|field| field.is_some()) {
            return Err(Error::invalid("containing", "cannot go with order, source, kind, entity or seq"));
        }
        let job = Asked { dry_run, up_to, note: None }.run(Plan::erase(&text)?, &caller, &request, &service).await?;
        let entries = job.count(Fate::Done);
        let erased = if job.id.is_some() { entries } else { 0 };
        return Ok(Json(Erased {
            seq: job.erasure.unwrap_or(job.up_to),
            erased,
            entries,
            result: Some((&job).into()),
        }));
    }
    if dry_run == Some(true) || up_to.is_some() {
        return Err(Error::invalid(if up_to.is_some() { "up_to" } else { "dry_run" }, "goes with containing only"));
    }
    let erasure = match (order, (source, kind, entity), seq) {
        (Some(order), (None, None, None), None) => Erasure::Order(Key::order(&order)),
        (None, (Some(source), Some(kind), Some(entity)), None) => {
            Erasure::Entity(views::entity_key(&source, &kind, &entity).ok_or(Error::NotFound("kind"))?)
        }
        (None, (None, None, None), Some(seq)) => Erasure::Entry(input::whole("seq", seq, 1..=input::MAX_EXACT)?),
        _ => return Err(Error::invalid("body", "must give order; or source, kind and entity; or seq; or containing")),
    };
    let (seq, erased) = service.erase(erasure, &caller.name).await?;
    Ok(Json(Erased { seq, erased: erased as u64, entries: erased as u64, result: None }))
}

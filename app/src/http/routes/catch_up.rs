//! Recovering a source's webhooks, and releasing the orders that a stuck catch-up holds.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Remark;
use super::jobs::{Asked, Idempotency};
use crate::error::Result;
use crate::http::auth::AsOperator;
use crate::http::input;
use crate::service::Service;
use crate::service::jobs::{Fate, Plan};
use crate::views::ResultView;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "dry_run": true }))]
pub(super) struct RecoveryRequest {
    /// Only count them.
    dry_run: Option<bool>,
    /// The entry number that a dry run gave. Nothing that came about after it is covered.
    #[schema(value_type = Option<u64>)]
    up_to: Option<f64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Recovered {
    /// Read, and taken into the log.
    recovered: u64,
    /// Kept or ignored, and today's settings do not take them either.
    still_refused: u64,
    /// Genuine, and in the log already.
    duplicates: u64,
    /// Genuine, and now in an `unrecognized` review.
    unreadable: u64,
    /// Refused since the last recovery, and not kept for lack of room.
    dropped: u64,
    #[serde(flatten)]
    result: ResultView,
}

/// Recover refused webhooks
///
/// Takes in the kept requests that today's secrets verify, and the ignored ones that today's settings would not ignore.
/// An order that it changes ships nothing until it has ended.
#[utoipa::path(
    post, path = "/v1/sources/{name}/recover", tag = "webhooks", security(("token" = ["operator"])),
    params(("name" = String, Path, description = "The source's name in the configuration.", example = "nuvouch"), Idempotency),
    request_body = Option<RecoveryRequest>,
    responses((status = 200, description = "What became of them.", body = Recovered)),
)]
pub(super) async fn recover(
    caller: AsOperator,
    service: Data<Service>,
    name: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Recovered>> {
    let RecoveryRequest { dry_run, up_to } = input::json(&request, payload, &service).await?;
    let plan = Plan::Recover { source: name.into_inner() };
    let job = Asked { dry_run, up_to, note: None }.run(plan, &caller, &request, &service).await?;
    Ok(Json(Recovered {
        recovered: job.count(Fate::Done),
        still_refused: job.count(Fate::StillRefused),
        duplicates: job.count(Fate::Duplicate),
        unreadable: job.count(Fate::Unreadable),
        dropped: job.count(Fate::Dropped),
        result: (&job).into(),
    }))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Released {
    released: u64,
}

/// Release the orders that a stuck catch-up holds
///
/// They ship if they are ready, though a refund of theirs may not have come in yet.
#[utoipa::path(
    post, path = "/v1/sources/{name}/release", tag = "webhooks", security(("token" = ["operator"])),
    params(("name" = String, Path, description = "The source's name in the configuration.", example = "stripe")),
    request_body = Option<Remark>,
    responses((status = 200, description = "How many were let go.", body = Released)),
)]
pub(super) async fn release(
    caller: AsOperator,
    service: Data<Service>,
    name: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Released>> {
    let Remark { note } = input::json(&request, payload, &service).await?;
    Ok(Json(Released { released: service.release_source(&name, &caller.name, note.as_deref()).await? }))
}

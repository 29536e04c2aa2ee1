//! The review queue.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use paystate_domain::{Named, Position, ReviewStatus};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::jobs::{Asked, Idempotency};
use crate::error::{Error, Result};
use crate::http::auth::{AsOperator, AsReader};
use crate::http::input;
use crate::http::schemas::{ADecision, APositionCursor, AReason, AReviewStatus};
use crate::params::Params;
use crate::service::Service;
use crate::service::jobs::{Plan, Verdict};
use crate::views::names;
use crate::views::{List, ResultView, ReviewView};

/// List reviews, oldest first
#[utoipa::path(
    get, path = "/v1/reviews", tag = "reviews", security(("token" = ["reader"])),
    params(
        ("status" = inline(Option<AReviewStatus>), Query, example = "open"),
        ("reason" = inline(Option<AReason>), Query, example = "paid_twice"),
        ("after" = inline(Option<APositionCursor>), Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of reviews.", body = List<ReviewView>)),
)]
pub(super) async fn list_reviews(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<ReviewView>>> {
    let params = Params::of(&request, &["status", "reason", "after", "limit"])?;
    let status = params.choice("status")?;
    let reason = params.choice("reason")?;
    let after = params.after_position()?;
    let limit = params.limit()?;
    Ok(Json(service.read().review_list(status, reason, after, limit).await?))
}

#[derive(Serialize, ToSchema)]
pub(super) struct ReasonCount {
    #[schema(value_type = names::ReviewReason, example = "effect_dead")]
    reason: &'static str,
    count: u64,
}

/// Count reviews by reason
#[utoipa::path(
    get, path = "/v1/reviews/counts", tag = "reviews", security(("token" = ["reader"])),
    params(("status" = inline(Option<AReviewStatus>), Query, description = "`open` unless set.")),
    responses((status = 200, description = "Each reason that has any.", body = List<ReasonCount>)),
)]
pub(super) async fn count_reviews(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<ReasonCount>>> {
    let status = Params::of(&request, &["status"])?.choice("status")?.unwrap_or(ReviewStatus::Open);
    let counts = service.read().review_counts(status).await?.into_iter();
    Ok(Json(List {
        items: counts.map(|(reason, count)| ReasonCount { reason: reason.name(), count }).collect(),
        next: None,
    }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "reason": "effect_dead", "decision": "accept" }))]
pub(super) struct BulkResolution {
    #[schema(value_type = AReason)]
    reason: String,
    #[schema(value_type = ADecision)]
    decision: String,
    /// The id of the last review that you have seen. Later ones stay open.
    through: Option<String>,
    note: Option<String>,
    /// Only count them.
    dry_run: Option<bool>,
    /// The entry number that a dry run gave. Nothing that came about after it is covered.
    #[schema(value_type = Option<u64>)]
    up_to: Option<f64>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Resolved {
    resolved: u64,
    /// They had ended or changed meanwhile, or cannot be accepted.
    refused: u64,
    #[serde(flatten)]
    result: ResultView,
}

/// Resolve every open review of one reason
#[utoipa::path(
    post, path = "/v1/reviews/resolve", tag = "reviews", security(("token" = ["operator"])),
    params(Idempotency), request_body = BulkResolution,
    responses((status = 200, description = "How many were decided.", body = Resolved)),
)]
pub(super) async fn resolve_all(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Resolved>> {
    let BulkResolution { reason, decision, through, note, dry_run, up_to } =
        input::json(&request, payload, &service).await?;
    let reason = input::choice("reason", &reason)?;
    let decision = input::choice("decision", &decision)?;
    let through = match through {
        Some(id) => Position::parse(&id).ok_or_else(|| Error::invalid("through", "must be a review's id"))?,
        None => Position(u64::MAX),
    };
    let plan = Plan::Decide { reason, decision, first: Position(0), last: through };
    let job = Asked { dry_run, up_to, note }.run(plan, &caller, &request, &service).await?;
    let refused = job.total(Verdict::Skipped) + job.total(Verdict::Refused);
    Ok(Json(Resolved { resolved: job.total(Verdict::Done), refused, result: (&job).into() }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "decision": "accept", "note": "Confirmed with the provider." }))]
pub(super) struct Resolution {
    #[schema(value_type = ADecision)]
    decision: String,
    /// The review's `order_seq` as you read it. The decision is refused if the review or its card has changed since.
    #[schema(value_type = Option<u64>)]
    seen: Option<f64>,
    note: Option<String>,
}

/// Resolve a review
///
/// The decision is logged with the token's name and the note. The review's `if_accepted`, `if_dismissed` and `if_refunded` say what each does.
#[utoipa::path(
    post, path = "/v1/reviews/{id}/resolve", tag = "reviews", security(("token" = ["operator"])),
    params(("id" = String, Path, example = "42-0")), request_body = Resolution,
    responses(
        (status = 200, description = "The review as it is now.", body = ReviewView),
        (status = 409, description = "It is not open, it has changed since `seen`, it offers no refund, or its webhooks still cannot be read."),
    ),
)]
pub(super) async fn resolve(
    caller: AsOperator,
    service: Data<Service>,
    id: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<ReviewView>> {
    let Resolution { decision, seen, note } = input::json(&request, payload, &service).await?;
    let decision = input::choice("decision", &decision)?;
    let seen = seen.map(|seq| input::whole("seen", seq, 0..=input::MAX_EXACT)).transpose()?;
    Ok(Json(service.resolve(&id, decision, seen, note.as_deref(), &caller.name).await?))
}

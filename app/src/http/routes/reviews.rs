//! The review queue.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use paystate_domain::{Named, ReviewStatus};
use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::http::auth::{AsOperator, AsReader};
use crate::http::schemas::{ADecision, APositionCursor, AReason, AReviewStatus};
use crate::http::{Params, input};
use crate::service::Service;
use crate::views::{List, ReviewView, paged, review_views};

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
    let (status, after, limit) = (params.choice("status")?, params.after_position()?, params.limit()?);
    let mut sql = service.reader().await?;
    let reviews = match params.choice("reason")? {
        Some(reason) => {
            let statuses = status.as_ref().map_or(ReviewStatus::ALL, std::slice::from_ref);
            sql.reviews_for(reason, statuses, after, limit + 1).await?
        }
        None => sql.reviews(status, after, limit + 1).await?,
    };
    let (reviews, next) = paged(reviews, limit, |stored| stored.review.position.to_string());
    Ok(Json(List { items: review_views(&mut *sql, &reviews).await?, next }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "decision": "accept", "note": "Confirmed with the provider." }))]
pub(super) struct Resolution {
    #[schema(value_type = ADecision)]
    decision: String,
    note: Option<String>,
}

/// Resolve a review
///
/// The decision is logged with the token's name and the note. The review's `if_accepted` says what accepting does.
#[utoipa::path(
    post, path = "/v1/reviews/{id}/resolve", tag = "reviews", security(("token" = ["operator"])),
    params(("id" = String, Path, example = "42-0")), request_body = Resolution,
    responses(
        (status = 200, description = "The review as it is now.", body = ReviewView),
        (status = 409, description = "It is not open, or its webhooks still cannot be read."),
    ),
)]
pub(super) async fn resolve(
    caller: AsOperator,
    service: Data<Service>,
    id: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<ReviewView>> {
    let Resolution { decision, note } = input::json(&request, payload, &service).await?;
    Ok(Json(
        service
            .resolve(&id, input::choice("decision", &decision)?, crate::service::note(note.as_deref())?, &caller.name)
            .await?,
    ))
}

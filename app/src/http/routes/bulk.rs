//! The jobs that replay, retry or dismiss many effects.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Payload};
use paystate_adapters::time::Zone;
use paystate_domain::EffectStatus::{self, Dead, Done, Pending};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::effects::names;
use super::jobs::{Asked, Idempotency};
use crate::error::{Error, Result};
use crate::http::auth::AsOperator;
use crate::http::input::{self, MAX_PAGE};
use crate::http::schemas::{AnEffectName, AnEffectStatus};
use crate::service::Service;
use crate::service::jobs::{EffectAction, Job, Plan, Selection, Verdict};
use crate::views::ResultView;

/// Give either `ids`, or `since` with any of `until`, `names` and `order`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "since": "2027-01-14T00:00:00Z", "names": ["fulfil"], "dry_run": true }))]
pub(super) struct ReplayRequest {
    #[schema(max_items = 1000)]
    ids: Option<Vec<String>>,
    /// Effects that were owed at or after this time.
    #[schema(format = DateTime)]
    since: Option<String>,
    /// And before this one. A day is included whole.
    #[schema(format = DateTime)]
    until: Option<String>,
    #[schema(value_type = Option<Vec<AnEffectName>>, inline, min_items = 1)]
    names: Option<Vec<String>>,
    order: Option<String>,
    /// Only count them.
    dry_run: Option<bool>,
    /// The entry number that a dry run gave. Nothing that came about after it is covered.
    #[schema(value_type = Option<u64>)]
    up_to: Option<f64>,
}

/// Give either `ids`, or any of `status`, `since`, `until`, `names` and `order`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "status": "dead", "names": ["archive"], "dry_run": true }))]
pub(super) struct BulkRequest {
    #[schema(value_type = Option<AnEffectStatus>, inline)]
    status: Option<String>,
    #[schema(max_items = 1000)]
    ids: Option<Vec<String>>,
    /// Effects that were owed at or after this time.
    #[schema(format = DateTime)]
    since: Option<String>,
    /// And before this one. A day is included whole.
    #[schema(format = DateTime)]
    until: Option<String>,
    #[schema(value_type = Option<Vec<AnEffectName>>, inline, min_items = 1)]
    names: Option<Vec<String>>,
    order: Option<String>,
    note: Option<String>,
    /// Only count them.
    dry_run: Option<bool>,
    /// The entry number that a dry run gave. Nothing that came about after it is covered.
    #[schema(value_type = Option<u64>)]
    up_to: Option<f64>,
}

impl BulkRequest {
    /// `usual` are the statuses that it covers unless it names one.
    async fn run(
        self,
        action: EffectAction,
        usual: &[EffectStatus],
        caller: &AsOperator,
        request: &HttpRequest,
        service: &Service,
    ) -> Result<Job> {
        let Self { status, ids, since, until, names: given, order, note, dry_run, up_to } = self;
        let has_filter = given.is_some() || [&status, &since, &until, &order].iter().any(|field| field.is_some());
        let selection = match ids {
            Some(_) if has_filter => {
                return Err(Error::invalid("ids", "cannot go with since, until, names, order or status"));
            }
            Some(ids) if ids.len() as u64 > MAX_PAGE => {
                return Err(Error::invalid("ids", format!("has more than {MAX_PAGE} items")));
            }
            Some(ids) => service.select_effects(&ids).await?,
            None => Selection::Matching {
                statuses: match status {
                    Some(status) => vec![input::choice("status", &status)?],
                    None => usual.to_vec(),
                },
                names: names(given)?,
                span: crate::filters::span(since.as_deref(), until.as_deref(), &Zone::UTC)?,
                order,
            },
        };
        Asked { dry_run, up_to, note }.run(Plan::Effects { action, selection }, caller, request, service).await
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Replayed {
    /// Pending again, or would be but for `dry_run`.
    replayed: u64,
    /// Selected, but not done or no longer right to send.
    skipped: u64,
    #[serde(flatten)]
    result: ResultView,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Retried {
    retried: u64,
    #[serde(flatten)]
    result: ResultView,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Dismissed {
    dismissed: u64,
    #[serde(flatten)]
    result: ResultView,
}

/// Send done effects again
///
/// They go under their own ids, in their first order. One that is no longer right to send is skipped.
#[utoipa::path(
    post, path = "/v1/effects/replay", tag = "effects", security(("token" = ["operator"])),
    params(Idempotency), request_body = ReplayRequest,
    responses(
        (status = 200, description = "What became of them.", body = Replayed),
        (status = 404, description = "An id names no effect, or there is no such order."),
    ),
)]
pub(super) async fn replay(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Replayed>> {
    let ReplayRequest { ids, since, until, names, order, dry_run, up_to } =
        input::json(&request, payload, &service).await?;
    if ids.is_none() && since.is_none() {
        return Err(Error::invalid("since", "is missing; give it, or ids"));
    }
    let body = BulkRequest { status: None, ids, since, until, names, order, note: None, dry_run, up_to };
    let job = body.run(EffectAction::Replay, &[Done], &caller, &request, &service).await?;
    let skipped = job.total(Verdict::Skipped) + job.total(Verdict::Refused);
    Ok(Json(Replayed { replayed: job.total(Verdict::Done), skipped, result: (&job).into() }))
}

/// Try many effects now
///
/// With no `status`, it covers those that are dead or waiting to be retried.
#[utoipa::path(
    post, path = "/v1/effects/retry", tag = "effects", security(("token" = ["operator"])),
    params(Idempotency), request_body = Option<BulkRequest>,
    responses(
        (status = 200, description = "What became of them.", body = Retried),
        (status = 404, description = "An id names no effect, or there is no such order."),
    ),
)]
pub(super) async fn retry_all(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Retried>> {
    let body: BulkRequest = input::json(&request, payload, &service).await?;
    let job = body.run(EffectAction::Retry, &[Pending, Dead], &caller, &request, &service).await?;
    Ok(Json(Retried { retried: job.total(Verdict::Done), result: (&job).into() }))
}

/// Give many effects up
///
/// With no `status`, it covers those that are dead. Retrying undoes it.
#[utoipa::path(
    post, path = "/v1/effects/dismiss", tag = "effects", security(("token" = ["operator"])),
    params(Idempotency), request_body = BulkRequest,
    responses(
        (status = 200, description = "What became of them.", body = Dismissed),
        (status = 404, description = "An id names no effect, or there is no such order."),
    ),
)]
pub(super) async fn dismiss_all(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Dismissed>> {
    let body: BulkRequest = input::json(&request, payload, &service).await?;
    let job = body.run(EffectAction::Dismiss, &[Dead], &caller, &request, &service).await?;
    Ok(Json(Dismissed { dismissed: job.total(Verdict::Done), result: (&job).into() }))
}

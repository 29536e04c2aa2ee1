//! Listing, claiming and finishing effects.

use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use paystate_domain::{EffectId, EffectName, Failure, Named, Refusal, Set, Terms};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use utoipa::{IntoParams, ToSchema};

use crate::error::{Error, Result};
use crate::filters::EffectFilter;
use crate::http::auth::{AsReader, AsService};
use crate::http::input::{self, MAX_PAGE, MAX_WAIT_SECONDS, whole};
use crate::http::schemas::{APositionCursor, AnEffectName, AnEffectStatus};
use crate::params::Params;
use crate::service::{Claim, Service};
use crate::views;
use crate::views::{EffectView, List};

const MAX_LEASE_SECONDS: u64 = 24 * 60 * 60;

/// A longer error is cut, not refused, because the failure must still count.
const MAX_ERROR_BYTES: usize = 1024;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct EffectPath {
    #[param(example = "fulfil_1_6f1c0e5b7d2a49c3a1b8e4f09d3c7a52")]
    pub id: String,
}

/// List effects, oldest first
#[utoipa::path(
    get, path = "/v1/effects", tag = "effects", security(("token" = ["reader"])),
    params(
        ("order" = Option<String>, Query, example = "ORD-1"),
        ("status" = inline(Option<AnEffectStatus>), Query, example = "dead"),
        ("name" = Option<String>, Query, example = "fulfil"),
        super::Span,
        ("after" = inline(Option<APositionCursor>), Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of effects.", body = List<EffectView>)),
)]
pub(super) async fn list_effects(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<EffectView>>> {
    let params = Params::of(&request, EffectFilter::NAMES)?;
    let filter = EffectFilter::read(&params)?;
    let after = params.after_position()?;
    let limit = params.limit()?;
    Ok(Json(service.read().effect_list(&filter, after, limit).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "names": ["fulfil", "cancel_order"], "limit": 10, "lease_seconds": 60 }))]
pub(super) struct ClaimRequest {
    /// The effects that this consumer takes. Unless set, all that no destination takes.
    #[schema(value_type = Option<Vec<AnEffectName>>, inline, min_items = 1)]
    names: Option<Vec<String>>,
    #[schema(value_type = Option<u64>, minimum = 1, maximum = 1000, default = 100)]
    limit: Option<f64>,
    #[schema(value_type = Option<u64>, minimum = 1, maximum = 86400, default = 60)]
    lease_seconds: Option<f64>,
    /// How long to wait for an effect if none is due.
    #[schema(value_type = Option<u64>, maximum = 300, default = 0)]
    wait_seconds: Option<f64>,
}

pub(super) fn names(given: Option<Vec<String>>) -> Result<Set<EffectName>> {
    match given {
        Some(names) if names.is_empty() => Err(Error::invalid("names", "is empty; leave it out to take every effect")),
        Some(names) if names.iter().all(|name| name != "*") => {
            names.iter().enumerate().map(|(index, name)| input::choice(&format!("names[{index}]"), name)).collect()
        }
        _ => Ok(Set::all()),
    }
}

/// Claim effects
///
/// Each comes on a lease, one of an order at a time. One that is not acknowledged is offered again when its lease ends,
/// in a claim of its own.
#[utoipa::path(
    post, path = "/v1/effects/claim", tag = "effects", security(("token" = ["service"])), request_body = Option<ClaimRequest>,
    responses((status = 200, description = "The leased effects, perhaps none.", body = List<EffectView>)),
)]
pub(super) async fn claim(
    caller: AsService,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<List<EffectView>>> {
    let body: ClaimRequest = input::json(&request, payload, &service).await?;
    let wait = whole("wait_seconds", body.wait_seconds.unwrap_or(0.0), 0..=MAX_WAIT_SECONDS)?;
    let config = service.config();
    let terms = Terms {
        names: names(body.names)?.without(config.pushed()),
        span: whole("lease_seconds", body.lease_seconds.unwrap_or(60.0), 1..=MAX_LEASE_SECONDS)? as i64 * 1000,
        backoff: config.claim_backoff.clone(),
    };
    let limit = whole("limit", body.limit.unwrap_or(100.0), 1..=MAX_PAGE)? as usize;
    let claim = Claim { terms, limit, is_probe: false, actor: caller.name };
    let leased = service.claim(claim, Instant::now() + Duration::from_secs(wait)).await?.into_iter();
    let items = leased.map(|(effect, lease)| EffectView { lease: Some(format!("{lease:016x}")), ..effect }).collect();
    Ok(Json(List { items, next: None }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Acknowledgement {
    #[schema(max_items = 1000, example = json!(["fulfil_1_6f1c0e5b7d2a49c3a1b8e4f09d3c7a52"]))]
    ids: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Acknowledged {
    #[schema(example = 1)]
    acknowledged: usize,
}

/// Acknowledge effects
///
/// It counts even after the lease has ended, and is safe to repeat.
#[utoipa::path(
    post, path = "/v1/effects/ack", tag = "effects", security(("token" = ["service"])), request_body = Acknowledgement,
    responses(
        (status = 200, description = "They are all done.", body = Acknowledged),
        (status = 404, description = "Some ids name no effect. The others are done."),
    ),
)]
pub(super) async fn acknowledge(
    caller: AsService,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Acknowledged>> {
    let Acknowledgement { ids: given } = input::json(&request, payload, &service).await?;
    if given.len() as u64 > MAX_PAGE {
        return Err(Error::invalid("ids", format!("has more than {MAX_PAGE} items")));
    }
    let ids = given.iter().filter_map(|id| EffectId::parse(id)).collect();
    let unknown = service.acknowledge(ids, &caller.name).await?;
    let named = given.iter().enumerate().filter(|(_, id)| EffectId::parse(id).is_none_or(|id| unknown.contains(&id)));
    match named.map(|(index, _)| format!("ids[{index}]")).collect::<Vec<_>>() {
        places if places.is_empty() => Ok(Json(Acknowledged { acknowledged: given.len() })),
        places => Err(Error::UnknownEffects(places.join(", "), "any others are acknowledged")),
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({ "lease": "9f3a61c07be2d485", "error": "the warehouse did not answer" }))]
pub(super) struct FailureReport {
    lease: String,
    error: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct EffectStanding {
    pub id: String,
    #[schema(value_type = views::names::EffectStatus, example = "pending")]
    pub status: &'static str,
}

/// Report a failure
///
/// The effect is offered again after a wait that grows, and is dead once its retries are used up.
#[utoipa::path(
    post, path = "/v1/effects/{id}/fail", tag = "effects", security(("token" = ["service"])),
    params(EffectPath), request_body = FailureReport,
    responses(
        (status = 200, description = "The effect's status now.", body = EffectStanding),
        (status = 409, description = "That lease is not the current one."),
    ),
)]
pub(super) async fn fail(
    caller: AsService,
    service: Data<Service>,
    path: Path<EffectPath>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<EffectStanding>> {
    let FailureReport { lease, mut error } = input::json(&request, payload, &service).await?;
    let id = EffectId::parse(&path.id).ok_or(Error::NotFound("effect"))?;
    let lease = u64::from_str_radix(&lease, 16).map_err(|_| Refusal::StaleLease)?;
    error.truncate(error.floor_char_boundary(MAX_ERROR_BYTES));
    let failure =
        Failure { lease, error, backoff: service.config().claim_backoff.clone(), not_before: 0, counts: true };
    let status = service.fail(id, failure, &caller.name).await?;
    Ok(Json(EffectStanding { id: id.to_string(), status: status.name() }))
}

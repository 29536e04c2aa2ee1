//! An operator's remedies: retrying or dismissing one effect, and pausing and resuming them all.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use paystate_domain::Named;
use serde::Deserialize;
use utoipa::ToSchema;

use super::Remark;
use super::effects::{EffectPath, EffectStanding};
use crate::error::Result;
use crate::http::auth::{AsOperator, AsReader};
use crate::http::input;
use crate::service::{self, Remedy, Service};
use crate::views::DeliveryView;

/// Try an effect now
///
/// It may be dead, dismissed or waiting to be retried. It gets a fresh set of retries.
#[utoipa::path(
    post, path = "/v1/effects/{id}/retry", tag = "effects", security(("token" = ["operator"])),
    params(EffectPath), request_body = Option<Remark>,
    responses(
        (status = 200, description = "It is pending, and due.", body = EffectStanding),
        (status = 409, description = "It is leased, done, withdrawn, or has never been tried."),
    ),
)]
pub(super) async fn retry(
    caller: AsOperator,
    service: Data<Service>,
    path: Path<EffectPath>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<EffectStanding>> {
    let note = Remark::read(&request, payload, &service).await?;
    let status = service.revisit(&path.id, Remedy::Retry, note, &caller.name).await?.name();
    Ok(Json(EffectStanding { id: path.into_inner().id, status }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Dismissal {
    #[schema(example = "Shipped by hand.")]
    note: Option<String>,
    /// Give it up even though it has retries left.
    pending: Option<bool>,
}

/// Give an effect up
///
/// Retrying it undoes this.
#[utoipa::path(
    post, path = "/v1/effects/{id}/dismiss", tag = "effects", security(("token" = ["operator"])),
    params(EffectPath), request_body = Option<Dismissal>,
    responses(
        (status = 200, description = "It is given up.", body = EffectStanding),
        (status = 409, description = "It is not dead, and the request does not say `pending`."),
    ),
)]
pub(super) async fn dismiss(
    caller: AsOperator,
    service: Data<Service>,
    path: Path<EffectPath>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<EffectStanding>> {
    let Dismissal { note, pending } = input::json(&request, payload, &service).await?;
    let remedy = if pending == Some(true) { Remedy::DismissPending } else { Remedy::Dismiss };
    let status = service.revisit(&path.id, remedy, service::note(note.as_deref())?, &caller.name).await?.name();
    Ok(Json(EffectStanding { id: path.into_inner().id, status }))
}

/// See whether delivery is paused
#[utoipa::path(
    get, path = "/v1/delivery", tag = "effects", security(("token" = ["reader"])),
    responses((status = 200, description = "Whether it is, since when and by whom.", body = DeliveryView)),
)]
pub(super) async fn get_delivery(_: AsReader, service: Data<Service>) -> Result<Json<DeliveryView>> {
    Ok(Json(service.read().delivery().await?))
}

async fn switch(
    paused: bool,
    caller: AsOperator,
    service: &Service,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<DeliveryView>> {
    service.pause(paused, Remark::read(&request, payload, service).await?, &caller.name).await?;
    Ok(Json(service.read().delivery().await?))
}

/// Pause all delivery
///
/// On every instance, claims are empty and nothing is pushed until it is resumed. Webhooks are still taken.
#[utoipa::path(
    post, path = "/v1/delivery/pause", tag = "effects", security(("token" = ["operator"])), request_body = Option<Remark>,
    responses((status = 200, description = "It is paused.", body = DeliveryView)),
)]
pub(super) async fn pause(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<DeliveryView>> {
    switch(true, caller, &service, request, payload).await
}

/// Resume delivery
#[utoipa::path(
    post, path = "/v1/delivery/resume", tag = "effects", security(("token" = ["operator"])), request_body = Option<Remark>,
    responses((status = 200, description = "It is running.", body = DeliveryView)),
)]
pub(super) async fn resume(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<DeliveryView>> {
    switch(false, caller, &service, request, payload).await
}

//! An operator's remedies: retry, dismiss, replay, pause, resume and recover.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path, Payload};
use paystate_adapters::time::Zone;
use paystate_domain::{EffectId, Named};
use serde::Deserialize;
use utoipa::ToSchema;

use super::Remark;
use super::effects::{EffectPath, EffectStanding, names};
use crate::error::{Error, Result};
use crate::http::auth::{AsOperator, AsReader};
use crate::http::input::{self, MAX_PAGE};
use crate::http::schemas::AnEffectName;
use crate::service::{self, Recovered, Remedy, Replayed, Selection, Service};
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
}

impl ReplayRequest {
    fn selection(self) -> Result<Selection> {
        match self {
            Self { ids: Some(ids), since: None, until: None, names: None, order: None, .. } => {
                if ids.len() as u64 > MAX_PAGE {
                    return Err(Error::invalid("ids", format!("has more than {MAX_PAGE} items")));
                }
                let unknown = |index: usize| Error::UnknownEffects(format!("ids[{index}]"), "nothing is replayed");
                let ids = ids.iter().enumerate().map(|(index, id)| EffectId::parse(id).ok_or_else(|| unknown(index)));
                ids.collect::<Result<_>>().map(Selection::Ids)
            }
            Self { ids: Some(_), .. } => Err(Error::invalid("ids", "cannot go with since, until, names or order")),
            Self { since: None, .. } => Err(Error::invalid("since", "is missing; give it, or ids")),
            Self { since: Some(since), until, names: given, order, .. } => {
                let within = crate::filters::span(Some(&since), until.as_deref(), &Zone::UTC)?;
                Ok(Selection::Owed { within, names: names(given)?, order })
            }
        }
    }
}

/// Work that must not stop halfway because its caller has gone.
async fn to_the_end<T: 'static>(work: impl Future<Output = Result<T>> + 'static) -> Result<Json<T>> {
    actix_web::rt::spawn(work).await.map_err(|_| Error::Unavailable("the service is stopping".to_owned()))?.map(Json)
}

/// Send done effects again
///
/// They go under their own ids, in their first order. One that is no longer right to send is skipped.
#[utoipa::path(
    post, path = "/v1/effects/replay", tag = "effects", security(("token" = ["operator"])), request_body = ReplayRequest,
    responses(
        (status = 200, description = "How many are pending again.", body = Replayed),
        (status = 404, description = "An id names no effect, or there is no such order."),
    ),
)]
pub(super) async fn replay(
    caller: AsOperator,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Replayed>> {
    let body: ReplayRequest = input::json(&request, payload, &service).await?;
    let dry_run = body.dry_run == Some(true);
    let selection = body.selection()?;
    to_the_end(async move { service.replay(selection, dry_run, &caller.name).await }).await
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

/// Recover refused webhooks
///
/// Takes in the kept requests that today's secrets verify, and the ignored ones that today's settings would not ignore.
#[utoipa::path(
    post, path = "/v1/sources/{name}/recover", tag = "webhooks", security(("token" = ["operator"])),
    params(("name" = String, Path, description = "The source's name in the configuration.", example = "nuvouch")),
    responses((status = 200, description = "What became of them.", body = Recovered)),
)]
pub(super) async fn recover(
    caller: AsOperator,
    service: Data<Service>,
    name: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<Recovered>> {
    // It takes no option, and one such as dry_run must not be passed over in silence.
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Nothing {}
    input::json::<Nothing>(&request, payload, &service).await?;
    to_the_end(async move { service.recover(&name, &caller.name).await }).await
}

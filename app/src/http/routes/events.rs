//! The log as a feed, and the bodies behind it.

use std::time::Duration;

use actix_web::http::header;
use actix_web::web::{Data, Json, Path};
use actix_web::{HttpRequest, HttpResponse};
use paystate_adapters::record::Record;
use tokio::time::Instant;

use crate::error::{Error, Result};
use crate::http::auth::{AsOperator, AsReader};
use crate::http::input;
use crate::http::schemas::{ANumberCursor, SomeBytes};
use crate::params::Params;
use crate::service::Service;
use crate::views::{EventView, List, paged};

/// Read the log
///
/// Entries come in order with no gaps, so a reader that keeps the last `seq` misses none.
#[utoipa::path(
    get, path = "/v1/events", tag = "log", security(("token" = ["reader"])),
    params(
        ("after" = inline(Option<ANumberCursor>), Query, description = "The last `seq` that was read."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "100 unless set."),
        ("order" = Option<String>, Query, description = "Only the entries about this order.", example = "ORD-1"),
        ("wait_seconds" = Option<u32>, Query, maximum = 300, description = "How long to wait for an entry if there is none."),
    ),
    responses(
        (status = 200, description = "A page of entries.", body = List<EventView>),
        (status = 409, description = "`after` is past the last entry, so it came from another log."),
    ),
)]
pub(super) async fn list_events(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<EventView>>> {
    let params = Params::of(&request, &["after", "limit", "order", "wait_seconds"])?;
    let after = params.after_number()?;
    let limit = params.limit()?;
    let wait = Duration::from_secs(params.number("wait_seconds", 0..=input::MAX_WAIT_SECONDS)?.unwrap_or(0));
    let entries = service.await_entries(params.text("order"), after, limit + 1, Instant::now() + wait).await?;
    let (entries, next) = paged(entries, limit, |entry| entry.seq.to_string());
    Ok(Json(List { items: service.read().events(&entries).await?, next }))
}

/// Read a webhook's body
#[utoipa::path(
    get, path = "/v1/events/{seq}/body", tag = "log", security(("token" = ["operator"])),
    params(("seq" = u64, Path, example = 6)),
    responses(
        (status = 200, description = "The exact bytes that were verified.", body = inline(SomeBytes), content_type = "application/octet-stream"),
        (status = 410, description = "It has been erased, or has passed its retention."),
    ),
)]
pub(super) async fn get_body(_: AsOperator, service: Data<Service>, seq: Path<String>) -> Result<HttpResponse> {
    let seq = seq.parse().map_err(|_| Error::invalid("seq", "must be an entry number"))?;
    service.read().entry(seq).await?.body.ok_or(Error::NotFound("body"))?;
    let record = service.read().body(seq).await?;
    let (_, body) = record.as_ref().and_then(Record::as_body).ok_or(Error::Erased)?;
    let mut response = HttpResponse::Ok();
    Ok(response
        .content_type("application/octet-stream")
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .body(body.to_vec()))
}

//! Where providers send their webhooks.

use actix_web::http::header::HeaderMap;
use actix_web::web::{Data, Json, Path, Payload};
use actix_web::{HttpRequest, HttpResponse};
use paystate_adapters::providers::{Headers, RefusalCode};
use paystate_adapters::time;
use paystate_domain::{Outcome, Receipt, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::http::read_body;
use crate::service::Service;
use crate::views::names;

#[derive(Serialize, ToSchema)]
#[schema(as = Receipt)]
pub(super) struct ReceiptView {
    #[schema(value_type = names::Outcome, example = "applied")]
    outcome: Outcome,
    /// Its entry in the log. For a duplicate, the first copy's.
    #[schema(example = 42)]
    seq: Seq,
}

impl From<Receipt> for ReceiptView {
    fn from(Receipt { outcome, seq }: Receipt) -> Self {
        Self { outcome, seq }
    }
}

/// A batch's answer is its first item's, with every item's beside it.
#[derive(Serialize, ToSchema)]
pub(super) struct WebhookAnswer {
    #[serde(flatten)]
    first: ReceiptView,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    items: Option<Vec<ReceiptView>>,
}

struct RequestHeaders<'a>(&'a HeaderMap);

impl Headers for RequestHeaders<'_> {
    fn get(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name).map(|value| value.as_bytes())
    }
}

/// Deliver a webhook
///
/// The provider's own signature authenticates it. A 200 means that it is on disk. The path may end in a slash.
#[utoipa::path(
    post, path = "/webhooks/{source}", tag = "webhooks",
    params(("source" = String, Path, description = "The source's name in the configuration.", example = "nexus")),
    request_body(content = Object, description = "The provider's event, byte for byte as it was signed."),
    responses(
        (status = 200, description = "It is in the log.", body = WebhookAnswer),
        (status = 401, description = "It failed verification, and is not in the log."),
    ),
)]
pub(super) async fn deliver_webhook(
    service: Data<Service>,
    name: Path<String>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<WebhookAnswer>> {
    let config = service.config();
    let configured = config.source(&name).filter(|source| source.takes_webhooks()).ok_or(Error::NotFound("source"))?;
    let headers = RequestHeaders(request.headers());
    // This comes before the body, so that a slow fetch holds none of the memory that other sources need.
    configured.source.prepare(&headers).await?;
    let body = read_body(&request, payload, &service.body_budget).await?;
    let now = time::now();
    let verified = configured.source.verify(&headers, &body.bytes, now);
    if verified.as_ref().is_err_and(|refused| refused.code == RefusalCode::Mismatch) {
        service.keep(configured, &headers, &body.bytes, now);
    }
    let (is_batch, items) = verified.map(|verified| (verified.is_batch(), verified.items(crate::clock::now())))?;
    drop(body.bytes);
    let receipts = service.take_webhook(&name, items, body.memory).await?;
    let first = receipts[0].into();
    Ok(Json(WebhookAnswer { first, items: is_batch.then(|| receipts.into_iter().map(Into::into).collect()) }))
}

/// Test a webhook's URL
///
/// Some providers do so before they accept it.
#[utoipa::path(
    get, path = "/webhooks/{source}", tag = "webhooks", params(("source" = String, Path, example = "nexus")),
    responses((status = 200, description = "The source is configured. The answer is empty.")),
)]
pub(super) async fn probe(service: Data<Service>, name: Path<String>) -> Result<HttpResponse> {
    service
        .config()
        .source(&name)
        .filter(|source| source.takes_webhooks())
        .map(|_| HttpResponse::Ok().finish())
        .ok_or(Error::NotFound("source"))
}

/// Test a webhook's URL with HEAD
#[utoipa::path(
    head, path = "/webhooks/{source}", tag = "webhooks", params(("source" = String, Path, example = "nexus")),
    responses((status = 200, description = "The source is configured.")),
)]
pub(super) async fn probe_head(service: Data<Service>, name: Path<String>) -> Result<HttpResponse> {
    probe(service, name).await
}

//! Gives each request an id, and logs why one was refused. Paths and queries are not logged, since
//! they hold the business's references.

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::web::Data;
use paystate_adapters::time;

use crate::error::Error;
use crate::refusals::RefusedRequest;
use crate::service::Service;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// The label of webhooks sent to a source that is not configured.
const NO_SOURCE: &str = "(unknown)";

fn is_plain(id: &&HeaderValue) -> bool {
    (1..=64).contains(&id.len())
        && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
}

pub(crate) async fn track(
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> Result<ServiceResponse<impl MessageBody>, actix_web::Error> {
    let given = request.headers().get(REQUEST_ID).filter(is_plain).cloned();
    let id = given.map_or_else(|| HeaderValue::try_from(hex::encode(rand::random::<[u8; 8]>())), Ok)?;
    let mut response = next.call(request).await?;
    if let Some(error) = response.response().error().and_then(|error| error.as_error::<Error>()) {
        report(response.request(), id.to_str().unwrap_or_default(), error);
    }
    response.headers_mut().insert(REQUEST_ID, id);
    Ok(response)
}

fn report(request: &actix_web::HttpRequest, request_id: &str, error: &Error) {
    let Some(service) = request.app_data::<Data<Service>>() else { return };
    let (status, code) = error.classify();
    let at = time::now();
    if let Some(name) = request.path().strip_prefix("/webhooks/") {
        let name = name.trim_end_matches('/');
        let source = if service.config().source(name).is_some() { name } else { NO_SOURCE };
        service.metrics.refusal(source, code);
        service.refusals.remember(RefusedRequest {
            at,
            source: source.to_owned(),
            code,
            cause: error.to_string(),
            count: 1,
        });
        if service.refusals.may_log(at) {
            tracing::warn!(request_id, source, status = status.as_u16(), code, cause = %error, "webhook refused");
        }
    } else if status.as_u16() != 404 && service.refusals.may_log(at) {
        let route = request.match_pattern().unwrap_or_default();
        let cause = status.is_server_error().then(|| error.to_string());
        tracing::info!(request_id, route, status = status.as_u16(), code, cause, "request refused");
    }
}

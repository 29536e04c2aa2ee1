//! Moving a test instance's clock.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Payload};
use paystate_adapters::time;
use paystate_domain::Millis;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::http::auth::AsService;
use crate::http::input;
use crate::params::whole;
use crate::service::Service;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Advance {
    #[schema(value_type = u32, example = 1800)]
    advance_seconds: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct TestClock {
    #[schema(format = DateTime)]
    now: String,
}

/// Move the clock on
///
/// Only under `paystate serve --test`. What falls due is done within a second or so. Signatures go on using the real clock.
#[utoipa::path(
    post, path = "/v1/test/clock", tag = "service", security(("token" = ["service"])),
    request_body = Advance,
    responses((status = 200, description = "The time that it is now.", body = TestClock), (status = 404, description = "This is no test instance.")),
)]
pub(super) async fn advance_clock(
    _: AsService,
    service: Data<Service>,
    request: HttpRequest,
    payload: Payload,
) -> Result<Json<TestClock>> {
    if !service.is_test() {
        return Err(Error::NotFound("clock, outside `serve --test`"));
    }
    let Advance { advance_seconds } = input::json(&request, payload, &service).await?;
    let seconds = whole("advance_seconds", advance_seconds, 0..=u32::MAX.into())?;
    Ok(Json(TestClock { now: time::format(service.advance_clock(seconds as Millis * 1000).await?) }))
}

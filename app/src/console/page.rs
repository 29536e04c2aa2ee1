//! Turns templates into responses, and holds the helpers that templates call.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use askama::Template;
use paystate_domain::Millis;

use crate::error::Result;

pub(super) fn html(status: StatusCode, page: &impl Template) -> HttpResponse {
    // Rendering fails only if a value's `Display` does.
    HttpResponse::build(status).content_type("text/html; charset=utf-8").body(page.render().unwrap_or_default())
}

pub(super) fn ok(page: &impl Template) -> Result<HttpResponse> {
    Ok(html(StatusCode::OK, page))
}

pub(super) fn redirect(to: &str) -> HttpResponse {
    HttpResponse::SeeOther().insert_header((header::LOCATION, to)).finish()
}

/// Such as `1 effect` or `3 effects`.
pub(super) fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// `2027-01-15 09:30:00` from an RFC 3339 time.
pub(super) fn clock(time: &str) -> String {
    time.get(..19).unwrap_or(time).replace('T', " ")
}

pub(super) fn span(millis: Millis) -> String {
    match millis.max(0) / 1000 {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", seconds / 60),
        seconds @ ..172_800 => format!("{} h", seconds / 3600),
        seconds => format!("{} days", seconds / 86_400),
    }
}

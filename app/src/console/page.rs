//! Turns templates and errors into responses, and holds the helpers that templates call.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};
use askama::Template;
use paystate_domain::Millis;

use super::session::Session;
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

#[derive(Template)]
#[template(path = "problem.html")]
struct Problem<'a> {
    session: &'a Session,
    title: &'a str,
    detail: String,
}

impl Session {
    /// The page, or one that explains the error.
    pub fn show(&self, page: Result<HttpResponse>) -> HttpResponse {
        page.unwrap_or_else(|error| {
            let status = error.classify().0;
            html(
                status,
                &Problem {
                    session: self,
                    title: status.canonical_reason().unwrap_or_default(),
                    detail: error.to_string(),
                },
            )
        })
    }

    /// What the last action did. The address only picks among these sentences.
    pub fn notice(&self) -> Option<String> {
        let count: usize = self.params.text("count").and_then(|count| count.parse().ok()).unwrap_or(1);
        let effects = if count == 1 { "1 effect".to_owned() } else { format!("{count} effects") };
        Some(match self.params.text("done")? {
            "accept" => "The review is accepted.".to_owned(),
            "dismiss" => "The review is dismissed.".to_owned(),
            "retry" => format!("{effects} will be tried again."),
            "give-up" => format!("{effects} dismissed."),
            _ => return None,
        })
    }

    pub fn is_at(&self, page: &str) -> bool {
        self.here.split('?').next().unwrap_or_default().trim_end_matches('/') == page
    }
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

//! What every page of a signed-in person has around it: its notice, its own address, and its errors.

use actix_web::HttpResponse;
use askama::Template;

use super::page::{counted, html};
use super::session::Session;
use crate::error::Result;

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
            if status.is_server_error() && self.service.refusals.may_log(paystate_adapters::time::now()) {
                tracing::warn!(cause = %error, "a page of the console cannot be shown");
            }
            html(
                status,
                &Problem {
                    session: self,
                    title: status.canonical_reason().unwrap_or_default(),
                    detail: error.detail(),
                },
            )
        })
    }

    /// What the last action did. The address only picks among these sentences.
    pub fn notice(&self) -> Option<String> {
        let count: usize = self.params.text("count").and_then(|count| count.parse().ok()).unwrap_or(1);
        let effects = counted(count, "effect");
        let reviews = counted(count, "review");
        Some(match self.params.text("done")? {
            "accept" if count == 1 => "The review is accepted.".to_owned(),
            "dismiss" if count == 1 => "The review is dismissed.".to_owned(),
            "accept" => format!("{reviews} accepted."),
            "dismiss" => format!("{reviews} dismissed."),
            "retry" => format!("{effects} will be tried again."),
            "give-up" => format!("{effects} dismissed."),
            "replay" => format!("{effects} will be sent again."),
            "recover" => format!("{} recovered.", counted(count, "webhook")),
            "release" => format!("{} released.", counted(count, "order")),
            "refund" => format!("A refund is asked for, on {reviews}."),
            "register" => "The order is registered.".to_owned(),
            "cancel" => "The order is cancelled.".to_owned(),
            "observe" => "The state is in the log. The timeline says what became of it.".to_owned(),
            "pause" => "Delivery is paused.".to_owned(),
            "resume" => "Delivery is running again.".to_owned(),
            _ => return None,
        })
    }

    /// A parameter of this page's address, for a form to show again.
    pub fn given(&self, name: &str) -> &str {
        self.params.text(name).unwrap_or_default()
    }

    /// This page's address with one parameter changed, and without word of an earlier action.
    pub fn here_with(&self, name: &str, value: &str) -> String {
        let kept = self.params.pairs().filter(|(own, _)| ![name, "after", "before", "done", "count"].contains(own));
        let page = self.here.split('?').next().unwrap_or_default().trim_start_matches("/console/");
        super::links::to(page, &kept.chain([(name, value)]).collect::<Vec<_>>())
    }

    pub fn is_paused(&self) -> bool {
        self.delivery.as_ref().is_some_and(|delivery| delivery.paused)
    }

    pub fn source_names(&self) -> Vec<String> {
        self.service.config().sources.iter().map(|configured| configured.source.name.clone()).collect()
    }

    pub fn is_at(&self, page: &str) -> bool {
        self.here.split('?').next().unwrap_or_default().trim_end_matches('/') == page
    }
}

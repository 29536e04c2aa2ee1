//! What every page of a signed-in person has around it: its notice, its own address, and its errors.

use actix_web::HttpResponse;
use askama::Template;

use super::filter_form::Control;
use super::flash;
use super::page::html;
use super::paging::PLACE;
use super::session::Session;
use crate::error::{Error, Result};

#[derive(Template)]
#[template(path = "problem.html")]
struct Problem<'a> {
    session: &'a Session,
    title: &'a str,
    detail: String,
    /// The field of the page's form that is at fault, if one is, and how.
    field: &'a str,
    problem: String,
}

impl Session {
    /// The page, or one that explains the error. Either uses up word of the last action.
    pub fn show(&self, page: Result<HttpResponse>) -> HttpResponse {
        let mut response = page.unwrap_or_else(|error| self.explain(&error));
        if self.has_flash && !response.status().is_redirection() {
            let _ = response.add_removal_cookie(&flash::cookie(String::new()));
        }
        response
    }

    fn explain(&self, error: &Error) -> HttpResponse {
        let status = error.classify().0;
        if status.is_server_error() && self.service.refusals.may_log(paystate_adapters::time::now()) {
            tracing::warn!(cause = %error, "a page of the console cannot be shown");
        }
        let title = status.canonical_reason().unwrap_or_default();
        let mut page = Problem { session: self, title, detail: error.detail(), field: "", problem: String::new() };
        if let Error::Invalid { field, problem } = error
            && let Some(shown) = self.filter_fields().into_iter().find(|shown| shown.name == field)
        {
            page.title = self.list_page();
            page.field = shown.name;
            page.problem = problem.replace("than since", "than From");
            page.detail = format!("{} {}", shown.label, page.problem);
        }
        html(status, &page)
    }

    /// Such as `orders`.
    pub fn page(&self) -> &str {
        self.here.split('?').next().unwrap_or_default().trim_start_matches("/console/")
    }

    /// A parameter of this page's address, for a form to show again.
    pub fn given(&self, name: &str) -> &str {
        self.params.text(name).unwrap_or_default()
    }

    /// The address of this list's first page, with one parameter changed.
    pub fn here_with(&self, name: &str, value: &str) -> String {
        let kept = self.params.pairs().filter(|(own, _)| *own != name && !PLACE.contains(own));
        super::links::to(self.page(), &kept.chain([(name, value)]).collect::<Vec<_>>())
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

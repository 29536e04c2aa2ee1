//! Asking first. The page posts the same form again, with a yes added.

use actix_web::HttpResponse;
use askama::Template;

use super::links;
use super::page::{self, redirect};
use super::session::Session;
use crate::error::Result;
use crate::params::Params;
use crate::views::CountView;

pub(super) struct Question {
    pub title: String,
    /// What will happen.
    pub result: String,
    /// The words on the button that does it.
    pub verb: &'static str,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct Confirm<'a> {
    session: &'a Session,
    question: Question,
    /// What a job would leave alone.
    left: Vec<CountView>,
    form: &'a Params,
    back: &'a str,
}

impl Session {
    pub fn ask(&self, form: &Params, question: Question, left: Vec<CountView>) -> Result<HttpResponse> {
        page::ok(&Confirm { session: self, question, left, form, back: links::within_console(form.text("back")) })
    }

    /// Does the work and goes back with word of it, unless there is a question that the form has not answered.
    /// The work gives the name of a notice, and a count for it.
    pub async fn act(
        &self,
        form: &Params,
        question: Option<Question>,
        work: impl Future<Output = Result<(&'static str, usize)>>,
    ) -> Result<HttpResponse> {
        if let Some(question) = question
            && !is_confirmed(form)
        {
            return self.ask(form, question, Vec::new());
        }
        let (done, count) = work.await?;
        Ok(redirect(&links::after_doing(form.text("back"), done, count)))
    }
}

pub(super) fn is_confirmed(form: &Params) -> bool {
    form.text("confirmed") == Some("yes")
}

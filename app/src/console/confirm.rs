//! Asking first. The page posts the same form again, with a yes added.

use actix_web::HttpResponse;
use askama::Template;

use super::flash::{Flash, Notice};
use super::page;
use super::session::Session;
use crate::error::Result;
use crate::params::Params;
use crate::views::{CountView, Standing};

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
    standing: Option<Standing>,
}

impl Session {
    /// If the form names an order, the page shows where that stands.
    pub async fn ask(&self, form: &Params, question: Question, left: Vec<CountView>) -> Result<HttpResponse> {
        let standing = match form.text("ref") {
            Some(order) => self.service.read().standing(order).await?,
            None => None,
        };
        page::ok(&Confirm { session: self, question, left, form, standing })
    }

    /// Does the work and goes back with word of it, unless there is a question that the form has not answered.
    pub async fn act(
        &self,
        form: &Params,
        question: Option<Question>,
        work: impl Future<Output = Result<Notice>>,
    ) -> Result<HttpResponse> {
        if let Some(question) = question
            && !is_confirmed(form)
        {
            return self.ask(form, question, Vec::new()).await;
        }
        Ok(self.go_back(form, Flash::telling(work.await?)))
    }
}

pub(super) fn is_confirmed(form: &Params) -> bool {
    form.text("confirmed") == Some("yes")
}

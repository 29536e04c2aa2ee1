//! The log, newest first, since that is where a person looks.

use actix_web::HttpResponse;
use askama::Template;

use super::filter_form::Control;
use super::links;
use super::page::clock;
use super::session::Session;
use super::tone::Tone;
use crate::filters::LogFilter;
use crate::views::{EventView, List};

const PAGE: usize = 50;

#[derive(Template)]
#[template(path = "log.html")]
struct Log<'a> {
    session: &'a Session,
    order: Option<&'a str>,
    events: &'a List<EventView>,
}

pub(super) async fn log(session: Session) -> HttpResponse {
    let work = async {
        let filter = LogFilter::read(&session.params)?;
        let order = session.params.text("order");
        let before = session
            .params
            .number("after", 1..=u64::MAX)?
            .or(session.params.number("before", 1..=u64::MAX)?)
            .unwrap_or(u64::MAX);
        let events = session.service.read().newest_events(&filter, order, before, PAGE).await?;
        session.page_of(&events, &Log { session: &session, order, events: &events })
    };
    session.show(work.await)
}

//! The log, newest first, since that is where a person looks.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{EntryType, Named, Outcome};

use super::links;
use super::page::{self, clock};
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
    events: Vec<EventView>,
    next: Option<String>,
}

pub(super) async fn log(session: Session) -> HttpResponse {
    let work = async {
        let filter = LogFilter::read(&session.params)?;
        let order = session.params.text("order");
        let before = session.params.number("before", 1..=u64::MAX)?.unwrap_or(u64::MAX);
        let List { items: events, next } = session.service.read().newest_events(&filter, order, before, PAGE).await?;
        page::ok(&Log { session: &session, order, events, next })
    };
    session.show(work.await)
}

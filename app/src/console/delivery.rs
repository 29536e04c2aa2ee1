//! The page for a bad night: each destination's health, and pausing, replaying and recovering.

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Backlog, Tally};
use paystate_adapters::time::Zone;
use paystate_domain::{EffectName, EffectStatus, Named, Outcome, Set};

use super::confirm::Question;
use super::flash::Notice;
use super::page::{self, clock, counted};
use super::session::Session;
use super::tone::Tone;
use crate::error::{Error, Result};
use crate::filters;
use crate::params::Params;
use crate::service::jobs::{EffectAction, Plan, Selection};
use crate::views::{DestinationView, SourceView};

#[derive(Template)]
#[template(path = "delivery.html")]
struct Delivery<'a> {
    session: &'a Session,
    backlog: Backlog,
    destinations: Vec<DestinationView>,
    listeners: Vec<DestinationView>,
    sources: Vec<SourceView>,
    totals: Vec<Tally>,
}

impl Delivery<'_> {
    fn ignored(&self, source: &str) -> u64 {
        let own = self.totals.iter().filter(|tally| tally.source == source && tally.outcome == Outcome::Ignored);
        own.map(|tally| tally.total).sum()
    }
}

pub(super) async fn page(session: Session) -> HttpResponse {
    let work = async {
        let read = session.service.read();
        let destinations = read.destinations().await?;
        page::ok(&Delivery {
            session: &session,
            backlog: read.backlog().await?,
            destinations,
            listeners: read.listeners().await?,
            totals: read.totals(0).await?,
            sources: read.sources().await?,
        })
    };
    session.show(work.await)
}

pub(super) async fn pause(session: &Session, form: &Params) -> Result<HttpResponse> {
    let paused = form.text("action") == Some("pause");
    let result = "Every effect that has waited goes out, and each fulfil among them ships its order.".to_owned();
    let question = (!paused).then(|| Question { title: "Resume delivery?".to_owned(), result, verb: "Resume" });
    let work = async {
        session
            .service
            .pause(paused, Records::default(), &session.name)
            .await
            .map(|()| Notice::done(if paused { "Delivery is paused." } else { "Delivery is running again." }))
    };
    session.act(form, question, work).await
}

pub(super) async fn replay(session: &Session, form: &Params) -> Result<HttpResponse> {
    // A browser's field for a time gives no zone, and the page says that it is UTC.
    let [since, until] = ["since", "until"].map(|name| form.text(name).map(|time| time.replace('T', " ")));
    let since = since.ok_or_else(|| Error::invalid("since", "is missing"))?;
    let selection = Selection::Matching {
        statuses: vec![EffectStatus::Done],
        names: form.choice::<EffectName>("name")?.map_or(Set::all(), |name| [name].into_iter().collect()),
        span: filters::span(Some(&since), until.as_deref(), &Zone::UTC)?,
        order: form.text("order").map(str::to_owned),
    };
    let ask = |count| {
        Question {
        title: format!("Send {} again?", counted(count, "done effect")),
        result: "They go under their own ids, so a shop that remembers one passes over it, and a shop that has forgotten a fulfil ships again.".to_owned(),
        verb: "Send them again",
    }
    };
    session
        .act_in_bulk(
            form,
            Plan::Effects { action: EffectAction::Replay, selection },
            |count| format!("{} will be sent again.", counted(count, "effect")),
            ask,
        )
        .await
}

pub(super) async fn recover(session: &Session, form: &Params) -> Result<HttpResponse> {
    let source = form.text("source").unwrap_or_default();
    let ask = |count| Question {
        title: format!("Recover {} from {source}?", counted(count, "webhook")),
        result: "They count as ordinary webhooks. Once they are all in, the orders that are ready ship.".to_owned(),
        verb: "Recover",
    };
    session
        .act_in_bulk(
            form,
            Plan::Recover { source: source.to_owned() },
            |count| format!("{} recovered.", counted(count, "webhook")),
            ask,
        )
        .await
}

pub(super) async fn release(session: &Session, form: &Params) -> Result<HttpResponse> {
    let source = form.text("source").unwrap_or_default();
    let result = "Those that are ready ship, though a refund of theirs may not have come in yet.".to_owned();
    let question = Question {
        title: format!("Release the orders that a catch-up of {source} holds?"),
        result,
        verb: "Release them",
    };
    let work = async {
        Ok(match session.service.release_source(source, &session.name, None).await? {
            0 => Notice::already("No order of that source is held now."),
            count => Notice::done(format!("{} released.", counted(count as usize, "order"))),
        })
    };
    session.act(form, Some(question), work).await
}

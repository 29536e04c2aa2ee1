//! The page for a bad night: each destination's health, and pausing, replaying and recovering.

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::record::Records;
use paystate_adapters::store::Backlog;
use paystate_adapters::time::Zone;
use paystate_domain::{EffectName, Named, Set};

use super::confirm::{Question, is_confirmed};
use super::page::{self, clock, counted};
use super::session::Session;
use super::tone::Tone;
use crate::error::{Error, Result};
use crate::filters;
use crate::params::Params;
use crate::service::Selection;
use crate::views::{DestinationView, SourceView};

#[derive(Template)]
#[template(path = "delivery.html")]
struct Delivery<'a> {
    session: &'a Session,
    backlog: Backlog,
    destinations: Vec<DestinationView>,
    sources: Vec<SourceView>,
}

pub(super) async fn page(session: Session) -> HttpResponse {
    let work = async {
        let read = session.service.read();
        let destinations = read.destinations(&session.service.pushes).await?;
        page::ok(&Delivery {
            session: &session,
            backlog: read.backlog().await?,
            destinations,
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
            .map(|()| (if paused { "pause" } else { "resume" }, 1))
    };
    session.act(form, question, work).await
}

pub(super) async fn replay(session: &Session, form: &Params) -> Result<HttpResponse> {
    let run = async |dry_run: bool| {
        // A browser's field for a time gives no zone, and the page says that it is UTC.
        let [since, until] = ["since", "until"].map(|name| form.text(name).map(|time| time.replace('T', " ")));
        let since = since.ok_or_else(|| Error::invalid("since", "is missing"))?;
        let within = filters::span(Some(&since), until.as_deref(), &Zone::UTC)?;
        let names = form.choice::<EffectName>("name")?.map_or(Set::all(), |name| [name].into_iter().collect());
        session
            .service
            .replay(
                Selection::Owed { within, names, order: form.text("order").map(str::to_owned) },
                dry_run,
                &session.name,
            )
            .await
    };
    let question = if is_confirmed(form) { None } else { Some(run(true).await?) }.map(|counts| Question {
        title: format!("Send {} again?", counted(counts.replayed, "done effect")),
        result: format!(
            "They go under their own ids, so a shop that remembers one passes over it, and a shop that has forgotten a fulfil ships again. \
             {} more are no longer right to send, and are skipped.",
            counts.skipped
        ),
        verb: "Send them again",
    });
    session.act(form, question, async { Ok(("replay", run(false).await?.replayed)) }).await
}

pub(super) async fn recover(session: &Session, form: &Params) -> Result<HttpResponse> {
    let source = form.text("source").unwrap_or_default();
    let result = "Those that today's secrets and settings take count as ordinary webhooks, and may ship their orders."
        .to_owned();
    let question = Question { title: format!("Recover what was refused from {source}?"), result, verb: "Recover" };
    session
        .act(form, Some(question), async {
            Ok(("recover", session.service.recover(source, &session.name).await?.recovered as usize))
        })
        .await
}

//! What an operator can do to effects, orders and entities.

use actix_web::HttpResponse;
use actix_web::http::header;
use futures_util::future::join_all;
use paystate_adapters::record::Records;
use paystate_domain::{EffectId, EffectName, EffectStatus, Id, Position};

use super::confirm::Question;
use super::page::counted;
use super::session::Session;
use crate::error::{Error, Result};
use crate::filters::EffectFilter;
use crate::params::Params;
use crate::service::{Remedy, Sighting, note};

const BULK_PAGE: usize = 250;

/// Gives how many it moved. One that someone else has dealt with meanwhile is passed over.
async fn revisit_each(session: &Session, ids: &[String], remedy: Remedy) -> Result<usize> {
    let mut count = 0;
    for page in ids.chunks(BULK_PAGE) {
        for result in
            join_all(page.iter().map(|id| session.service.revisit(id, remedy, Records::default(), &session.name))).await
        {
            match result {
                Ok(_) => count += 1,
                Err(Error::Refused(_)) => {}
                Err(error) => return Err(error),
            }
        }
    }
    Ok(count)
}

/// Those that wait after a failure, then those that are dead.
async fn retry_all(session: &Session) -> Result<usize> {
    let mut count = 0;
    for status in [EffectStatus::Pending, EffectStatus::Dead] {
        let filter = EffectFilter { status: Some(status), name: None, order: None, span: i64::MIN..i64::MAX };
        let mut after = Position(0);
        loop {
            let page = session.service.read().effect_list(&filter, after, BULK_PAGE).await?.items;
            let Some(last) = page.last() else { break };
            after = last.position;
            let stalled = page.iter().filter(|effect| status == EffectStatus::Dead || effect.next_attempt_at.is_some());
            let ids: Vec<String> = stalled.map(|effect| effect.id.to_string()).collect();
            count += revisit_each(session, &ids, Remedy::Retry).await?;
        }
    }
    Ok(count)
}

pub(super) async fn revisit(session: &Session, form: &Params) -> Result<HttpResponse> {
    let ids: Vec<String> =
        ["id", "retry", "dismiss"].iter().flat_map(|name| form.all(name)).map(str::to_owned).collect();
    // A row's own button is about that row, whatever else is ticked.
    let ids = form.text("retry").or(form.text("dismiss")).map_or(ids, |one| vec![one.to_owned()]);
    let effects = counted(ids.len(), "effect");
    let ships = ids.iter().filter_map(|id| EffectId::parse(id)).any(|id| id.name == EffectName::Fulfil);
    let ask = |title: String, result: &str, verb: &'static str| Question { title, result: result.to_owned(), verb };
    match form.text("action").or(form.text("dismiss").map(|_| "dismiss")) {
        Some("retry-all") => {
            let result = "Every effect that is dead or waiting to be retried goes to the shop now. Each fulfil among them ships its order.";
            session
                .act(form, Some(ask("Send them all again?".to_owned(), result, "Send them all")), async {
                    Ok(("retry", retry_all(session).await?))
                })
                .await
        }
        Some("dismiss") => {
            let question = ask(
                format!("Give up {effects}?"),
                "The shop will not get them. If one is a fulfil, its order does not ship. You can still retry them later.",
                "Give up",
            );
            session
                .act(form, Some(question), async {
                    Ok(("give-up", revisit_each(session, &ids, Remedy::DismissPending).await?))
                })
                .await
        }
        _ => {
            let question = ships.then(|| {
                ask(
                    format!("Send {effects} again?"),
                    "A fulfil ships its order, unless the shop has acted on it before.",
                    "Send",
                )
            });
            session
                .act(form, question, async { Ok(("retry", revisit_each(session, &ids, Remedy::Retry).await?)) })
                .await
        }
    }
}

pub(super) async fn cancel(session: &Session, form: &Params) -> Result<HttpResponse> {
    let order = Id::new(form.text("ref").unwrap_or_default()).map_err(|problem| Error::invalid("ref", problem))?;
    let result =
        "It will not ship, and a fulfil that is not done is withdrawn. No money is refunded: do that at the provider."
            .to_owned();
    let question = Question { title: format!("Cancel order {order}?"), result, verb: "Cancel the order" };
    let note = note(form.text("note"))?;
    session
        .act(form, Some(question), async {
            session.service.cancel(order, note, &session.name).await.map(|()| ("cancel", 1))
        })
        .await
}

pub(super) async fn observe(session: &Session, form: &Params) -> Result<HttpResponse> {
    let [source, kind, id, state] = ["source", "kind", "id", "state"].map(|name| form.text(name).unwrap_or_default());
    let result =
        "It counts as the provider's own word, and its effects are owed. That may ship the order or call it off."
            .to_owned();
    let question = Question { title: format!("Record {source} {kind} {id} as {state}?"), result, verb: "Record it" };
    let seen =
        Sighting { source, kind, id, state, order: None, amount: None, seller: None, payment: None, observed_at: None };
    let work =
        async { session.service.observe(seen, note(form.text("note"))?, &session.name).await.map(|_| ("observe", 1)) };
    session.act(form, Some(question), work).await
}

pub(super) async fn evidence(session: Session) -> HttpResponse {
    let work = async {
        session.require_operator()?;
        let service = &session.service;
        let reference = session.given("ref");
        let evidence = service.read().evidence(service.checkpoint_key()?, reference).await?;
        let name: String =
            reference.chars().take(64).map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
        Ok(HttpResponse::Ok()
            .insert_header((header::CONTENT_DISPOSITION, format!("attachment; filename=\"evidence-{name}.json\"")))
            .json(evidence))
    };
    session.show(work.await)
}

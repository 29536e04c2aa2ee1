//! What an operator can do to effects, and the download of evidence.

use actix_web::HttpResponse;
use paystate_adapters::record::Records;
use paystate_domain::{EffectId, EffectName, EffectStatus, Refusal, Set};

use super::confirm::Question;
use super::flash::Notice;
use super::page::counted;
use super::session::Session;
use crate::error::{Error, Result};
use crate::filters::EffectFilter;
use crate::params::Params;
use crate::service::Remedy;
use crate::service::jobs::{EffectAction, Plan, Selection};

/// The effects that the form's own filter picks, as the list beside it showed them.
fn matching(form: &Params) -> Result<Selection> {
    let EffectFilter { status, name, order, span } = EffectFilter::read(form)?;
    Ok(Selection::Matching {
        statuses: status.map_or(vec![EffectStatus::Pending, EffectStatus::Dead], |status| vec![status]),
        names: name.map_or(Set::all(), |name| [name].into_iter().collect()),
        span,
        order: order.map(str::to_owned),
    })
}

fn send_again(count: usize) -> Question {
    let result = "A fulfil ships its order, and a capture, a release or a refund moves money, unless the shop has acted on it before.".to_owned();
    Question { title: format!("Send {} again?", counted(count, "effect")), result, verb: "Send" }
}

fn give_up(count: usize) -> Question {
    let result = "They are not sent again. A shop that has already been handed one may still act on it; otherwise a fulfil's order does not ship. To undo it, retry them from the list of dismissed effects.".to_owned();
    Question { title: format!("Give up {}?", counted(count, "effect")), result, verb: "Give up" }
}

fn retried(count: usize) -> String {
    format!("{} will be tried again.", counted(count, "effect"))
}

fn given_up(count: usize) -> String {
    format!("{} dismissed.", counted(count, "effect"))
}

/// A second click finds the work done, which is no fault.
async fn revisit_one(session: &Session, id: &str, remedy: Remedy) -> Result<Notice> {
    let is_retry = remedy == Remedy::Retry;
    match session.service.revisit(id, remedy, Records::default(), &session.name).await {
        Ok(_) => Ok(Notice::done(if is_retry { retried(1) } else { given_up(1) })),
        Err(Error::Refused(Refusal::NotDead | Refusal::Leased)) if is_retry => {
            Ok(Notice::already("That effect waits for no retry now."))
        }
        Err(Error::Refused(Refusal::NotDead)) => Ok(Notice::already("That effect is not being sent any more.")),
        Err(error) => Err(error),
    }
}

/// A row's own button is about that row, whatever else is ticked.
pub(super) async fn revisit(session: &Session, form: &Params) -> Result<HttpResponse> {
    if let Some(id) = form.text("retry") {
        let is_grave = EffectId::parse(id).is_some_and(|id| id.name == EffectName::Fulfil || id.name.moves_money());
        return session.act(form, is_grave.then(|| send_again(1)), revisit_one(session, id, Remedy::Retry)).await;
    }
    if let Some(id) = form.text("dismiss") {
        return session.act(form, Some(give_up(1)), revisit_one(session, id, Remedy::DismissPending)).await;
    }
    let selection = match form.text("action") {
        Some("retry-all") => matching(form)?,
        _ => session.service.select_effects(&form.all("id").map(str::to_owned).collect::<Vec<_>>()).await?,
    };
    if form.text("action") == Some("dismiss") {
        session.act_in_bulk(form, Plan::Effects { action: EffectAction::Dismiss, selection }, given_up, give_up).await
    } else {
        session.act_in_bulk(form, Plan::Effects { action: EffectAction::Retry, selection }, retried, send_again).await
    }
}

pub(super) async fn evidence(session: Session) -> HttpResponse {
    let work = async {
        session.require_operator()?;
        let service = &session.service;
        let reference = session.given("ref");
        let evidence = service.read().evidence(service.checkpoint_key()?, reference).await?;
        Ok(crate::http::saved_as(&format!("evidence-{reference}"), "json", HttpResponse::Ok().json(evidence)))
    };
    session.show(work.await)
}

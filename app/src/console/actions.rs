//! What an operator can do to effects, and the download of evidence.

use actix_web::HttpResponse;
use actix_web::http::header;
use paystate_adapters::record::Records;
use paystate_domain::{EffectId, EffectName, EffectStatus, Set};

use super::confirm::Question;
use super::page::counted;
use super::session::Session;
use crate::error::Result;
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
    let result = "They are not sent again. If one is a fulfil that the shop has not acted on, its order does not ship. You can still retry them later.".to_owned();
    Question { title: format!("Give up {}?", counted(count, "effect")), result, verb: "Give up" }
}

/// A row's own button is about that row, whatever else is ticked.
pub(super) async fn revisit(session: &Session, form: &Params) -> Result<HttpResponse> {
    let revisit = |id, remedy| session.service.revisit(id, remedy, Records::default(), &session.name);
    if let Some(id) = form.text("retry") {
        let is_grave = EffectId::parse(id).is_some_and(|id| id.name == EffectName::Fulfil || id.name.moves_money());
        return session
            .act(form, is_grave.then(|| send_again(1)), async {
                revisit(id, Remedy::Retry).await.map(|_| ("retry", 1))
            })
            .await;
    }
    if let Some(id) = form.text("dismiss") {
        return session
            .act(form, Some(give_up(1)), async { revisit(id, Remedy::DismissPending).await.map(|_| ("give-up", 1)) })
            .await;
    }
    let selection = match form.text("action") {
        Some("retry-all") => matching(form)?,
        _ => session.service.select_effects(&form.all("id").map(str::to_owned).collect::<Vec<_>>()).await?,
    };
    if form.text("action") == Some("dismiss") {
        session.act_in_bulk(form, Plan::Effects { action: EffectAction::Dismiss, selection }, "give-up", give_up).await
    } else {
        session.act_in_bulk(form, Plan::Effects { action: EffectAction::Retry, selection }, "retry", send_again).await
    }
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

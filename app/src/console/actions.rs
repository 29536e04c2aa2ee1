//! What an operator can do from the console.

use actix_web::http::header;
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse};
use futures_util::future::join_all;
use paystate_adapters::record::Records;
use paystate_domain::{Decision, EffectStatus, Named, Position};

use super::links;
use super::page::redirect;
use super::session::Session;
use crate::audit::gather_evidence;
use crate::error::{Error, Result};
use crate::views::effect_views;
use crate::writer::commands::Remedy;

const BULK_PAGE: usize = 250;

pub(super) async fn resolve(session: Session, request: HttpRequest, payload: Payload) -> HttpResponse {
    let work = async {
        let form = session.form(&request, payload).await?;
        session.require_operator()?;
        let decision: Decision = form.choice("decision")?.ok_or_else(|| Error::invalid("decision", "is missing"))?;
        session
            .service
            .resolve(
                form.text("id").unwrap_or_default(),
                decision,
                crate::service::note(form.text("note"))?,
                &session.name,
            )
            .await?;
        Ok(redirect(&links::after_doing(form.text("back"), decision.name(), 1)))
    };
    session.show(work.await)
}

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

async fn retry_all(session: &Session) -> Result<usize> {
    let (mut after, mut count) = (Position(0), 0);
    loop {
        let mut sql = session.service.reader().await?;
        let dead = sql.effects(Some(EffectStatus::Dead), after, BULK_PAGE).await?;
        let Some(last) = dead.last() else { return Ok(count) };
        let ids: Vec<String> =
            effect_views(&mut *sql, &dead).await?.iter().map(|effect| effect.id.to_string()).collect();
        drop(sql);
        (after, count) = (last.position, count + revisit_each(session, &ids, Remedy::Retry).await?);
    }
}

pub(super) async fn revisit(session: Session, request: HttpRequest, payload: Payload) -> HttpResponse {
    let work = async {
        let form = session.form(&request, payload).await?;
        session.require_operator()?;
        let owned = |name: &str| form.all(name).map(str::to_owned).collect::<Vec<_>>();
        let (done, count) = match form.text("action") {
            Some("retry-all") => ("retry", retry_all(&session).await?),
            Some("retry") => ("retry", revisit_each(&session, &owned("id"), Remedy::Retry).await?),
            Some("dismiss") => ("give-up", revisit_each(&session, &owned("id"), Remedy::Dismiss).await?),
            _ => ("retry", revisit_each(&session, &owned("retry"), Remedy::Retry).await?),
        };
        Ok(redirect(&links::after_doing(form.text("back"), done, count)))
    };
    session.show(work.await)
}

pub(super) async fn evidence(session: Session) -> HttpResponse {
    let work = async {
        session.require_operator()?;
        let (service, reference) = (&session.service, session.params.text("ref").unwrap_or_default());
        let evidence = gather_evidence(&*service.store, service.checkpoint_key()?, reference)
            .await?
            .ok_or(Error::NotFound("order"))?;
        let name: String =
            reference.chars().take(64).map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
        Ok(HttpResponse::Ok()
            .insert_header((header::CONTENT_DISPOSITION, format!("attachment; filename=\"evidence-{name}.json\"")))
            .json(evidence))
    };
    session.show(work.await)
}

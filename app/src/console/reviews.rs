//! The reviews, grouped by reason, and deciding one or many.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{Choice, Decision, Named, Position, Reason, ReviewStatus};

use super::confirm::Question;
use super::links;
use super::page::{self, clock, counted};
use super::session::Session;
use super::tone::Tone;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::service::note;
use crate::views::{List, ReviewView};

const PAGE: usize = 50;

/// While every reason is shown, each shows this many.
const PER_GROUP: usize = 3;

struct Group {
    reason: Reason,
    count: u64,
    reviews: List<ReviewView>,
}

#[derive(Template)]
#[template(path = "reviews.html")]
struct Reviews<'a> {
    session: &'a Session,
    status: ReviewStatus,
    reason: Option<Reason>,
    counts: Vec<(Reason, u64)>,
    groups: Vec<Group>,
    /// Deciding many leaves alone any that open after the page was drawn.
    through: Position,
}

pub(super) async fn list(session: Session) -> HttpResponse {
    let work = async {
        let params = &session.params;
        let through = session.service.latest_review().await?;
        let status = params.choice("status")?.unwrap_or(ReviewStatus::Open);
        let reason = params.choice("reason")?;
        let after = params.after_position()?;
        let read = session.service.read();
        let mut counts = read.review_counts(status).await?;
        let mut groups = Vec::new();
        // The rare ones need the most thought, and dead effects the least.
        counts.sort_unstable_by_key(|(reason, count)| (*reason == Reason::EffectDead, *count, reason.code()));
        for (own, count) in counts.iter().copied().filter(|(own, _)| reason.is_none_or(|reason| reason == *own)) {
            let limit = if reason.is_some() { PAGE } else { PER_GROUP };
            groups.push(Group {
                reason: own,
                count,
                reviews: read.review_list(Some(status), Some(own), after, limit).await?,
            });
        }
        page::ok(&Reviews { session: &session, status, reason, counts, groups, through })
    };
    session.show(work.await)
}

/// The form names one review by `id`, or all of a `reason` up to `through`.
pub(super) async fn resolve(session: &Session, form: &Params) -> Result<HttpResponse> {
    let missing = |field: &str| Error::invalid(field, "is missing");
    let decision: Decision = form.choice("decision")?.ok_or_else(|| missing("decision"))?;
    let service = &session.service;
    let ask = |reason: Reason, about: String, is_many: bool| {
        let Choice { label, result, is_grave, .. } = reason.choice(decision);
        (is_grave || is_many).then(|| Question {
            title: format!("{label}: {about}?"),
            result: result.to_owned(),
            verb: label,
        })
    };
    let Some(id) = form.text("id") else {
        let reason: Reason = form.choice("reason")?.ok_or_else(|| missing("id"))?;
        let through =
            form.read("through", "must be a review's id", Position::parse)?.ok_or_else(|| missing("through"))?;
        let about = format!(
            "all {}",
            counted(form.number("count", 0..=u64::MAX)?.unwrap_or(0) as usize, &format!("{reason} review"))
        );
        let work = async {
            Ok((
                decision.name(),
                service.resolve_all(reason, through, decision, form.text("note"), &session.name).await?.resolved,
            ))
        };
        return session.act(form, ask(reason, about, true), work).await;
    };
    let review = service.read().review(id).await?;
    let about =
        review.order.map(|order| format!("order {order}")).or(review.entity).unwrap_or_else(|| format!("review {id}"));
    let work = async {
        service.resolve(id, decision, note(form.text("note"))?, &session.name).await.map(|_| (decision.name(), 1))
    };
    session.act(form, ask(review.reason, about, false), work).await
}

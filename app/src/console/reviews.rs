//! The reviews, grouped by reason, and deciding one or many.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{Choice, Decision, Named, Position, Reason, Refusal, ReviewStatus, Seq};

use super::confirm::Question;
use super::links;
use super::page::{self, clock, counted};
use super::session::Session;
use super::tone::Tone;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::service::jobs::Plan;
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
    /// Deciding many leaves alone any that open or change after the page was drawn.
    up_to: Seq,
}

pub(super) async fn list(session: Session) -> HttpResponse {
    let work = async {
        let params = &session.params;
        let up_to = session.service.read().tree().await?.size();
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
        page::ok(&Reviews { session: &session, status, reason, counts, groups, up_to })
    };
    session.show(work.await)
}

/// The form names one review by `id`, or all of a `reason`.
pub(super) async fn resolve(session: &Session, form: &Params) -> Result<HttpResponse> {
    let missing = |field: &str| Error::invalid(field, "is missing");
    let decision: Decision = form.choice("decision")?.ok_or_else(|| missing("decision"))?;
    let ask = |Choice { label, result, .. }, about: String| Question {
        title: format!("{label}: {about}?"),
        result: result.to_owned(),
        verb: label,
    };
    let Some(id) = form.text("id") else {
        let reason: Reason = form.choice("reason")?.ok_or_else(|| missing("id"))?;
        let plan = Plan::Decide { reason, decision, first: Position(0), last: Position(u64::MAX) };
        let ask = |count| ask(reason.choice(decision), format!("all {}", counted(count, &format!("{reason} review"))));
        return session.act_in_bulk(form, plan, decision.name(), ask).await;
    };
    let review = session.service.read().review(id).await?;
    let choice = review.reason.choice(decision);
    let about =
        review.order.map(|order| format!("order {order}")).or(review.entity).unwrap_or_else(|| format!("review {id}"));
    let mut question = ask(choice, about);
    if decision == Decision::Refund {
        question.result = review.if_refunded.ok_or(Refusal::NoRefund)?;
    }
    let seen = form.number("seen", 0..=u64::MAX)?;
    let work = async {
        session
            .service
            .resolve(id, decision, seen, form.text("note"), &session.name)
            .await
            .map(|_| (decision.name(), 1))
    };
    session.act(form, choice.is_grave.then_some(question), work).await
}

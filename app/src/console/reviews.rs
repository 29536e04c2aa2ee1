//! The reviews, grouped by reason, and deciding one or many.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{Choice, Decision, Named, Position, Reason, ReviewStatus, Seq};

use super::confirm::Question;
use super::flash::Notice;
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
        if groups.iter().all(|group| group.reviews.items.is_empty())
            && let Some(previous) = session.previous_page()
        {
            return Ok(page::redirect(&previous));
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
        let plan = match form.choice("status")? {
            Some(ReviewStatus::Dismissed) => Plan::Reconsider { reason },
            _ => Plan::Decide { reason, decision, first: Position(0), last: Position(u64::MAX) },
        };
        let ask = |count| ask(reason.choice(decision), format!("all {}", counted(count, &format!("{reason} review"))));
        return session.act_in_bulk(form, plan, |count| decided(decision, count), ask).await;
    };
    let review = session.service.read().review(id).await?;
    let choice = review.choice(decision);
    let about = review.order.as_ref().map(|order| format!("order {order}"));
    let mut question = ask(choice, about.or(review.entity.clone()).unwrap_or_else(|| format!("review {id}")));
    question.result = review.result_of(decision);
    let seen = form.number("seen", 0..=u64::MAX)?;
    let work = async {
        let result = session.service.resolve(id, decision, seen, form.text("note"), &session.name).await;
        // A second click finds the review decided as it asks.
        if result.is_err() && !session.service.read().review(id).await?.was_decided(decision, &session.name) {
            result?;
        }
        let only_closes =
            decision != Decision::Refund && review.choice(Decision::Accept) == review.choice(Decision::Dismiss);
        Ok(Notice::done(if only_closes { "The review is closed.".to_owned() } else { decided(decision, 1) }))
    };
    session.act(form, choice.is_grave.then_some(question), work).await
}

fn decided(decision: Decision, count: usize) -> String {
    let reviews = counted(count, "review");
    match (decision, count) {
        (Decision::Accept, 1) => "The review is accepted.".to_owned(),
        (Decision::Dismiss, 1) => "The review is dismissed.".to_owned(),
        (Decision::Accept, _) => format!("{reviews} accepted."),
        (Decision::Dismiss, _) => format!("{reviews} dismissed. Those that can be taken back are under dismissed."),
        (Decision::Refund, _) => format!("A refund is asked for, on {reviews}."),
    }
}

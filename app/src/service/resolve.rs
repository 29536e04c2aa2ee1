//! Deciding one review.

use paystate_domain::{Decision, Position, Reason, Refusal, ReviewStatus, Seq};

use super::jobs::{Fate, JobRequest, Plan, is_of_wrong_mode};
use crate::error::{Error, Result};
use crate::service::Service;
use crate::views::ReviewView;
use crate::writer::commands::Resolve;

impl Service {
    /// `seen` is the review's `order_seq` as the person read it.
    pub async fn resolve(
        &self,
        id: &str,
        decision: Decision,
        seen: Option<Seq>,
        note: Option<&str>,
        actor: &str,
    ) -> Result<ReviewView> {
        let review = Position::parse(id).ok_or(Error::NotFound("review"))?;
        let stored = self.reader().await?.reviews_at(vec![review]).await?.pop().ok_or(Error::NotFound("review"))?;
        let is_accepting = |reason: Reason| {
            (stored.review.reason, stored.status, decision) == (reason, ReviewStatus::Open, Decision::Accept)
        };
        if is_accepting(Reason::KeyReused)
            && is_of_wrong_mode(&mut *self.reader().await?, &self.config().all_sources(), review).await?
        {
            return Err(Error::WrongMode);
        }
        let result = if is_accepting(Reason::Unrecognized) {
            self.reread(review, seen, note, actor).await?
        } else {
            let note = super::note(note)?;
            self.writer
                .run(Resolve { case: stored.case, review, decision, reread: None, seen, note, actor: actor.to_owned() })
                .await?
                .map(drop)
        };
        let now = self.read().review(id).await?;
        match (result, &now.resolved_by) {
            (Err(Refusal::Changed), Some(other)) => Err(Error::DecidedMeanwhile(other.clone(), now.status)),
            (result, _) => Ok(result.map(|()| now)?),
        }
    }

    /// Reading a review's webhooks again is a catch-up, and so a job.
    async fn reread(
        &self,
        review: Position,
        seen: Option<Seq>,
        note: Option<&str>,
        actor: &str,
    ) -> Result<std::result::Result<(), Refusal>> {
        // Nothing but a further webhook changes such a review while it is open.
        if let Some(seen) = seen
            && self.read().review(&review.to_string()).await?.order_seq > seen
        {
            return Ok(Err(Refusal::Changed));
        }
        let plan =
            Plan::Decide { reason: Reason::Unrecognized, decision: Decision::Accept, first: review, last: review };
        let job = self.run_job(JobRequest { plan, actor, note, key: None, up_to: None, dry_run: false }).await?;
        if job.count(Fate::Unreadable) > 0 {
            return Err(Error::StillUnrecognized(format!(
                "not all of its webhooks can be read yet ({}); upgrade Paystate or mend the source's declaration, or dismiss the review",
                job.problem.unwrap_or_default()
            )));
        }
        Ok(match (job.count(Fate::Done), job.count(Fate::Changed)) {
            (0, 0) => Err(Refusal::NotOpen),
            (0, _) => Err(Refusal::Grown),
            _ => Ok(()),
        })
    }
}

//! Deciding a review.

use futures_util::future::{join_all, try_join_all};
use paystate_adapters::providers::Reading;
use paystate_adapters::record::{Record, Records};
use paystate_adapters::store::StoredReview;
use paystate_adapters::time;
use paystate_domain::{Content, Decision, Entry, Position, Reason, ReviewStatus, Seq};

use crate::error::{Error, Result};
use crate::service::Service;
use crate::views::ReviewView;
use crate::writer::commands::{Reread, Resolve};

/// Few enough that a page of the largest bodies is still small.
const REREAD_PAGE: usize = 32;

const BULK_PAGE: usize = 100;

#[derive(Debug, Default, serde::Serialize, utoipa::ToSchema)]
pub(crate) struct Resolved {
    pub resolved: usize,
    /// They had ended meanwhile, or cannot be accepted. Those stay open.
    pub refused: usize,
}

impl Service {
    /// Decides the open reviews of one reason, up to and including `through`.
    pub async fn resolve_all(
        &self,
        reason: Reason,
        through: Position,
        decision: Decision,
        note: Option<&str>,
        actor: &str,
    ) -> Result<Resolved> {
        let mut counts = Resolved::default();
        let mut after = Position(0);
        loop {
            let mut open = self.reader().await?.reviews_for(reason, &[ReviewStatus::Open], after, BULK_PAGE).await?;
            open.retain(|stored| stored.review.position <= through);
            let Some(last) = open.last() else { return Ok(counts) };
            after = last.review.position;
            // Each entry's note has a salt of its own.
            let decide = async |stored: &StoredReview| self.decide(*stored, decision, super::note(note)?, actor).await;
            for result in join_all(open.iter().map(decide)).await {
                match result {
                    Ok(()) => counts.resolved += 1,
                    Err(Error::Refused(_) | Error::StillUnrecognized(_) | Error::WrongMode) => counts.refused += 1,
                    Err(error) => return Err(error),
                }
            }
        }
    }

    /// The place after every review that there is now.
    pub async fn latest_review(&self) -> Result<Position> {
        Ok(Position(Position::new(self.reader().await?.head().await?.tree.size() + 1, 0).0 - 1))
    }
    pub async fn resolve(&self, id: &str, decision: Decision, note: Records, actor: &str) -> Result<ReviewView> {
        let position = Position::parse(id).ok_or(Error::NotFound("review"))?;
        let stored = self.reader().await?.reviews_at(vec![position]).await?.pop().ok_or(Error::NotFound("review"))?;
        self.decide(stored, decision, note, actor).await?;
        self.read().review(id).await
    }

    async fn decide(&self, stored: StoredReview, decision: Decision, note: Records, actor: &str) -> Result<()> {
        let position = stored.review.position;
        let reread = match (stored.review.reason, stored.status, decision) {
            (Reason::Unrecognized, ReviewStatus::Open, Decision::Accept) => Some(self.reread_all(stored, actor).await?),
            (Reason::KeyReused, ReviewStatus::Open, Decision::Accept) => {
                self.check_mode(position.seq()).await.map(|()| None)?
            }
            _ => None,
        };
        self.writer
            .run(Resolve { case: stored.case, review: position, decision, reread, note, actor: actor.to_owned() })
            .await??;
        Ok(())
    }

    /// Format 1 opened a review for a webhook of the wrong mode under a used key. Its body still tells.
    async fn check_mode(&self, seq: Seq) -> Result<()> {
        let mut sql = self.reader().await?;
        let entry = sql.entries(&[seq]).await?.pop();
        let mut bodies = sql.bodies(vec![seq]).await?;
        let reading = entry.and_then(|entry| self.read_again(&entry, bodies.remove(&seq).as_ref()).ok());
        if reading.is_some_and(|reading| reading.report.wrong_mode || reading.report.is_needless()) {
            Err(Error::WrongMode)
        } else {
            Ok(())
        }
    }

    /// Reads each of the review's webhooks again and takes those that now parse. Gives how many it has.
    async fn reread_all(&self, stored: StoredReview, actor: &str) -> Result<u32> {
        let cases = self.reader().await?.cases(vec![stored.case]).await?;
        let case = cases.get(stored.case).ok_or(Error::NotFound("review"))?;
        let mut after = stored.review.position.seq() - 1;
        let mut count = 0;
        let mut unread = 0;
        let mut first_cause = None;
        loop {
            let mut sql = self.reader().await?;
            let seqs = sql.entries_of(case, after, REREAD_PAGE).await?;
            let Some(last) = seqs.last().copied() else { break };
            let entries = sql.entries(&seqs).await?;
            let bodies = sql.bodies(seqs).await?;
            drop(sql);
            let mut commands = Vec::new();
            for entry in entries.iter().filter(|entry| entry.unrecognized.is_some()) {
                count += 1;
                let reading = self.read_again(entry, bodies.get(&entry.seq));
                if reading.as_ref().is_ok_and(|reading| reading.report.is_needless()) {
                    continue;
                }
                match reading.and_then(|reading| reread(entry.seq, reading, actor)) {
                    Ok(command) => commands.push(self.writer.run(command)),
                    Err(cause) => {
                        unread += 1;
                        first_cause.get_or_insert(format!("entry {}: {cause}", entry.seq));
                    }
                }
            }
            try_join_all(commands).await?;
            after = last;
        }
        match first_cause {
            Some(cause) => Err(Error::StillUnrecognized(format!(
                "{unread} of {count} webhooks still cannot be read ({cause}); upgrade Paystate or mend the source's declaration, or dismiss the review"
            ))),
            None => Ok(count),
        }
    }

    /// What today's code and settings read in a logged webhook.
    pub(super) fn read_again(&self, entry: &Entry, body: Option<&Record>) -> std::result::Result<Reading, String> {
        let config = self.config();
        let configured =
            entry.source.as_deref().and_then(|name| config.source(name)).ok_or("its source is no longer configured")?;
        let verified = body.and_then(|body| configured.source.recall(body)).ok_or("its body has been erased")?;
        let mut readings = verified.readings(time::now());
        let own = readings.iter().position(|reading| Some(reading.report.key) == entry.key);
        Ok(readings.swap_remove(own.unwrap_or(0)))
    }
}

/// The command that takes a second reading of a logged webhook, or why there is still no fact in it.
pub(super) fn reread(
    webhook: Seq,
    Reading { report, records }: Reading,
    actor: &str,
) -> std::result::Result<Reread, String> {
    match report.content {
        Content::Fact(_) if report.wrong_mode => Err("it belongs to the other of live and test mode".to_owned()),
        Content::Fact(fact) => {
            let records = Records { body: None, ..records };
            Ok(Reread { webhook, source: report.source, fact, records, actor: actor.to_owned() })
        }
        Content::Unrecognized(unread) | Content::Needless(unread) => Err(unread.cause),
    }
}

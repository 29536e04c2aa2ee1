//! Calls about one entity: asking where it stands, and asking for its escrow to be released.
//! Each step makes at most one call, and gives how long to rest.

use std::time::Duration;

use paystate_domain::{Chore, Entity, Millis, Seq};

use super::provider::{IDLE, ProviderApi};
use crate::error::Result;
use crate::health::Task;
use crate::writer::commands::ChoreResult;

const ASK_LEASE: Millis = 20_000;
const CONFIRM_LEASE: Millis = 130_000;

impl ProviderApi {
    /// The entity whose chore has waited longest, once it is our turn to call.
    async fn next(&self, chore: Chore, lease: Millis) -> Result<Option<(Seq, Entity)>> {
        if !self.is_due(chore).await? {
            return Ok(None);
        }
        self.await_turn().await?;
        Ok(self.take(chore, 1, lease).await?.pop())
    }

    async fn conclude(&self, task: Task, problem: Option<String>) -> Result<Duration> {
        self.report(task, if problem.is_some() { "failed" } else { "ok" }, problem).await?;
        Ok(Duration::ZERO)
    }

    pub async fn ask(&self) -> Result<Duration> {
        if !self.poller.can_ask() {
            return Ok(Duration::MAX);
        }
        let Some((case, entity)) = self.next(Chore::Poll, ASK_LEASE).await? else { return Ok(IDLE) };
        let problem = match self.heed(self.poller.ask(&self.caller, entity.kind(), &entity.id).await).await? {
            Ok(Some(found)) => self.service.writer.run(self.poll(found, false)).await.map(|_| None)?,
            Ok(None) => Some(format!("the provider does not know a {} that it told us of", entity.kind().label())),
            Err(cause) => Some(cause),
        };
        let result = match (entity.awaits_lookup(), &problem) {
            (Some(update), None) => ChoreResult::LookedUp(update),
            _ => ChoreResult::Tried,
        };
        self.finish(Chore::Poll, case, &entity, result).await?;
        self.conclude(Task::Ask, problem).await
    }

    pub async fn confirm(&self) -> Result<Duration> {
        if !self.polling.confirm_fulfilment {
            return Ok(Duration::MAX);
        }
        let Some((case, payment)) = self.next(Chore::Confirm, CONFIRM_LEASE).await? else { return Ok(IDLE) };
        let records =
            self.service.reader().await?.details(payment.details.iter().map(|(seq, _)| *seq).collect()).await?;
        let details = records.assemble(&payment.details);
        let result = self.heed(self.poller.confirm(&self.caller, &payment.id, &details).await).await?;
        let achieved = if result.is_ok() { ChoreResult::Confirmed } else { ChoreResult::Tried };
        self.finish(Chore::Confirm, case, &payment, achieved).await?;
        self.conclude(Task::Confirm, result.err()).await
    }
}

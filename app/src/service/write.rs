//! The changes that take one command of the writer. `actor` is the name of the token that asks.

use paystate_adapters::providers::Reading;
use paystate_adapters::record::Records;
use paystate_adapters::store::Turn;
use paystate_domain::{ConditionsRequest, Detail, EffectId, EffectStatus, Failure, Id, OrderRequest, Receipt};
use tokio::sync::OwnedSemaphorePermit;

use super::Service;
use crate::clock;
use crate::error::{Error, Result};
use crate::writer::commands::{
    Acknowledge, Cancel, Fail, Pause, Probe, RETRIED, Register, Remedy, Revisit, UpdateTurn, Webhook,
};

impl Service {
    /// Gives one receipt for each item, which is its first reading's. `memory` is the body's share of the budget.
    pub async fn take_webhook(
        &self,
        source: &str,
        items: Vec<Vec<Reading>>,
        memory: Option<OwnedSemaphorePermit>,
    ) -> Result<Vec<Receipt>> {
        let mut firsts = Vec::new();
        let mut readings = Vec::new();
        for item in items {
            firsts.push(readings.len());
            readings.extend(item);
        }
        let has_advice =
            |reading: &&Reading| reading.report.content.fact().is_some_and(|fact| fact.fields.contains(Detail::Advice));
        for details in readings.iter().filter(has_advice).filter_map(|reading| reading.records.details.as_ref()) {
            if let Some(advice) = details.as_details().0.get(&Detail::Advice)
                && self.refusals.may_log(clock::now())
            {
                tracing::warn!(source, "{advice}");
            }
        }
        let receipts = self.writer.run(Webhook::new(readings, memory)).await?;
        for receipt in &receipts {
            self.metrics.outcome(source, receipt.outcome).inc();
        }
        Ok(firsts.into_iter().map(|first| receipts[first]).collect())
    }

    pub async fn register(&self, request: OrderRequest, conditions: ConditionsRequest, actor: &str) -> Result<()> {
        Ok(self.writer.run(Register { request, conditions, actor: actor.to_owned() }).await??)
    }

    pub async fn cancel(&self, order: Id, if_unpaid: bool, note: Records, actor: &str) -> Result<()> {
        Ok(self.writer.run(Cancel { order, if_unpaid, note, actor: actor.to_owned() }).await??)
    }

    /// Gives the ids that name no effect. The others are acknowledged.
    pub async fn acknowledge(&self, ids: Vec<EffectId>, actor: &str) -> Result<Vec<EffectId>> {
        Ok(self.writer.run(Acknowledge { ids, actor: actor.to_owned() }).await?)
    }

    pub async fn fail(&self, id: EffectId, failure: Failure, actor: &str) -> Result<EffectStatus> {
        Ok(self.writer.run(Fail { id, failure, actor: actor.to_owned() }).await??)
    }

    pub async fn pause(&self, paused: bool, note: Records, actor: &str) -> Result<()> {
        Ok(self.writer.run(Pause { paused, note, actor: actor.to_owned() }).await?)
    }

    pub async fn revisit(&self, id: &str, remedy: Remedy, note: Records, actor: &str) -> Result<EffectStatus> {
        let id = EffectId::parse(id).ok_or(Error::NotFound("effect"))?;
        let status = self.writer.run(Revisit { id, remedy, note, actor: actor.to_owned() }).await??;
        if remedy == Remedy::Retry {
            self.writer
                .run(UpdateTurn { name: RETRIED.to_owned(), update: |turn: &mut Turn, now| turn.until = now })
                .await?;
        }
        Ok(status)
    }

    /// Succeeds if a write would get through.
    pub async fn probe(&self) -> Result<()> {
        Ok(self.writer.run(Probe).await?)
    }
}

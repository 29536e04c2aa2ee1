//! Commands of an effect's consumers and of its operators.

use async_trait::async_trait;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result};
use paystate_domain::{EffectId, EffectName, EffectStatus, Failure, Key, Leased, Millis, Refusal, Set, Stamp};

use crate::writer::Command;

/// A round that only ends expired leases hands out nothing, so a claim may need another.
const CLAIM_ROUNDS: usize = 4;

/// Each effect carries an object from a stored body. A claim takes no more effects once their bodies pass this size.
const CLAIM_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub struct Claim {
    pub names: Set<EffectName>,
    pub limit: usize,
    pub lease: Millis,
    pub actor: String,
}

#[async_trait]
impl Command for Claim {
    type Output = Vec<Leased>;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Vec<Leased>> {
        let (mut leased, mut bytes) = (Vec::new(), 0);
        for _ in 0..CLAIM_ROUNDS {
            let (sql, had) = (batch.sql().await?, leased.len());
            let lanes = sql.lanes(self.names).await?;
            let cases = sql.queue(&lanes, now, self.limit - had).await?;
            batch.load_cases(cases.clone()).await?;
            let open = cases.iter().filter_map(|case| batch.ledger.case(*case)).flat_map(|case| &case.effects);
            let bodies = open.filter_map(|effect| effect.body).collect();
            let lengths = batch.sql().await?.body_lengths(bodies).await?;
            for case in &cases {
                let stamp = Stamp { actor: Some(self.actor.clone()), ..Stamp::at(now) };
                let Some(next) = batch.ledger.lease(*case, self.names, rand::random(), self.lease, stamp) else {
                    continue;
                };
                let body = batch.ledger.case(*case).and_then(|case| case.effect(next.position)?.body);
                bytes += body.and_then(|body| lengths.get(&body)).unwrap_or(&0);
                leased.push(next);
                if bytes >= CLAIM_BYTES {
                    return Ok(leased);
                }
            }
            if leased.len() - had == cases.len() {
                break;
            }
        }
        Ok(leased)
    }
}

pub struct Acknowledge {
    pub ids: Vec<EffectId>,
    pub actor: String,
}

#[async_trait]
impl Command for Acknowledge {
    /// The ids that name no effect. The others are acknowledged.
    type Output = Vec<EffectId>;

    fn keys(&self) -> Vec<Key> {
        self.ids.iter().map(|id| id.entity).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Vec<EffectId>> {
        batch.make_durable();
        let stamp = Stamp { actor: Some(self.actor.clone()), ..Stamp::at(now) };
        Ok(self.ids.iter().copied().filter(|id| batch.ledger.acknowledge(*id, stamp.clone()).is_err()).collect())
    }
}

pub struct Fail {
    pub id: EffectId,
    pub failure: Failure,
    pub actor: String,
}

#[async_trait]
impl Command for Fail {
    type Output = std::result::Result<EffectStatus, Refusal>;

    fn keys(&self) -> Vec<Key> {
        vec![self.id.entity]
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        let note = Records::note(&self.failure.error);
        let stamp = note.stamp(now, Some(self.actor.clone()));
        Ok(batch.decide(note, |ledger| ledger.fail(self.id, self.failure.clone(), stamp)))
    }
}

/// Retries or dismisses a dead effect.
pub struct Revisit {
    pub id: EffectId,
    pub retry: bool,
    pub note: Records,
    pub actor: String,
}

#[async_trait]
impl Command for Revisit {
    type Output = std::result::Result<EffectStatus, Refusal>;

    fn keys(&self) -> Vec<Key> {
        vec![self.id.entity]
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        let stamp = self.note.stamp(now, Some(self.actor.clone()));
        Ok(batch.decide(self.note.clone(), |ledger| ledger.revisit(self.id, self.retry, stamp)))
    }
}

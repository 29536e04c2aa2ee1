//! Commands of an effect's consumers.

use std::collections::HashMap;

use async_trait::async_trait;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result};
use paystate_domain::{
    Case, Effect, EffectId, EffectStatus, Failure, Key, Leased, Millis, Offer, Position, Refusal, Seq, Stamp, Terms,
};

use super::{DAMAGE_PAUSE, Taken};
use crate::writer::Command;

/// A round that only ends expired leases hands out nothing, so a claim may need another.
const CLAIM_ROUNDS: usize = 4;

/// Each effect carries an object from a stored body. A claim takes no more effects once their bodies pass this size.
const CLAIM_BYTES: usize = 8 << 20;

/// A probe chooses among this many of the effects that are due.
const PROBE_CHOICES: usize = 64;

/// The entries whose bodies go out with an effect.
fn carried(case: &Case, effect: &Effect) -> Vec<Seq> {
    case.objects(effect.name, effect.entity).iter().map(|(_, body)| *body).chain(effect.body).collect()
}

#[derive(Clone)]
pub struct Claim {
    pub terms: Terms,
    pub limit: usize,
    /// It tests a destination that is down, and so takes the effect that has been tried least.
    pub is_probe: bool,
    pub actor: String,
}

impl Claim {
    /// Loads the cases that have an effect due, and gives them in the order in which to serve them.
    async fn due(&self, batch: &mut Batch<'_>, taken: &mut Taken<Leased>, now: Millis) -> Result<Vec<Seq>> {
        let sql = batch.sql().await?;
        let room = self.limit - taken.items.len();
        let lanes = sql.lanes(self.terms.names).await?;
        let mut due = sql.due(&lanes, now, if self.is_probe { PROBE_CHOICES } else { room }).await?;
        if !self.is_probe {
            due.truncate(room);
        }
        let mut cases: Vec<Seq> = due.iter().map(|(_, _, case)| *case).collect();
        for (damaged, cause) in batch.load_sound_cases(&cases).await? {
            for (_, effect, _) in due.iter().filter(|(_, _, case)| *case == damaged) {
                batch.postpone_effect(Position(*effect), now + DAMAGE_PAUSE).await?;
            }
            taken.damaged.push((damaged, cause));
        }
        if self.is_probe {
            let tries = |case: &paystate_domain::Case| Some(case.attempts(case.next_effect(self.terms.names, now)?));
            cases.sort_by_key(|case| batch.ledger.case(*case).and_then(tries));
        }
        Ok(cases)
    }
}

#[async_trait]
impl Command for Claim {
    type Output = Taken<Leased>;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        let mut taken = Taken { items: Vec::new(), damaged: Vec::new() };
        let mut bytes = 0;
        for _ in 0..CLAIM_ROUNDS {
            let had = taken.items.len();
            let cases = self.due(batch, &mut taken, now).await?;
            let loaded = cases.iter().filter_map(|case| batch.ledger.case(*case));
            let bodies = loaded.flat_map(|case| case.effects.iter().flat_map(|effect| carried(case, effect))).collect();
            // A claim always takes its first effect, whatever that weighs.
            let lengths =
                if self.limit == 1 { HashMap::new() } else { batch.sql().await?.body_lengths(bodies).await? };
            for case in &cases {
                let stamp = Stamp { actor: Some(self.actor.clone()), ..Stamp::at(now) };
                let offer = batch.ledger.offer(*case, &self.terms, rand::random(), taken.items.is_empty(), stamp);
                let (Offer::Leased(next) | Offer::Alone(next)) = offer else { continue };
                let bodies = batch.ledger.case(*case).and_then(|case| Some(carried(case, case.effect(next.position)?)));
                bytes += bodies.iter().flatten().filter_map(|body| lengths.get(body)).sum::<usize>();
                taken.items.push(next);
                if offer == Offer::Alone(next) || bytes >= CLAIM_BYTES || taken.items.len() == self.limit {
                    return Ok(taken);
                }
            }
            if taken.items.len() - had == cases.len() {
                break;
            }
        }
        Ok(taken)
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

//! What an operator does to the delivery of effects.

use async_trait::async_trait;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result, StoredEffect};
use paystate_domain::{EffectId, EffectStatus, Key, Millis, Refusal, Stamp};

use crate::writer::Command;

/// The turn whose time is that of an operator's latest retry. A pusher that has paused for an outage watches it.
pub const RETRIED: &str = "retried";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remedy {
    Retry,
    /// Gives it up if it is dead.
    Dismiss,
    /// Gives it up even if it is pending.
    DismissPending,
}

pub struct Revisit {
    pub id: EffectId,
    pub remedy: Remedy,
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
        Ok(batch.decide(self.note.clone(), |ledger| match self.remedy {
            Remedy::DismissPending => ledger.dismiss_pending(self.id, stamp),
            remedy => ledger.revisit(self.id, remedy == Remedy::Retry, stamp),
        }))
    }
}

/// Makes done effects pending again, as far as the rules allow.
pub struct Replay {
    pub effects: Vec<StoredEffect>,
    pub actor: String,
}

#[async_trait]
impl Command for Replay {
    /// How many are pending again.
    type Output = usize;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<usize> {
        batch.load_cases(self.effects.iter().map(|effect| effect.case).collect()).await?;
        let stamp = Stamp { actor: Some(self.actor.clone()), ..Stamp::at(now) };
        let resend = |effect: &&StoredEffect| {
            batch.ledger.resend(effect.case, effect.position, &effect.owed, effect.attempts, stamp.clone())
        };
        Ok(self.effects.iter().filter(resend).count())
    }
}

/// Pauses all delivery, or resumes it. Only a change is logged.
pub struct Pause {
    pub paused: bool,
    pub note: Records,
    pub actor: String,
}

#[async_trait]
impl Command for Pause {
    type Output = ();

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        batch.make_durable();
        if batch.sql().await?.paused_by().await?.is_some() != self.paused {
            let stamp = self.note.stamp(now, Some(self.actor.clone()));
            batch.decide(self.note.clone(), |ledger| ledger.pause(self.paused, stamp));
        }
        Ok(())
    }
}

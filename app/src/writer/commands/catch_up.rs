//! Holding the orders that a catch-up changes, and letting them go.

use async_trait::async_trait;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result};
use paystate_domain::{CatchUp, Key, Millis, Seq};

use crate::writer::Command;

/// A command that is part of a sweep.
pub struct InSweep<C>(pub C);

#[async_trait]
impl<C: Command> Command for InSweep<C> {
    type Output = C::Output;

    fn keys(&self) -> Vec<Key> {
        self.0.keys()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<C::Output> {
        batch.ledger.set_catch_up(Some(CatchUp::Sweep));
        let output = self.0.run(batch, now).await;
        batch.ledger.set_catch_up(None);
        output
    }
}

/// Ends holds. One whose order cannot be read stays.
pub struct Release {
    /// Each hold's entry and case.
    pub holds: Vec<(Seq, Seq)>,
    /// The operator who asked, unless the catch-up has ended by itself.
    pub actor: Option<String>,
    pub note: String,
}

#[async_trait]
impl Command for Release {
    /// How many it ended.
    type Output = u64;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<u64> {
        batch.load_sound_cases(&self.holds.iter().map(|(_, case)| *case).collect::<Vec<_>>()).await?;
        let mut released = 0;
        for (hold, case) in &self.holds {
            let note = Records::note(&self.note);
            let stamp = note.stamp(now, self.actor.clone());
            released += u64::from(batch.decide(note, |ledger| ledger.release(*case, *hold, stamp)));
        }
        Ok(released)
    }
}

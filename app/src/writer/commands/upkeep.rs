//! Commands of the workers, and erasure.

use async_trait::async_trait;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Result, Turn};
use paystate_domain::{Change, Chore, Deadlines, Entity, Key, Ledger, Millis, Provider, Seq, Stamp};

use super::{DAMAGE_PAUSE, Taken};
use crate::writer::Command;

/// Does nothing, and so shows that a write would get through.
pub struct Probe;

#[async_trait]
impl Command for Probe {
    type Output = ();

    async fn run(&self, _: &mut Batch<'_>, _: Millis) -> Result<()> {
        Ok(())
    }
}

pub struct Configure(pub Vec<(String, Provider)>);

#[async_trait]
impl Command for Configure {
    type Output = ();

    fn keys(&self) -> Vec<Key> {
        self.0.iter().map(|(source, provider)| Key::source(source, *provider)).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        for (source, provider) in &self.0 {
            batch.ledger.configure(source, *provider, Stamp::at(now));
        }
        Ok(())
    }
}

pub struct FlagOverdue {
    pub case: Seq,
    pub deadlines: Deadlines,
}

#[async_trait]
impl Command for FlagOverdue {
    type Output = ();

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        batch.load_cases(vec![self.case]).await?;
        batch.ledger.flag_overdue(self.case, self.deadlines, Stamp::at(now));
        Ok(())
    }
}

/// Loads its cases with one query, and passes over any that is damaged.
pub(crate) struct FlagAllOverdue {
    pub cases: Vec<Seq>,
    pub deadlines: Deadlines,
}

#[async_trait]
impl Command for FlagAllOverdue {
    type Output = Taken<Seq>;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Taken<Seq>> {
        let damaged = batch.load_sound_cases(&self.cases).await?;
        let mut items = self.cases.clone();
        items.retain(|case| damaged.iter().all(|(other, _)| other != case));
        for case in &items {
            FlagOverdue { case: *case, deadlines: self.deadlines }.run(batch, now).await?;
        }
        Ok(Taken { items, damaged })
    }
}

/// Moves these cases' leases and retry times back with a clock that has been set back.
pub struct Rewind(pub Vec<Seq>);

#[async_trait]
impl Command for Rewind {
    type Output = ();

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        batch.load_sound_cases(&self.0).await?;
        for case in &self.0 {
            batch.ledger.rewind(*case, now);
        }
        Ok(())
    }
}

/// Takes the chores that have waited longest, so that no other instance does them meanwhile.
pub struct TakeChore {
    pub source: String,
    pub chore: Chore,
    /// How long after its time a chore falls due.
    pub delay: Millis,
    pub lease: Millis,
    pub limit: usize,
}

#[async_trait]
impl Command for TakeChore {
    /// Each entity with its case.
    type Output = Taken<(Seq, Entity)>;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        let due_by = now - self.delay;
        let due = batch.sql().await?.chores(&self.source, self.chore, due_by, self.limit).await?;
        let damaged = batch.load_sound_cases(&due.iter().map(|(_, case)| *case).collect::<Vec<_>>()).await?;
        for (entity, _) in due.iter().filter(|(_, case)| damaged.iter().any(|(other, _)| other == case)) {
            batch.postpone_chore(*entity, self.chore, due_by + DAMAGE_PAUSE).await?;
        }
        let ledger = &mut batch.ledger;
        let take = |(entity, case): (Seq, Seq)| {
            ledger.take_chore(case, entity, self.chore, due_by, due_by + self.lease).then_some(())?;
            Some((case, ledger.case(case)?.entity(entity)?.clone()))
        };
        Ok(Taken { items: due.into_iter().filter_map(take).collect(), damaged })
    }
}

#[derive(Clone, Copy)]
pub enum ChoreResult {
    /// The confirmation got through.
    Confirmed,
    /// The lookup that this entry's update called for was answered.
    LookedUp(Seq),
    /// There is nothing to log.
    Tried,
}

/// Ends a taken chore: logs what it achieved, and sets its next try if it is still needed.
pub struct FinishChore {
    pub case: Seq,
    pub entity: Seq,
    pub chore: Chore,
    pub result: ChoreResult,
    pub delay: Millis,
    /// The wait doubles from the first of these up to the second.
    pub backoff: (Millis, Millis),
}

#[async_trait]
impl Command for FinishChore {
    type Output = ();

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        batch.load_cases(vec![self.case]).await?;
        match self.result {
            ChoreResult::Confirmed => batch.ledger.confirmed(self.case, self.entity, Stamp::at(now)),
            ChoreResult::LookedUp(noted) => batch.ledger.looked_up(self.case, self.entity, noted, Stamp::at(now)),
            ChoreResult::Tried => {}
        }
        let (first, most) = self.backoff;
        let wait = |attempts: u32| first.saturating_mul(1 << attempts.saturating_sub(1).min(20)).min(most.max(first));
        batch.ledger.put_off_chore(self.case, self.entity, self.chore, |attempts| now - self.delay + wait(attempts));
        Ok(())
    }
}

/// Changes a turn under the head lock, so that instances never act on the same reading of it.
pub struct UpdateTurn<F> {
    pub name: String,
    pub update: F,
}

#[async_trait]
impl<T: Send, F: Fn(&mut Turn, Millis) -> T + Send + Sync + 'static> Command for UpdateTurn<F> {
    type Output = T;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<T> {
        let mut turn = batch.sql().await?.turn(&self.name).await?;
        let output = (self.update)(&mut turn, now);
        batch.set_turn(&self.name, turn);
        Ok(output)
    }
}

pub struct SweepTruncated {
    pub source: String,
    pub note: Records,
}

#[async_trait]
impl Command for SweepTruncated {
    type Output = ();

    fn keys(&self) -> Vec<Key> {
        vec![Ledger::sweep_key(&self.source)]
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        let stamp = self.note.stamp(now, None);
        batch.decide(self.note.clone(), |ledger| ledger.sweep_truncated(&self.source, stamp));
        Ok(())
    }
}

pub struct Erase {
    pub case: Option<Seq>,
    pub entries: Vec<Seq>,
    /// The ids of the refused webhooks that are kept about its subject.
    pub kept: Vec<u64>,
    pub actor: String,
}

#[async_trait]
impl Command for Erase {
    /// The erasure's entry, and how many entries it covers.
    type Output = (Seq, usize);

    const ERASES: bool = true;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Self::Output> {
        batch.load_cases(self.case.into_iter().collect()).await?;
        batch.discard_kept(&self.kept).await?;
        // What was read again from a webhook goes with it, even if that happened a moment ago.
        let rereads = batch.sql().await?.rereads(self.entries.clone()).await?.into_iter().map(|entry| entry.seq);
        let entries = batch.erasable(&self.entries.iter().copied().chain(rereads).collect::<Vec<_>>()).await?;
        let count = entries.len();
        let stamp = Stamp { actor: Some(self.actor.clone()), ..Stamp::at(now) };
        let seq = batch.ledger.erase(self.case, entries.clone(), stamp);
        batch.remove_records(seq, &Change::Erase(entries)).await?;
        Ok((seq, count))
    }
}

/// Removes a page of the bodies that have passed their retention, but for those that are still needed.
pub struct Purge {
    pub after: Seq,
    pub older_than: Millis,
}

#[async_trait]
impl Command for Purge {
    type Output = ();

    const ERASES: bool = true;

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<()> {
        let runs = batch.sql().await?.expired_bodies(self.after, self.older_than).await?.runs;
        if !runs.is_empty() {
            let seq = batch.ledger.purge_runs(&runs, Stamp::at(now));
            for (from, through) in runs {
                batch.remove_records(seq, &Change::Purge { from, through }).await?;
            }
        }
        Ok(())
    }
}

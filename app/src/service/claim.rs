//! Claiming effects, and waiting for some if there are none.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use paystate_adapters::store::StoreError;
use paystate_domain::{EffectName, EffectStatus, Leased, Set};
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::clock;
use crate::error::Result;
use crate::service::Service;
use crate::views::{EffectView, deliveries};
use crate::writer::commands::{Claim, Taken};

/// A waiter that a commit woke for nothing rests, twice as long each time, so that it costs a busy log little.
const FIRST_REST: Duration = Duration::from_millis(5);
const LONGEST_REST: Duration = Duration::from_millis(40);

/// Claims that wait for the same names stand in one line, and only the first of them watches for work.
#[derive(Default)]
pub(super) struct Lines(std::sync::Mutex<Vec<Line>>);

type Line = (Set<EffectName>, Arc<Mutex<()>>);

impl Lines {
    fn of(&self, names: Set<EffectName>) -> Arc<Mutex<()>> {
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        lines.retain(|(_, line)| Arc::strong_count(line) > 1);
        if let Some((_, line)) = lines.iter().find(|(own, _)| *own == names) {
            return Arc::clone(line);
        }
        let line = Arc::default();
        lines.push((names, Arc::clone(&line)));
        line
    }
}

impl Service {
    /// Leases effects, each with its lease number. Gives none only once the deadline has passed or the service is stopping.
    pub async fn claim(&self, claim: Claim, deadline: Instant) -> Result<Vec<(EffectView, u64)>> {
        let mut first_place = None;
        loop {
            let leased = self.report_damage(self.writer.run(claim.clone()).await?);
            if !leased.is_empty() {
                drop(first_place);
                let lease = |effect: &EffectView| {
                    leased.iter().find(|leased| leased.position == effect.position).map(|leased| leased.lease)
                };
                let effects = self.sound_deliveries(&leased).await?.into_iter();
                // One that was withdrawn in the moment since its lease is better left unsent.
                let pending = effects.filter(|effect| effect.status == EffectStatus::Pending);
                return Ok(pending.filter_map(|effect| lease(&effect).map(|lease| (effect, lease))).collect());
            }
            if first_place.is_none() {
                let turn = tokio::time::timeout_at(deadline, self.lines.of(claim.terms.names).lock_owned());
                first_place = self.stop.or(turn).await.and_then(std::result::Result::ok);
            }
            if !self.await_effects(claim.terms.names, deadline).await? {
                return Ok(Vec::new());
            }
        }
    }

    /// Counts and logs what a command had to pass over, and gives what it took.
    pub fn report_damage<T>(&self, taken: Taken<T>) -> Vec<T> {
        for (case, cause) in taken.damaged {
            self.metrics.damaged_row();
            if self.refusals.may_log(clock::now()) {
                tracing::error!(
                    case,
                    cause,
                    "a stored row cannot be read, so its work is passed over; run `paystate rebuild`"
                );
            }
        }
        taken.items
    }

    /// One that cannot be read is left out, and its lease runs out.
    async fn sound_deliveries(&self, leased: &[Leased]) -> Result<Vec<EffectView>> {
        let mut sql = self.reader().await?;
        let mut taken = Taken { items: Vec::new(), damaged: Vec::new() };
        match deliveries(&mut *sql, leased).await {
            Err(StoreError::Damaged(_)) => {}
            all => return Ok(all?),
        }
        for one in leased.chunks(1) {
            match deliveries(&mut *sql, one).await {
                Err(StoreError::Damaged(cause)) => taken.damaged.push((one[0].case, cause)),
                sound => taken.items.extend(sound?),
            }
        }
        Ok(self.report_damage(taken))
    }

    /// Waits, without troubling the writer, until one of these effects is due. Says whether one is.
    pub async fn await_effects(&self, names: Set<EffectName>, deadline: Instant) -> Result<bool> {
        let mut seen = self.progress.subscribe();
        let mut rest = FIRST_REST;
        while Instant::now() < deadline && !self.stop.is_given() {
            let next_due = self.reader().await?.lanes(names).await?.into_iter().map(|(_, due)| due).min();
            let wake = match next_due.map(|due| due - clock::now()) {
                Some(..=0) => return Ok(true),
                Some(wait) => deadline.min(Instant::now() + Duration::from_millis(wait as u64)),
                None => deadline,
            };
            tokio::time::sleep(rest).await;
            rest = LONGEST_REST.min(rest * 2);
            self.next_commit(&mut seen, wake).await;
        }
        Ok(false)
    }
}

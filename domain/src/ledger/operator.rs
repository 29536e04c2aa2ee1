//! What an operator does to effects. Each action is logged with the token's name.

use super::{Ledger, Refusal};
use crate::{Change, Effect, EffectId, EffectStatus, EntryType, Owed, Position, Seq, Stamp};

impl Ledger {
    /// Makes an effect due now with a fresh set of retries, or with `retry` unset gives a dead one up.
    pub fn revisit(&mut self, id: EffectId, retry: bool, stamp: Stamp) -> Result<EffectStatus, Refusal> {
        let (case, effect) = self.open_effect(id)?.ok_or(Refusal::NotDead)?;
        let state = self.case(case).ok_or(Refusal::UnknownEffect)?;
        let status = match (effect.status, retry) {
            (EffectStatus::Pending, false) => return Err(Refusal::StillPending),
            (EffectStatus::Dead, false) => EffectStatus::Dismissed,
            (EffectStatus::Pending | EffectStatus::Dismissed, true) if state.is_leased(effect.position, stamp.at) => {
                return Err(Refusal::Leased);
            }
            (EffectStatus::Pending, true) if state.clocks.of(effect.position).is_some() => EffectStatus::Pending,
            (EffectStatus::Dead | EffectStatus::Dismissed, true) => EffectStatus::Pending,
            _ => return Err(Refusal::NotDead),
        };
        Ok(self.move_effect(case, effect, status, stamp))
    }

    /// Gives up an effect that is pending or dead.
    pub fn dismiss_pending(&mut self, id: EffectId, stamp: Stamp) -> Result<EffectStatus, Refusal> {
        match self.open_effect(id)? {
            Some((case, effect)) if effect.status == EffectStatus::Pending => {
                Ok(self.move_effect(case, effect, EffectStatus::Dismissed, stamp))
            }
            _ => self.revisit(id, false, stamp),
        }
    }

    /// Gives the status that the order's rules leave it in.
    fn move_effect(&mut self, case: Seq, effect: Effect, status: EffectStatus, stamp: Stamp) -> EffectStatus {
        let mut draft = self.draft(EntryType::Effect, stamp).about(Some(case));
        draft.set_status(effect, status);
        draft.finish();
        self.case(case).and_then(|case| case.effect(effect.position)).map_or(EffectStatus::Done, |effect| effect.status)
    }

    /// Makes a done effect pending again under its own id, if [`crate::Case::may_resend`] allows. Says whether it did.
    pub fn resend(&mut self, case: Seq, position: Position, owed: &Owed, attempts: u32, stamp: Stamp) -> bool {
        let Some(id) = self.case(case).filter(|case| case.may_resend(position, owed)).map(|case| case.id) else {
            return false;
        };
        let mut draft = self.draft(EntryType::Replay, stamp).about(Some(id));
        draft.push(Change::Resend(Box::new(owed.pending(position, attempts, true))));
        draft.finish();
        true
    }

    /// Logs that all delivery is paused, or resumed. The store's queue then offers nothing, or offers again.
    pub fn pause(&mut self, paused: bool, stamp: Stamp) {
        let mut draft = self.draft(EntryType::Delivery, stamp);
        draft.push(Change::Paused(paused));
        draft.finish();
    }
}

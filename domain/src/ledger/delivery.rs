//! Handing effects out, and hearing back.

use super::draft::Draft;
use super::{Ledger, Refusal};
use crate::{Change, Effect, EffectId, EffectName, EffectStatus, EntryType, Millis, Position, Reason, Seq, Set, Stamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leased {
    pub case: Seq,
    pub position: Position,
    pub lease: u64,
}

/// A consumer's report that it could not do an effect.
#[derive(Clone, Debug)]
pub struct Failure {
    pub lease: u64,
    pub error: String,
    /// The wait after each counted failure. One more failure than this makes the effect dead.
    pub backoff: Vec<Millis>,
    /// The least wait, whatever the backoff says.
    pub not_before: Millis,
    /// Unset while the destination is known to be down, so that an outage uses up no retries.
    pub counts: bool,
}

impl Ledger {
    /// Leases the case's next effect among `names`, if one may go out now.
    pub fn lease(
        &mut self,
        case: Seq,
        names: Set<EffectName>,
        lease: u64,
        span: Millis,
        stamp: Stamp,
    ) -> Option<Leased> {
        let (id, now) = (self.case(case)?.id, stamp.at);
        let case = self.touch(id);
        case.clocks.effects.iter_mut().filter(|clock| clock.until <= now).for_each(|clock| clock.lease = None);
        let (position, _) =
            case.slots().into_iter().find(|(_, slot)| slot.lane.is_open_to(names) && slot.due <= now)?;
        let effect = *case.effect(position)?;
        let clock = case.clocks.clock_for(&effect);
        (clock.lease, clock.until, clock.attempts) = (Some(lease), now + span, clock.attempts + 1);
        if case.fulfil.is_some_and(|fulfil| fulfil.position == position && !fulfil.handed_out) {
            let mut draft = self.draft(EntryType::Handout, stamp).about(Some(id));
            draft.push(Change::HandOut);
            draft.finish();
        }
        Some(Leased { case: id, position, lease })
    }

    /// The effect with its case, or `None` if it is done.
    fn open_effect(&self, id: EffectId) -> Result<Option<(Seq, Effect)>, Refusal> {
        let case = self.find(id.entity).ok_or(Refusal::UnknownEffect)?;
        Ok(case.effect_by_id(id).ok_or(Refusal::UnknownEffect)?.map(|effect| (case.id, *effect)))
    }

    /// An acknowledgement counts whatever the effect's status or lease, because the work did happen.
    pub fn acknowledge(&mut self, id: EffectId, stamp: Stamp) -> Result<(), Refusal> {
        let Some((case, effect)) = self.open_effect(id)? else { return Ok(()) };
        let mut draft = self.draft(EntryType::Effect, stamp).about(Some(case));
        if effect.name == EffectName::Fulfil && effect.status == EffectStatus::Withdrawn {
            draft.shipped_after_all(effect);
        }
        draft.set_status(effect, EffectStatus::Done);
        draft.finish();
        Ok(())
    }

    /// Gives the effect's status afterwards. Only its death is logged.
    pub fn fail(&mut self, id: EffectId, failure: Failure, stamp: Stamp) -> Result<EffectStatus, Refusal> {
        let (case, effect) = self.open_effect(id)?.ok_or(Refusal::StaleLease)?;
        if self.case(case).and_then(|case| case.clocks.of(effect.position)?.lease) != Some(failure.lease) {
            return Err(Refusal::StaleLease);
        }
        let clock = self.touch(case).clocks.clock_for(&effect);
        let wait = if failure.counts { failure.backoff.get(clock.failures as usize).copied() } else { Some(0) };
        clock.failures += u32::from(failure.counts);
        (clock.lease, clock.error) = (None, Some(failure.error));
        clock.until = stamp.at + wait.unwrap_or(0).max(failure.not_before);
        if wait.is_some() || effect.status != EffectStatus::Pending {
            return Ok(effect.status);
        }
        let mut draft = self.draft(EntryType::Effect, stamp).about(Some(case));
        draft.set_status(effect, EffectStatus::Dead);
        draft.open_about(Reason::EffectDead, effect);
        draft.finish();
        Ok(EffectStatus::Dead)
    }

    /// Gives a dead or dismissed effect a fresh set of retries, or with `retry` unset gives a dead one up.
    pub fn revisit(&mut self, id: EffectId, retry: bool, stamp: Stamp) -> Result<EffectStatus, Refusal> {
        let may = |effect: &Effect| {
            effect.status == EffectStatus::Dead || (retry && effect.status == EffectStatus::Dismissed)
        };
        let (case, effect) = self.open_effect(id)?.filter(|(_, effect)| may(effect)).ok_or(Refusal::NotDead)?;
        let mut draft = self.draft(EntryType::Effect, stamp).about(Some(case));
        draft.set_status(effect, if retry { EffectStatus::Pending } else { EffectStatus::Dismissed });
        draft.finish();
        Ok(self.open_effect(id)?.map_or(EffectStatus::Done, |(_, effect)| effect.status))
    }
}

impl Draft<'_> {
    /// A withdrawn fulfil is acknowledged. No other may go on in the belief that this one never shipped.
    fn shipped_after_all(&mut self, fulfil: Effect) {
        let case = self.case();
        let is_for_this_money = case.earlier.recalled.contains(&fulfil.position);
        // Only the first of two twins to ship is no surprise to anyone.
        let is_surprise = !is_for_this_money || case.cancelled || case.has_shipped();
        let standing = case.fulfil;
        if standing.is_some_and(|other| !other.done && (is_for_this_money || !other.granted)) {
            self.lapse();
        }
        if is_for_this_money && self.case().fulfil.is_none() {
            self.push(Change::Stand(fulfil.position));
        }
        if is_surprise {
            self.open_about(Reason::FulfilledAfterCancel, fulfil);
        }
    }
}

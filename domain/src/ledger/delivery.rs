//! Handing effects out, and hearing back.

use super::draft::Draft;
use super::{Ledger, Refusal};
use crate::case::ById;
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

/// What a consumer asks for.
#[derive(Clone, Debug)]
pub struct Terms {
    pub names: Set<EffectName>,
    /// How long each lease lasts.
    pub span: Millis,
    /// As [`Failure::backoff`], for leases that run out.
    pub backoff: Vec<Millis>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Offer {
    Nothing,
    Leased(Leased),
    /// Its last lease ran out, so the claim must take no other effect.
    Alone(Leased),
}

const EXPIRED: &str = "its lease ran out with no answer";

impl Ledger {
    /// Leases the case's next effect as part of a claim, which `is_first` unless it has taken others.
    ///
    /// An effect whose lease has run out may have killed its consumer, so it goes only in a claim of its own.
    /// The first time costs it nothing. Each further time counts as a failure.
    pub fn offer(&mut self, case: Seq, terms: &Terms, lease: u64, is_first: bool, stamp: Stamp) -> Offer {
        let Some(id) = self.case(case).map(|case| case.id) else { return Offer::Nothing };
        for effect in self.expired(id, terms.names, stamp.at) {
            let clock = self.touch(id).clocks.clock_for(&effect);
            let counts = clock.expiries > 0;
            let ended = clock.until;
            clock.expiries += 1;
            clock.suspect = true;
            let failure =
                Failure { lease, error: EXPIRED.to_owned(), backoff: terms.backoff.clone(), not_before: 0, counts };
            self.end_lease(id, effect, failure, ended, stamp.clone());
        }
        let is_suspect = self.case(id).is_some_and(|case| {
            let next = case.next_effect(terms.names, stamp.at);
            next.and_then(|effect| case.clocks.of(effect.position)).is_some_and(|clock| clock.suspect)
        });
        if is_suspect && !is_first {
            return Offer::Nothing;
        }
        match self.lease(id, terms.names, lease, terms.span, stamp) {
            None => Offer::Nothing,
            Some(leased) if is_suspect => Offer::Alone(leased),
            Some(leased) => Offer::Leased(leased),
        }
    }

    /// The case's effects among `names` whose lease has run out.
    fn expired(&self, case: Seq, names: Set<EffectName>, now: Millis) -> Vec<Effect> {
        let Some(case) = self.case(case) else { return Vec::new() };
        let ended = case.clocks.effects.iter().filter(|clock| clock.lease.is_some() && clock.until <= now);
        ended
            .filter_map(|clock| case.effect(clock.effect))
            .filter(|effect| names.contains(effect.name))
            .copied()
            .collect()
    }

    /// Leases the case's next effect among `names`, if one may go out now. A lease that has run out costs nothing here.
    pub fn lease(
        &mut self,
        case: Seq,
        names: Set<EffectName>,
        lease: u64,
        span: Millis,
        stamp: Stamp,
    ) -> Option<Leased> {
        let id = self.case(case)?.id;
        let now = stamp.at;
        let expired = self.expired(id, names, now);
        let case = self.touch(id);
        for effect in expired.iter() {
            case.clocks.clock_for(effect).lease = None;
        }
        let effect = *case.next_effect(names, now)?;
        let position = effect.position;
        let clock = case.clocks.clock_for(&effect);
        clock.lease = Some(lease);
        clock.until = now + span;
        clock.set_at = now;
        clock.suspect = false;
        clock.attempts += 1;
        let first_time = if case.fulfil.is_some_and(|fulfil| fulfil.position == position && !fulfil.handed_out) {
            Some(Change::HandOut)
        } else {
            case.request(position).filter(|request| !request.went_out).map(|_| Change::Send(position))
        };
        if let Some(change) = first_time {
            let mut draft = self.draft(EntryType::Handout, stamp).about(Some(id));
            draft.push(change);
            draft.finish();
        }
        Some(Leased { case: id, position, lease })
    }

    /// The effect with its case, or `None` if it is done.
    pub(super) fn open_effect(&self, id: EffectId) -> Result<Option<(Seq, Effect)>, Refusal> {
        let case = self.find(id.entity).ok_or(Refusal::UnknownEffect)?;
        match case.effect_by_id(id) {
            ById::Open(effect) => Ok(Some((case.id, effect))),
            ById::Done => Ok(None),
            ById::NeverOwed => Err(Refusal::UnknownEffect),
        }
    }

    /// An acknowledgement counts whatever the effect's status or lease, because the work did happen.
    pub fn acknowledge(&mut self, id: EffectId, stamp: Stamp) -> Result<(), Refusal> {
        let Some((case, effect)) = self.open_effect(id)? else { return Ok(()) };
        let mut draft = self.draft(EntryType::Effect, stamp).about(Some(case));
        if effect.name == EffectName::Fulfil && effect.status == EffectStatus::Withdrawn {
            draft.shipped_after_all(effect);
        }
        // After a restore, the shop may acknowledge what this log has not handed out.
        if draft.case().request(effect.position).is_some_and(|request| !request.went_out) {
            draft.push(Change::Send(effect.position));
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
        Ok(self.end_lease(case, effect, failure, stamp.at, stamp))
    }

    /// The wait is counted from `ended`.
    fn end_lease(&mut self, case: Seq, effect: Effect, failure: Failure, ended: Millis, stamp: Stamp) -> EffectStatus {
        let clock = self.touch(case).clocks.clock_for(&effect);
        let wait = if failure.counts { failure.backoff.get(clock.failures as usize).copied() } else { Some(0) };
        clock.failures += u32::from(failure.counts);
        clock.lease = None;
        clock.error = Some(failure.error);
        clock.set_at = ended;
        clock.until = ended + wait.unwrap_or(0).max(failure.not_before);
        if wait.is_some() || effect.status != EffectStatus::Pending {
            return effect.status;
        }
        let mut draft = self.draft(EntryType::Effect, stamp).about(Some(case));
        draft.set_status(effect, EffectStatus::Dead);
        draft.open_about(Reason::EffectDead, effect);
        draft.finish();
        EffectStatus::Dead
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

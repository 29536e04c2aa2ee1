//! Which of a case's effects may go out next, and when its entities need a call to the provider.

use super::{Case, Entity, Mark, Turn};

use crate::machine::Shape;
use crate::{Effect, EffectName, EffectStatus, Millis, Named, Owed, Position, Set, State, named};

/// A time that is put back by this much is below zero. It is due whatever the clock says, and keeps its place among such.
pub const AT_ONCE: Millis = 1 << 50;

named! {
    /// A call that we make to a provider about one entity.
    pub enum Chore {
        Poll = "poll",
        Confirm = "confirm",
    }
}

/// An effect's name together with the names of the effects that stand in its way.
///
/// Whether an effect is held up depends on who asks: a consumer is not held up by effects that it does
/// not take. Effects in one lane get the same answer from every consumer, so a claim picks the open
/// lanes and never reads a blocked effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lane {
    name: EffectName,
    blockers: Set<EffectName>,
}

const _: () = assert!(
    EffectName::ALL.len() < (i64::BITS - Lane::NAME_BITS) as usize,
    "a lane's code has room for 55 effect names"
);

impl Lane {
    const NAME_BITS: u32 = 8;

    pub fn code(self) -> i64 {
        (self.blockers.bits() << Self::NAME_BITS) as i64 | i64::from(self.name.code())
    }

    pub fn from_code(code: i64) -> Option<Self> {
        let name = EffectName::from_code(code & ((1 << Self::NAME_BITS) - 1))?;
        Some(Self { name, blockers: Set::from_bits(code as u64 >> Self::NAME_BITS) })
    }

    pub fn is_open_to(self, names: Set<EffectName>) -> bool {
        names.contains(self.name) && !self.blockers.overlaps(names)
    }
}

/// An effect's place in the queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub lane: Lane,
    pub due: Millis,
}

impl Case {
    /// Tells whether an effect may go out as the order now stands. One that may not holds up nothing.
    fn in_play(&self) -> impl Fn(&Effect) -> bool {
        let ready = self.is_ready();
        let is_backed = self.is_backed();
        move |effect| match effect.name {
            EffectName::Fulfil => ready,
            name if name.is_closing() => !is_backed,
            _ => !self.is_deferred(effect.position),
        }
    }

    pub(crate) fn is_deferred(&self, effect: Position) -> bool {
        self.deferred.contains(&(effect, None))
    }

    /// With no place, the effect waits. `None` if there is no such effect.
    pub(crate) fn set_place(&mut self, effect: Position, place: Option<Position>) -> Option<()> {
        self.effect(effect)?;
        self.deferred.retain(|(other, _)| *other != effect);
        self.deferred.push((effect, place));
        Some(())
    }

    /// Its effects in the order of delivery.
    fn line(&self) -> Vec<&Effect> {
        let later_place = |effect: &Effect| self.deferred.iter().find(|(other, _)| *other == effect.position)?.1;
        let mut line: Vec<&Effect> = self.effects.iter().collect();
        line.sort_by_key(|effect| later_place(effect).unwrap_or(effect.position));
        line
    }

    /// The effect that a consumer of these names would get now.
    pub fn next_effect(&self, names: Set<EffectName>, now: Millis) -> Option<&Effect> {
        self.effect(self.slots().into_iter().find(|(_, slot)| slot.lane.is_open_to(names) && slot.due <= now)?.0)
    }

    /// Whether an effect that is done may be sent again, as things now stand.
    pub fn may_resend(&self, position: Position, owed: &Owed) -> bool {
        let effect = owed.pending(position, 0, true);
        let has_moved_on =
            |entity: &Entity| entity.kind().shape() == Shape::Timed && entity.progress.status != owed.status;
        self.effect(position).is_none()
            && self.in_play()(&effect)
            && self.turn_of(&effect).is_none_or(|turn| turn == Turn::Go)
            && (owed.name != EffectName::Fulfil || self.fulfil.is_some_and(|fulfil| fulfil.position == position))
            && self.entity(owed.entity).is_some_and(|entity| !has_moved_on(entity))
    }

    /// The dead effect that the order's others are queued behind.
    pub fn dead_effect(&self) -> Option<&Effect> {
        let in_play = self.in_play();
        self.effects.iter().find(|effect| effect.status == EffectStatus::Dead && in_play(effect))
    }

    /// The effects that some consumer could take next, oldest first: at most one of each name.
    ///
    /// A leased effect keeps a slot whatever its status, due when the lease ends. The claim that then
    /// finds it ends the lease, which frees the effects behind it.
    pub(crate) fn slots(&self) -> Vec<(Position, Slot)> {
        let in_play = self.in_play();
        let leased = |effect: &Effect| self.clocks.of(effect.position).is_some_and(|clock| clock.lease.is_some());

        let holds_up = |effect: &&Effect| leased(effect) || (effect.status == EffectStatus::Dead && in_play(effect));
        let mut blockers: Set<EffectName> = self.effects.iter().filter(holds_up).map(|effect| effect.name).collect();
        let mut slots = Vec::new();
        for effect in self.line() {
            let lane = if leased(effect) {
                Lane { name: effect.name, blockers: Set::default() }
            } else if effect.status == EffectStatus::Pending && in_play(effect) && !blockers.contains(effect.name) {
                Lane { name: effect.name, blockers }
            } else {
                continue;
            };
            let due = self.clocks.of(effect.position).map_or(effect.owed_at - AT_ONCE, |clock| clock.until);
            // A held fulfil or capture keeps its place, so nothing overtakes it.
            let is_held = matches!(effect.name, EffectName::Fulfil | EffectName::CapturePayment)
                && !self.holds.is_empty()
                && !leased(effect);
            if !is_held {
                slots.push((effect.position, Slot { lane, due }));
            }
            blockers.insert(effect.name);
        }
        slots
    }

    /// The time from which the chore is due, or for a poll from which the quiet period is counted.
    pub(crate) fn chore_time(&self, entity: &Entity, chore: Chore) -> Option<Millis> {
        let noted = match (chore, entity.noted) {
            (Chore::Poll, Some((first, _))) => Some(first - AT_ONCE),
            _ => None,
        };
        let needed = match chore {
            Chore::Poll => noted.is_some() || entity.is_unfinished(),
            Chore::Confirm => {
                self.fulfil.is_some_and(|fulfil| fulfil.done)
                    && entity.state().is_some_and(State::is_releasable)
                    && !entity.marks.contains(Mark::Confirmed)
                    && self.pays_for_the_goods(entity)
            }
        };
        let clock = self.clocks.chore(entity.number, chore);
        needed.then(|| clock.map_or(noted.unwrap_or(entity.heard_at), |clock| clock.until))
    }

    fn pays_for_the_goods(&self, payment: &Entity) -> bool {
        let funds = self.paid_funds();
        funds.counting_payment().iter().chain(funds.shares()).any(|paid| paid.number == payment.number)
    }

    /// Since when an entity has been unfinished without moving, or a refund of it unreported, until an `overdue` review says so.
    pub(crate) fn stuck_since(&self, entity: &Entity) -> Option<Millis> {
        if entity.marks.contains(Mark::Overdue) || self.is_unnamed() {
            return None;
        }
        // An authorisation has an alarm of its own.
        let unfinished = (entity.can_be_overdue() && !entity.is_authorized()).then_some(entity.moved_at);
        self.awaited_refunds(entity).map(|request| request.at).chain(unfinished).min()
    }
}

//! Which of a case's effects may go out next, and when its entities need a call to the provider.

use serde::{Deserialize, Serialize};

use super::{Case, Entity, Mark};

use crate::{Effect, EffectName, EffectStatus, Millis, Named, Position, Seq, Set, State, named};

/// A poll whose time is put back by this much is due however long the quiet period is, and keeps its place among such.
const AT_ONCE: Millis = 1 << 50;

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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EffectClock {
    pub effect: Position,
    pub lease: Option<u64>,
    /// When the lease ends, or the next try may start.
    pub until: Millis,
    pub attempts: u32,
    pub failures: u32,
    pub error: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChoreClock {
    pub entity: Seq,
    pub chore: Chore,
    pub until: Millis,
    pub attempts: u32,
}

/// Leases, retry times and attempts. No replay can make them again, so they are stored by field name
/// and carried through upgrades. A new field needs a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Clocks {
    pub(crate) effects: Vec<EffectClock>,
    pub(crate) chores: Vec<ChoreClock>,
}

impl Clocks {
    pub fn is_empty(&self) -> bool {
        self.effects.is_empty() && self.chores.is_empty()
    }

    pub(crate) fn of(&self, effect: Position) -> Option<&EffectClock> {
        self.effects.iter().find(|clock| clock.effect == effect)
    }

    /// The effect's clock, started if it has none.
    pub(crate) fn clock_for(&mut self, effect: &Effect) -> &mut EffectClock {
        let index = self.effects.iter().position(|clock| clock.effect == effect.position).unwrap_or_else(|| {
            let (until, attempts) = (effect.owed_at, effect.attempts);
            self.effects.push(EffectClock {
                effect: effect.position,
                lease: None,
                until,
                attempts,
                failures: 0,
                error: None,
            });
            self.effects.len() - 1
        });
        &mut self.effects[index]
    }

    pub(crate) fn chore(&self, entity: Seq, chore: Chore) -> Option<&ChoreClock> {
        self.chores.iter().find(|clock| (clock.entity, clock.chore) == (entity, chore))
    }

    /// What the consumer said when it last failed.
    pub fn last_error(&self, effect: Position) -> Option<&str> {
        self.of(effect)?.error.as_deref()
    }
}

impl Case {
    /// How often the effect has been handed out.
    pub fn attempts(&self, effect: &Effect) -> u32 {
        self.clocks.of(effect.position).map_or(effect.attempts, |clock| clock.attempts)
    }

    /// Tells whether an effect may go out as the order now stands. One that may not holds up nothing.
    fn in_play(&self) -> impl Fn(&Effect) -> bool {
        let (ready, holds_money) = (self.is_ready(), self.holds_money());
        move |effect| if effect.name == EffectName::Fulfil { ready } else { !(holds_money && effect.name.is_closing()) }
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
        for effect in &self.effects {
            let lane = if leased(effect) {
                Lane { name: effect.name, blockers: Set::default() }
            } else if effect.status == EffectStatus::Pending && in_play(effect) && !blockers.contains(effect.name) {
                Lane { name: effect.name, blockers }
            } else {
                continue;
            };
            let due = self.clocks.of(effect.position).map_or(effect.owed_at, |clock| clock.until);
            slots.push((effect.position, Slot { lane, due }));
            blockers.insert(effect.name);
        }
        slots
    }

    /// The time from which the chore is due, or for a poll from which the quiet period is counted.
    pub(crate) fn chore_time(&self, entity: &Entity, chore: Chore) -> Option<Millis> {
        let noted = entity.noted.filter(|_| chore == Chore::Poll).map(|(first, _)| first - AT_ONCE);
        let needed = match chore {
            Chore::Poll => noted.is_some() || entity.is_unfinished(),
            Chore::Confirm => {
                self.fulfil.is_some_and(|fulfil| fulfil.done)
                    && entity.state().is_some_and(State::is_releasable)
                    && !entity.marks.contains(Mark::Confirmed)
                    && self.counting_payment().into_iter().chain(self.shares()).any(|paid| paid.number == entity.number)
            }
        };
        let clock = self.clocks.chore(entity.number, chore);
        needed.then(|| clock.map_or(noted.unwrap_or(entity.heard_at), |clock| clock.until))
    }
}

impl Entity {
    /// Since when it has been unfinished without moving, until an `overdue` review says so.
    pub(crate) fn stuck_since(&self) -> Option<Millis> {
        let watched = self.is_unfinished() && !self.marks.contains(Mark::Overdue) && self.kind().can_be_overdue();
        watched.then_some(self.moved_at)
    }
}

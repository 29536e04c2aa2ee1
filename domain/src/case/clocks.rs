//! Leases, retry times and attempts: the only state that the log does not hold.
//!
//! Each clock knows when it was set. If that lies in the future, the wall clock has been set back, and the
//! clock is moved back with it, so that it lasts no longer than its own length.

use serde::{Deserialize, Serialize};

use super::{Case, Chore};
use crate::{Effect, EffectStatus, Millis, Named, Position, Seq};

/// Instances' clocks may differ by this much without one being taken for set back.
pub const CLOCK_SKEW: Millis = 2000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EffectClock {
    pub effect: Position,
    pub lease: Option<u64>,
    /// When the lease ends, or the next try may start.
    pub until: Millis,
    #[serde(default)]
    pub set_at: Millis,
    pub attempts: u32,
    pub failures: u32,
    /// How many of its leases have run out.
    #[serde(default)]
    pub expiries: u32,
    /// Its last lease ran out, so it may be what killed its consumer.
    #[serde(default)]
    pub suspect: bool,
    pub error: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChoreClock {
    pub entity: Seq,
    pub chore: Chore,
    pub until: Millis,
    #[serde(default)]
    pub set_at: Millis,
    pub attempts: u32,
}

/// No replay can make these again, so they are stored by field name and carried through upgrades.
/// A new field needs a default.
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
            self.effects.push(EffectClock {
                effect: effect.position,
                lease: None,
                until: 0,
                set_at: 0,
                attempts: effect.attempts,
                failures: 0,
                expiries: 0,
                suspect: false,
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

    /// When a pending effect that has failed is tried again.
    pub fn next_attempt(&self, effect: &Effect) -> Option<Millis> {
        let clock = self.clocks.of(effect.position)?;
        (effect.status == EffectStatus::Pending && clock.lease.is_none()).then_some(clock.until)
    }

    pub(crate) fn is_leased(&self, effect: Position, now: Millis) -> bool {
        self.clocks.of(effect).is_some_and(|clock| clock.lease.is_some() && clock.until > now)
    }

    /// Its clocks, with any that were set after `now` moved back to it. `None` if there are no such.
    pub fn rewound(&self, now: Millis) -> Option<Clocks> {
        let mut clocks = self.clocks.clone();
        // A chore with no clock counts from when its entity was last heard of.
        for entity in self.entities().filter(|entity| entity.heard_at > now + CLOCK_SKEW) {
            for chore in Chore::ALL.iter().copied().filter(|chore| self.clocks.chore(entity.number, *chore).is_none()) {
                let clock =
                    |until| ChoreClock { entity: entity.number, chore, until, set_at: entity.heard_at, attempts: 0 };
                clocks.chores.extend(self.chore_time(entity, chore).map(clock));
            }
        }
        let of_effects = clocks.effects.iter_mut().map(|clock| (&mut clock.set_at, &mut clock.until));
        let of_chores = clocks.chores.iter_mut().map(|clock| (&mut clock.set_at, &mut clock.until));
        for (set_at, until) in of_effects.chain(of_chores).filter(|(set_at, _)| **set_at > now + CLOCK_SKEW) {
            *until -= *set_at - now;
            *set_at = now;
        }
        Some(clocks).filter(|clocks| *clocks != self.clocks)
    }
}

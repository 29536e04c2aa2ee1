//! Which effects must wait for something else, or have lost their cause. It is settled at the end of each entry.

use super::draft::Draft;
use crate::{Case, Change, Effect, EffectName, EffectStatus};

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Go,
    /// It holds up nothing meanwhile.
    Wait,
    /// It is withdrawn, and owed again if its cause comes back.
    Needless,
}

impl Case {
    /// `None` for an effect that these rules leave alone.
    fn turn_of(&self, effect: &Effect) -> Option<Turn> {
        let entity = self.entity(effect.entity)?;
        Some(match effect.name {
            EffectName::Archive if self.awaits_its_fulfil() => Turn::Wait,
            EffectName::Archive => Turn::Go,
            EffectName::RecordRefund if self.is_release(entity) => Turn::Needless,
            EffectName::RecordRefund if self.may_be_release(entity) => Turn::Wait,
            EffectName::RecordRefund => Turn::Go,
            _ => return None,
        })
    }

    fn awaits_its_fulfil(&self) -> bool {
        self.paid().next().is_some() && !self.cancelled && self.fulfil.is_none() && !self.is_fulfilled()
    }
}

impl Draft<'_> {
    pub(super) fn settle_the_line(&mut self) {
        for effect in self.case().effects.clone() {
            let Some(turn) = self.case().turn_of(&effect) else { continue };
            if turn == Turn::Needless {
                self.withdraw(effect.position);
                continue;
            }
            if effect.status == EffectStatus::Withdrawn {
                self.set_status(effect, EffectStatus::Pending);
            }
            match (turn, self.case().is_deferred(effect.position)) {
                (Turn::Wait, false) => self.push(Change::Defer(effect.position)),
                (Turn::Go, true) => self.push(Change::Resume(effect.position)),
                _ => {}
            }
        }
    }
}

//! Gives each effect its turn, at the end of each entry that runs the rules.

use super::draft::Draft;
use crate::case::Turn;
use crate::{Change, EffectStatus};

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

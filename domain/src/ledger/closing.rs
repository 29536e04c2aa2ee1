//! What an order owes when it comes to nothing, and what it takes back when money comes after all.

use super::draft::Draft;
use crate::{EffectName, Entity, PaymentClass, Position, Seq, State};

/// These two are about the order. Any other closing effect is one payment's notice.
const CALLING_OFF: [EffectName; 2] = [EffectName::CancelOrder, EffectName::ReleaseInventory];

fn closing_effects(payment: &Entity) -> &'static [EffectName] {
    payment.state().map_or(&[], State::owed_on_closing)
}

impl Draft<'_> {
    /// Call it when a payment has entered a closed class.
    pub(super) fn close_order(&mut self, payment: Seq) {
        let case = self.case();
        if case.holds_money() {
            return;
        }
        // Nobody would hear again of a payment that cannot be overdue, so it defers nothing.
        let is_retry = |other: &Entity| other.payment() == PaymentClass::Pending && other.kind().can_be_overdue();
        let (is_over, had_fulfil) = (!case.entities().any(is_retry), case.fulfil.is_some());
        let called_for = |name: &EffectName| case.entities().any(|closed| closing_effects(closed).contains(name));
        let calling_off = CALLING_OFF.iter().filter(|name| had_fulfil || (is_over && called_for(name)));
        let notices = case.entity(payment).filter(|_| is_over).into_iter().flat_map(|own| {
            closing_effects(own).iter().filter(|name| !CALLING_OFF.contains(name) && own.times_owed(**name) == 0)
        });
        let due = calling_off.filter(|name| !case.called_off.contains(**name)).chain(notices);
        // The business needs no word of an order that it cancelled itself.
        let due: Vec<EffectName> = due.copied().filter(|_| !case.cancelled).collect();
        self.lapse();
        due.into_iter().for_each(|name| self.owe(name, payment));
    }

    pub(super) fn withdraw_closing_effects(&mut self) {
        let case = self.case();
        let stale = case.effects.iter().filter(|effect| effect.name.is_closing() && case.holds_money());
        let stale: Vec<Position> = stale.map(|effect| effect.position).collect();
        stale.into_iter().for_each(|effect| self.withdraw(effect));
    }
}

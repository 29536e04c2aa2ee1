//! What an order owes when it comes to nothing, and what it takes back when money comes after all.

use super::draft::Draft;
use crate::{EffectName, Entity, PaymentClass, Position, Seq};

/// These two are about the order. Any other closing effect is one payment's notice.
const CALLING_OFF: [EffectName; 2] = [EffectName::CancelOrder, EffectName::ReleaseInventory];

impl Draft<'_> {
    /// Acts on each payment that this entry has put in another class: by its own state, by a refund or a dispute,
    /// or by naming its order.
    pub(super) fn follow_classes(&mut self) {
        let Some(before) = self.classes.take().filter(|_| !self.case().is_unnamed()) else { return };
        let was = |number: Seq| {
            before.iter().find(|(known, _)| *known == number).map_or(PaymentClass::None, |(_, class)| *class)
        };
        let classes = self.case().entities().map(|entity| (entity.number, entity.payment()));
        let payments: Vec<(Seq, PaymentClass)> = classes.filter(|(_, class)| *class != PaymentClass::None).collect();
        for (payment, is) in payments.iter().copied() {
            let has_rival = || payments.iter().any(|(other, class)| *other != payment && class.holds_money());
            if is.holds_money() && !was(payment).holds_money() && has_rival() {
                self.second_payment = Some(payment);
            }
            if is.is_closed() && is != was(payment) {
                self.close_order(payment);
            }
        }
    }

    /// Call it when a payment has entered a closed class.
    fn close_order(&mut self, payment: Seq) {
        let case = self.case();
        if case.holds_money() {
            return;
        }
        // Nobody would hear again of a payment that cannot be overdue, so it defers nothing.
        let is_retry = |other: &Entity| other.payment() == PaymentClass::Pending && other.can_be_overdue();
        let (is_over, had_fulfil) = (!case.entities().any(is_retry), case.fulfil.is_some());
        let called_for = |name: &EffectName| case.entities().any(|closed| closed.closing_effects().contains(name));
        let calling_off = CALLING_OFF.iter().filter(|name| had_fulfil || (is_over && called_for(name)));
        let notices = case.entity(payment).filter(|_| is_over).into_iter().flat_map(|own| {
            own.closing_effects().iter().filter(|name| !CALLING_OFF.contains(name) && own.times_owed(**name) == 0)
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

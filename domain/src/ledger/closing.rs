//! What an order owes when it comes to nothing, and what it takes back when money comes after all.

use super::draft::Draft;
use crate::{Case, Change, Effect, EffectName, EffectStatus, Entity, Memory, PaymentClass, Seq};

/// These two are about the order. Any other closing effect is one payment's notice.
pub(super) const CALLING_OFF: [EffectName; 2] = [EffectName::CancelOrder, EffectName::ReleaseInventory];

impl Draft<'_> {
    /// Acts on each payment that this entry has put in another class: by its own state, by a refund or a dispute,
    /// or by naming its order.
    pub(super) fn follow_classes(&mut self) {
        let Some(before) = self.classes.take() else { return };
        if self.case().is_unnamed() {
            return;
        }
        let payments = self.case().entities().filter(|entity| entity.payment() != PaymentClass::None);
        let payments: Vec<(Seq, PaymentClass)> = payments.map(|payment| (payment.number, payment.payment())).collect();
        let holding_money = payments.iter().filter(|(_, class)| class.holds_money()).count();
        for (payment, class) in payments {
            let class_before = before.get(&payment).copied().unwrap_or(PaymentClass::None);
            if class.holds_money() && !class_before.holds_money() && holding_money > 1 {
                self.second_payment = Some(payment);
            }
            if class.is_closed() && class != class_before && !self.case().is_backed() {
                self.close_for(payment);
            }
        }
    }

    /// An order that has shipped unpaid gets a review and is not called off, but no fulfil of it goes out again.
    fn close_for(&mut self, payment: Seq) {
        if self.case().shipped_unpaid().is_some() {
            self.withdraw_all(|name| name == EffectName::Fulfil);
            return;
        }
        let due = self.case().owed_on_closing(payment);
        self.lapse();
        for name in due {
            self.owe(name, payment);
        }
    }

    fn withdraw_all(&mut self, is_wrong: fn(EffectName) -> bool) {
        let is_live = |effect: &&Effect| is_wrong(effect.name) && effect.status != EffectStatus::Withdrawn;
        let wrong: Vec<Effect> = self.case().effects.iter().filter(is_live).copied().collect();
        for effect in wrong {
            self.withdraw(effect.position);
            if effect.name.is_closing() && self.case().has_expired && !effect.is_replay {
                self.push(Change::Forget(Memory::ClosingEffect(effect.name)));
            }
        }
    }

    pub(super) fn withdraw_closing_effects(&mut self) {
        if self.case().is_backed() || self.case().shipped_unpaid().is_some() {
            self.withdraw_all(EffectName::is_closing);
        }
    }
}

impl Case {
    /// What an order with no money owes when this payment closes.
    fn owed_on_closing(&self, payment: Seq) -> Vec<EffectName> {
        let mut due = Vec::new();
        // The business needs no word of an order that it cancelled itself, and has had word of one that expired.
        if self.cancelled {
            return due;
        }
        // Nobody would hear again of a payment that cannot be overdue, so it defers nothing.
        let is_trying_again = self.entities().any(Entity::is_under_way);
        for name in CALLING_OFF {
            let is_called_for =
                !is_trying_again && self.entities().any(|closed| closed.closing_effects().contains(&name));
            if (self.fulfil.is_some() || is_called_for) && !self.called_off.contains(name) {
                due.push(name);
            }
        }
        if !is_trying_again && let Some(payment) = self.entity(payment) {
            let notices = payment.closing_effects().iter().filter(|name| !CALLING_OFF.contains(name));
            due.extend(notices.filter(|name| payment.times_owed(**name) == 0));
        }
        due
    }
}

//! What an entry concludes about money and readiness. It is logged, so that a replay needs no rule.

use super::draft::Draft;
use crate::case::Balance;
use crate::{Change, Memory, Readiness};

impl Draft<'_> {
    /// Call it whenever an entity has moved or arrived.
    pub(crate) fn update_balances(&mut self) {
        for (entity, Balance { class, refunded, had_refund, sums }) in self.case().balances_due() {
            self.push(Change::Balance { entity, class, refunded, had_refund, sums });
        }
    }

    /// An order that holds money can be called off anew, unless it has expired.
    pub(super) fn forget_closing_effects(&mut self) {
        if self.case().is_backed() && !self.case().has_expired && !self.case().called_off.is_empty() {
            self.push(Change::Forget(Memory::ClosingEffects));
        }
    }

    /// The last step of every entry about a case.
    pub(super) fn log_conclusions(&mut self) {
        if self.case().has_old_verdict {
            // A refusal runs no rule, but it can cast doubt.
            if self.case().is_ready() && self.case().assess() == Readiness::Doubted {
                self.push(Change::Readiness(Readiness::Doubted));
            }
            return;
        }
        self.forget_closing_effects();
        if self.case().is_reopened && !self.case().awaits_leave_to_reopen() {
            self.push(Change::Forget(Memory::Reopened));
        }
        if !self.case().is_backed() && !self.case().earlier.recalled.is_empty() {
            self.push(Change::Forget(Memory::RecalledFulfils));
        }
        if self.case().predates_sums && !self.case().paid_funds().make_price() {
            self.push(Change::Forget(Memory::PredatesSums));
        }
        for review in self.case().dismissed.clone() {
            if !review.reason.rules().stays_acceptable(self.case(), &review) {
                self.push(Change::Forget(Memory::Dismissal(review.position)));
            }
        }
        if self.entry.moves_entity() {
            for booking in self.case().bookings_due(&self.entry) {
                self.push(Change::Book(booking));
            }
        }
        let readiness = self.case().assess();
        if readiness != self.case().readiness {
            self.push(Change::Readiness(readiness));
        }
    }
}

//! An order of format 1 or 2 reads as it did until its next entry. That entry judges it by today's rules, which must
//! not ship by themselves what the old ones had closed or were holding.

use super::draft::Draft;
use crate::{Case, Change, Memory, Readiness};

impl Case {
    /// Whether today's rules find enough money where the old ones did not, or drop their question about a refund.
    pub(super) fn is_reopened_by_new_rules(&self) -> bool {
        let lacks_money =
            |readiness| matches!(readiness, Readiness::Unpaid | Readiness::WrongAmount | Readiness::EarlyRefund);
        if !self.has_old_verdict {
            return false;
        }
        let mut today = self.clone();
        for (number, balance) in self.balances_due() {
            today.entity_mut(number).expect("it is the case's own payment").balance = balance;
        }
        lacks_money(self.readiness) && !lacks_money(today.assess())
    }
}

impl Draft<'_> {
    /// Call it before the entry's own news is taken.
    pub(super) fn judge_anew(&mut self, is_reopened: bool) {
        if !self.case().has_old_verdict {
            return;
        }
        self.push(Change::Forget(Memory::OldVerdict));
        self.update_balances();
        if is_reopened {
            self.push(Change::Reopen);
        }
    }
}

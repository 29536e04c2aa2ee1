//! An order that nobody has paid for in time is cancelled, and its goods are freed.

use super::Ledger;
use super::closing::CALLING_OFF;
use super::draft::Draft;
use crate::{Change, EntryType, Mark, Millis, Seq, Stamp};

impl Ledger {
    /// It is an entry of its own. News of the order calls this first, so that no payment beats a busy worker.
    pub(super) fn expire_if_due(&mut self, case: Seq, now: Millis) {
        let Some(case) = self.case(case) else { return };
        if case.expiry().is_some_and(|at| at <= now) {
            let id = case.id;
            let mut draft = self.draft(EntryType::Deadline, Stamp::at(now)).about(Some(id));
            draft.push(Change::Expire);
            draft.finish();
        }
    }
}

impl Draft<'_> {
    /// Late money withdraws these effects unless they are done, and they are owed again once it has gone back.
    pub(super) fn call_off_if_expired(&mut self) {
        let case = self.case();
        if !case.has_expired || case.is_backed() {
            return;
        }
        let order = case.entities.iter().rfind(|entity| entity.marks.contains(Mark::OrderItself));
        let order = order.expect("its expiry made that entity").number;
        for name in CALLING_OFF {
            if !self.case().called_off.contains(name) {
                self.owe_for(name, order, "expired");
            }
        }
    }
}

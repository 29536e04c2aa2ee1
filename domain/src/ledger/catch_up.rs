//! Catching up is taking many past events at once. Providers retry, so no order of taking them is safe: a payment
//! may come after its own refund, or long before it. Each order that a catch-up changes is held until all are in.

use super::Ledger;
use super::draft::Draft;
use crate::machine::Owner;
use crate::{CatchUp, Change, EntryType, JobKind, Outcome, Seq, Stamp};

impl Ledger {
    /// Says which catch-up the facts from here on are part of, if any.
    pub fn set_catch_up(&mut self, catch_up: Option<CatchUp>) {
        self.catch_up = catch_up;
    }

    /// Ends the hold that an entry began, and says whether it was still there.
    pub fn release(&mut self, case: Seq, hold: Seq, stamp: Stamp) -> bool {
        let Some(case) = self.case(case) else { return false };
        if case.holds.iter().all(|own| own.seq != hold) {
            return false;
        }
        let id = case.id;
        let mut draft = self.draft(EntryType::Release, stamp).about(Some(id));
        draft.push(Change::Release(hold));
        draft.finish();
        true
    }

    /// Logs that a job begins. Its entry's number is its id.
    pub fn start_job(&mut self, kind: JobKind, stamp: Stamp) -> Seq {
        let mut draft = self.draft(EntryType::Job, stamp);
        draft.push(Change::Job(kind));
        draft.finish()
    }
}

impl Draft<'_> {
    pub(super) fn hold_if_catching_up(&mut self) {
        let Some(by) = self.ledger.catch_up else { return };
        let Some(fact) = &self.entry.fact else { return };
        let changes_order = matches!(fact.kind().owner(), Owner::Order | Owner::Payment)
            && !self.entry.outcome.is_some_and(Outcome::is_refusal);
        let is_held = self.case().holds.iter().any(|hold| hold.by == by && hold.source == self.entry.source_name());
        if changes_order && !is_held {
            self.push(Change::Hold(by));
        }
    }
}

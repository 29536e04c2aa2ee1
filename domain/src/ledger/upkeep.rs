//! What the service does of its own accord: deadlines, calls to providers, erasure.

use super::Ledger;
use crate::case::ChoreClock;
use crate::{Change, Chore, Clocks, Entity, EntryType, Key, Mark, Millis, Provider, Reason, Seq, Stamp};

/// How long things may wait before an `overdue` review opens.
#[derive(Clone, Copy, Debug)]
pub struct Deadlines {
    pub fulfil: Millis,
    pub unfinished: Millis,
}

impl Ledger {
    /// Logs that a source is configured, the first time only.
    pub fn configure(&mut self, source: &str, provider: Provider, stamp: Stamp) {
        if self.target(Key::source(source, provider)).is_none() {
            let mut draft = self.draft(EntryType::Source, stamp);
            draft.entry.source = Some(source.to_owned());
            draft.push(Change::Configure(provider));
            draft.finish();
        }
    }

    /// Expires the order if it is time, and opens an `overdue` review for it and for each entity that has waited too long.
    pub fn flag_overdue(&mut self, case: Seq, deadlines: Deadlines, stamp: Stamp) {
        self.expire_if_due(case, stamp.at);
        let Some(case) = self.case(case) else { return };
        let has_passed =
            |since: Option<Millis>, limit: Millis| since.is_some_and(|since| since.saturating_add(limit) <= stamp.at);
        let is_order_late =
            has_passed(case.unfulfilled_since(), deadlines.fulfil) || has_passed(case.escrow_alarm(), 0);
        let late = case.entities().filter(|entity| {
            has_passed(case.stuck_since(entity), deadlines.unfinished) || has_passed(case.lapse_alarm(entity), 0)
        });
        let late: Vec<Seq> = late.map(|entity| entity.number).collect();
        if !is_order_late && late.is_empty() {
            return;
        }
        let id = case.id;
        let mut draft = self.draft(EntryType::Deadline, stamp).about(Some(id));
        if is_order_late {
            draft.open(Reason::Overdue, None);
        }
        for entity in late {
            draft.open(Reason::Overdue, Some(entity));
        }
        draft.finish();
    }

    /// Takes a chore whose time is at or before `due_by`, and moves its time to `until`, so that no
    /// other instance takes it meanwhile.
    pub fn take_chore(&mut self, case: Seq, entity: Seq, chore: Chore, due_by: Millis, until: Millis) -> bool {
        let Some(case) = self.case(case) else { return false };
        if case.entity(entity).and_then(|entity| case.chore_time(entity, chore)).is_none_or(|time| time > due_by) {
            return false;
        }
        let set_at = self.now;
        let clocks = &mut self.touch(case.id).clocks;
        let attempts = clocks.chore(entity, chore).map_or(0, |clock| clock.attempts);
        clocks.chores.retain(|clock| (clock.entity, clock.chore) != (entity, chore));
        clocks.chores.push(ChoreClock { entity, chore, until, set_at, attempts: attempts + 1 });
        true
    }

    /// Moves a taken chore's time to `next(attempts)`. News of the entity since then has reset it instead.
    pub fn put_off_chore(&mut self, case: Seq, entity: Seq, chore: Chore, next: impl Fn(u32) -> Millis) {
        let Some(id) = self.case(case).map(|case| case.id) else { return };
        let now = self.now;
        let clocks = self.touch(id).clocks.chores.iter_mut();
        for clock in clocks.filter(|clock| (clock.entity, clock.chore) == (entity, chore)) {
            clock.until = next(clock.attempts);
            clock.set_at = now;
        }
    }

    /// Logs that a lookup which began after entry `noted` was answered, unless a later update calls for another.
    pub fn looked_up(&mut self, case: Seq, entity: Seq, noted: Seq, stamp: Stamp) {
        let Some(case) = self.case(case) else { return };
        if case.entity(entity).and_then(Entity::awaits_lookup) == Some(noted) {
            let id = case.id;
            let mut draft = self.draft(EntryType::Lookup, stamp).about(Some(id));
            draft.push(Change::LookedUp(entity));
            draft.finish();
        }
    }

    /// Moves a case's clocks back with the wall clock, if that has been set back.
    pub fn rewind(&mut self, case: Seq, now: Millis) {
        if let Some((id, clocks)) = self.case(case).and_then(|case| Some((case.id, case.rewound(now)?))) {
            self.touch(id).clocks = clocks;
        }
    }

    /// Puts back the clocks that a case had before it was replayed.
    pub fn restore_clocks(&mut self, case: Seq, clocks: Clocks) {
        if self.holds(case) {
            self.touch(case).clocks = clocks;
        }
    }

    /// Logs that the provider has been told of the fulfilment.
    pub fn confirmed(&mut self, case: Seq, entity: Seq, stamp: Stamp) {
        let Some(case) = self.case(case) else { return };
        if case.entity(entity).is_some_and(|payment| !payment.marks.contains(Mark::Confirmed)) {
            let id = case.id;
            let mut draft = self.draft(EntryType::Confirmation, stamp).about(Some(id));
            draft.push(Change::Mark { entity, mark: Mark::Confirmed });
            draft.finish();
        }
    }

    pub fn sweep_key(source: &str) -> Key {
        Key::of(&[b"sweep", source.as_bytes()])
    }

    /// Opens a review for a sweep that could not see every payment, unless one is open.
    pub fn sweep_truncated(&mut self, source: &str, stamp: Stamp) {
        let key = Self::sweep_key(source);
        if self.find(key).is_none_or(|case| case.reviews.is_empty()) {
            let mut draft = self.draft(EntryType::Sweep, stamp);
            draft.entry.source = Some(source.to_owned());
            draft.group(key, Reason::SweepTruncated).finish();
        }
    }

    /// Logs that the records of these entries are erased.
    pub fn erase(&mut self, case: Option<Seq>, entries: Vec<Seq>, stamp: Stamp) -> Seq {
        let case = case.and_then(|case| self.case(case)).map(|case| case.id);
        let mut draft = self.draft(EntryType::Erasure, stamp);
        if case.is_some() {
            draft = draft.about(case);
        }
        draft.push(Change::Erase(entries));
        draft.finish()
    }

    /// Logs that the bodies of some runs of entries have passed their retention. Each run is its first and last entry.
    pub fn purge_runs(&mut self, runs: &[(Seq, Seq)], stamp: Stamp) -> Seq {
        let mut draft = self.draft(EntryType::Purge, stamp);
        for (from, through) in runs.iter() {
            draft.push(Change::Purge { from: *from, through: *through });
        }
        draft.finish()
    }
}

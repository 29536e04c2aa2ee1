//! An entry being decided. Each change takes hold at once, so later rules see its result.

use std::collections::BTreeMap;

use super::Ledger;
use crate::{
    Case, Change, Effect, EffectName, EffectStatus, Entry, EntryType, PaymentClass, Position, Reason, Review,
    ReviewStatus, Seq, Stamp,
};

pub(crate) struct Draft<'a> {
    pub ledger: &'a mut Ledger,
    pub entry: Entry,
    /// Whether [`Draft::finish`] must still run the order's rules.
    pub rules_due: bool,
    pub has_run_rules: bool,
    /// A payment that has just joined another that holds money.
    pub second_payment: Option<Seq>,
    /// The class of each payment before this entry, if the entry can move, join or name any.
    pub classes: Option<BTreeMap<Seq, PaymentClass>>,
}

impl Ledger {
    pub(super) fn draft(&mut self, r#type: EntryType, stamp: Stamp) -> Draft<'_> {
        Draft {
            entry: Entry::new(self.size + 1, r#type, stamp),
            ledger: self,
            rules_due: true,
            has_run_rules: false,
            second_payment: None,
            classes: None,
        }
    }
}

impl Draft<'_> {
    /// Files the entry under a case, or under a new one.
    pub fn about(mut self, case: Option<Seq>) -> Self {
        let id = case.unwrap_or(self.entry.seq);
        self.entry.case = Some(id);
        self.entry.after = Some(self.ledger.touch(id).last_entry).filter(|last| *last > 0);
        self
    }

    pub fn case(&self) -> &Case {
        self.entry.case.and_then(|id| self.ledger.cases.get(&id)).expect("`about` made the case")
    }

    pub fn next_position(&self) -> Position {
        Position::new(self.entry.seq, self.entry.changes.len())
    }

    pub fn push(&mut self, change: Change) {
        let position = self.next_position();
        let applied = self.ledger.apply(&self.entry, position, &change);
        assert_eq!(applied, Ok(()), "a rule changed something that is not there");
        self.entry.changes.push(change);
    }

    pub fn owe(&mut self, name: EffectName, entity: Seq) {
        self.push(Change::Owe { name, entity });
    }

    pub fn set_status(&mut self, effect: Effect, status: EffectStatus) {
        self.push(Change::Effect { effect: effect.position, status, attempts: self.case().attempts(&effect) });
    }

    /// Withdraws an effect unless it is done. A replay that nobody holds is simply done again.
    pub fn withdraw(&mut self, effect: Position) {
        if let Some(effect) = self.case().effect(effect).filter(|effect| effect.status != EffectStatus::Withdrawn) {
            let is_done = effect.is_replay && !self.case().is_leased(effect.position, self.entry.at);
            self.set_status(*effect, if is_done { EffectStatus::Done } else { EffectStatus::Withdrawn });
        }
    }

    /// The standing fulfil stops standing, and is withdrawn unless it is done.
    pub fn lapse(&mut self) {
        if let Some(fulfil) = self.case().fulfil {
            self.push(Change::Lapse);
            self.withdraw(fulfil.position);
        }
    }

    pub fn open(&mut self, reason: Reason, entity: Option<Seq>) -> Position {
        self.open_review(reason, entity, None)
    }

    pub fn open_about(&mut self, reason: Reason, effect: Effect) {
        self.open_review(reason, Some(effect.entity), Some(effect.position));
    }

    /// Opens a review, unless one of its reason is open, or was dismissed while its cause has lasted.
    pub fn open_once(&mut self, reason: Reason, entity: Option<Seq>) {
        let case = self.case();
        if !case.reviews.iter().chain(&case.dismissed).any(|review| review.reason == reason) {
            self.open(reason, entity);
        }
    }

    /// As [`Draft::open_once`], with one review for each of these entities.
    pub fn open_for_each(&mut self, reason: Reason, entities: Vec<Seq>) {
        for entity in entities {
            let case = self.case();
            if !case
                .reviews
                .iter()
                .chain(&case.dismissed)
                .any(|review| (review.reason, review.entity) == (reason, Some(entity)))
            {
                self.open(reason, Some(entity));
            }
        }
    }

    fn open_review(&mut self, reason: Reason, entity: Option<Seq>, effect: Option<Position>) -> Position {
        let position = self.next_position();
        self.push(Change::Open { reason, entity, effect });
        reason.rules().opened(self, Review { position, reason, entity, effect, count: 1 });
        position
    }

    pub fn close(&mut self, review: Position, status: ReviewStatus) {
        self.push(Change::Close { review, status });
    }

    /// Runs the order's rules, unless they have run or the entry is a refusal, and appends the entry.
    pub fn finish(mut self) -> Seq {
        if self.entry.case.is_some() {
            if self.rules_due {
                self.apply_order_rules();
            }
            if self.has_run_rules {
                self.settle_the_line();
            }
            self.hold_if_catching_up();
            self.log_conclusions();
            let given = self.entry.given_order();
            self.entry.order = self.case().order().filter(|order| Some(*order) != given).cloned();
        }
        let seq = self.entry.seq;
        self.ledger.append(self.entry);
        seq
    }
}

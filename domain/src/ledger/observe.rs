//! Runs a fact through its machine, and owes what the move owes.

use super::draft::Draft;
use super::{Receipt, Target};
use crate::machine::{Money, Progress, Shape};
use crate::{ApprovalClass, Change, Clearance, EffectName, Entity, Fact, Key, Mark, Outcome, Reason, Seq, State};

impl Draft<'_> {
    pub(super) fn observe(mut self, source: &str, fact: Fact) -> Receipt {
        let ids = [Some(&fact.id), self.ledger.second_id(source, &fact)].into_iter().flatten();
        let conflicts = |entity: &Entity| entity.progress.judge(fact.status, fact.time) == Outcome::Conflict;
        let refusing = ids.filter_map(|id| self.ledger.entity(source, &fact, id)).find(|(_, entity)| conflicts(entity));
        if let Some((case, entity)) = refusing.map(|(case, entity)| (case.id, entity.number)) {
            self.entry.source = Some(source.to_owned());
            self.entry.fact = Some(fact);
            let mut draft = self.about(Some(case));
            draft.open(Reason::IllegalTransition, Some(entity));
            return draft.refuse(Outcome::Conflict);
        }
        let cases: Vec<Seq> = fact.keys(source).filter_map(|key| self.ledger.find(key)).map(|case| case.id).collect();
        for case in cases {
            self.ledger.expire_if_due(case, self.entry.at);
        }
        self.entry.seq = self.ledger.size + 1;
        let (mut draft, entity) = self.introduce(source, &fact);
        let before = draft.progress(entity);
        let outcome = draft.entity(entity).judge(&fact, &draft.entry.particulars);
        draft.entry.outcome = Some(outcome);
        draft.push(Change::Take);
        draft.follow(entity, before.status.state(), fact.takeover);
        if fact.is_bare() {
            draft.push(Change::Recur { name: EffectName::Refresh, entity });
        }
        draft.conclude(outcome)
    }

    fn entity(&self, number: Seq) -> &Entity {
        self.case().entity(number).expect("`introduce` made the entity")
    }

    pub(super) fn progress(&self, entity: Seq) -> Progress {
        self.entity(entity).progress
    }

    /// Owes what follows from the entity's move, if it moved: the order's effects first, then its own.
    pub(super) fn follow(&mut self, entity: Seq, from: Option<State>, takeover: bool) {
        self.update_balances();
        if takeover && self.began_before_its_source(entity) {
            self.doubt_takeover(entity);
        }
        let Some(to) = self.entity(entity).state().filter(|to| Some(*to) != from) else {
            return self.apply_order_rules();
        };
        if self.entity(entity).marks.contains(Mark::RiskAccepted) {
            // The person's word was about what the provider thought then.
            self.push(Change::Unmark { entity, mark: Mark::RiskAccepted });
        }
        let was_reversed = || self.case().about(self.entity(entity)).any(|other| other.money() != Money::None);
        if takeover && from.is_none() && (to.follows_payment() || (to.kind().is_payment() && was_reversed())) {
            self.doubt_takeover(entity);
        }

        self.apply_order_rules();
        if let Some(reason) = to.question() {
            self.open(reason, Some(entity));
        }
        for name in &to.owed_after(from) {
            if to.kind().shape() == Shape::Timed {
                self.push(Change::Recur { name: *name, entity });
            } else if to.owes_anew() {
                self.owe_for(*name, entity, to.name());
            } else if self.still_owes(entity, *name) {
                self.owe(*name, entity);
            }
        }
    }

    /// A count starts again after a restore. So where one name can mean different work, `what` is part of the id.
    pub(super) fn owe_for(&mut self, name: EffectName, entity: Seq, what: &str) {
        let own = self.entity(entity);
        let counted = own.effect_id(name, own.times_owed(name) + 1).to_string();
        self.push(Change::OweUnder { name, entity, key: Key::of(&[b"effect", counted.as_bytes(), what.as_bytes()]) });
    }

    /// Whether this entry is the first to say that the payment is older than its source.
    fn began_before_its_source(&self, entity: Seq) -> bool {
        let payment = self.entity(entity);
        let source = self.ledger.target(Key::source(&payment.source, payment.kind().provider()));
        let Some(Target::Entry { claim: configured_at, .. }) = source else { return false };
        self.entry.particulars.created_at.is_some_and(|created_at| created_at < configured_at)
            && !payment.marks.contains(Mark::MaybeShipped)
    }

    /// A fulfil that has not gone out, or leave for one, came before anyone knew of this payment.
    fn doubt_takeover(&mut self, entity: Seq) {
        self.push(Change::Mark { entity, mark: Mark::MaybeShipped });
        if self.case().is_backed() && self.case().fulfil.is_some_and(|fulfil| !fulfil.handed_out) {
            self.lapse();
        }
        if self.case().clearance == Clearance::Granted {
            self.push(Change::Clearance(Clearance::Unasked));
        }
    }

    fn still_owes(&self, entity: Seq, name: EffectName) -> bool {
        let entity = self.entity(entity);
        if entity.times_owed(name) > 0 {
            return false;
        }
        let mut same_request =
            self.case().entities().filter(|other| other.request.is_some() && other.request == entity.request);
        let is_approved =
            |other: &Entity| other.state().is_some_and(|state| state.approval() == ApprovalClass::Approved);
        match name {
            EffectName::ExecuteApprovedAction => same_request.all(|other| other.times_owed(name) == 0),
            EffectName::AbandonAction => !same_request.any(is_approved),
            _ => true,
        }
    }
}

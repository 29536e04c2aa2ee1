//! Runs a fact through its machine, and owes what the move owes.

use super::Receipt;
use super::draft::Draft;
use crate::machine::{Progress, Shape};
use crate::{
    ApprovalClass, Change, EffectName, Entity, Fact, Key, Mark, Naming, Outcome, PaymentClass, Reason, ReviewStatus,
    Seq, State,
};

impl Draft<'_> {
    pub(super) fn observe(self, source: &str, fact: Fact) -> Receipt {
        let (mut draft, entity) = self.introduce(source, &fact);
        let before = draft.progress(entity);
        let outcome = before.judge(fact.status, fact.time);
        draft.entry.outcome = Some(outcome);
        if outcome == Outcome::Conflict {
            draft.open(Reason::IllegalTransition, Some(entity));
        } else {
            draft.push(Change::Take);
        }
        draft.follow(entity, before.status.state(), fact.takeover);
        if outcome == Outcome::Noted {
            draft.owe(EffectName::Refresh, entity);
        }
        draft.conclude(outcome)
    }

    fn entity(&self, number: Seq) -> &Entity {
        self.case().entity(number).expect("`introduce` made the entity")
    }

    pub(super) fn progress(&self, entity: Seq) -> Progress {
        self.entity(entity).progress
    }

    /// Brings the fact's entity and its order into one case, and gives the entity's number.
    pub(super) fn introduce(mut self, source: &str, fact: &Fact) -> (Self, Seq) {
        (self.entry.source, self.entry.fact) = (Some(source.to_owned()), Some(fact.clone()));
        let mut cases: Vec<Seq> = Vec::new();
        let (mut registered, mut contested) = (false, false);
        for case in fact.keys(source).filter_map(|key| self.ledger.find(key)) {
            // Two orders that the business registered apart are not joined on a provider's word.
            if registered && case.registration.is_some() && !cases.contains(&case.id) {
                contested = true;
            } else if !cases.contains(&case.id) {
                registered |= case.registration.is_some();
                cases.push(case.id);
            }
        }
        let mut draft = self.unite(cases);
        if let Some(order) = &fact.order {
            let by = if fact.unreferenced { Naming::Fallback } else { Naming::Provider };
            let known = draft.ledger.target(Key::order(order)).is_some();
            if !contested && (!known || by.outranks(draft.case().named_by)) {
                draft.push(Change::Name { order: None, by });
            }
        }
        let number = |draft: &Self, id: &str| draft.case().find(source, fact.kind(), id).map(|entity| entity.number);
        let unmet = |id: &str| draft.ledger.target(Key::entity(source, fact.kind(), id)).is_none();
        if number(&draft, &fact.id).is_none() || fact.also.as_deref().is_some_and(unmet) {
            draft.push(Change::Meet);
        }
        let entity = number(&draft, &fact.id).unwrap_or(draft.entry.seq);
        if let Some(twin) = fact.also.as_deref().and_then(|also| number(&draft, also)).filter(|twin| *twin != entity) {
            let joined = draft.progress(entity).joined(&draft.progress(twin));
            draft.push(Change::Fold { entity: twin, progress: joined.unwrap_or(draft.progress(entity)) });
            if joined.is_none() {
                draft.open(Reason::ReferenceConflict, Some(entity));
            }
        }
        if contested && !draft.case().reviews.iter().any(|open| open.reason == Reason::ReferenceConflict) {
            draft.open(Reason::ReferenceConflict, Some(entity));
        }
        (draft, entity)
    }

    /// Owes what follows from the entity's move, if it moved: the order's effects first, then its own.
    pub(super) fn follow(&mut self, entity: Seq, from: Option<State>, takeover: bool) {
        let Some(to) = self.entity(entity).state().filter(|to| Some(*to) != from) else {
            return self.apply_order_rules();
        };
        let overdue =
            self.case().reviews.iter().find(|open| (open.reason, open.entity) == (Reason::Overdue, Some(entity)));
        if let Some(review) = overdue {
            self.close(review.position, ReviewStatus::Closed);
        }
        if takeover && from.is_none() && to.follows_payment() {
            self.push(Change::Mark { entity, mark: Mark::MaybeShipped });
        }
        let (was, is) = (from.map_or(PaymentClass::None, State::payment), to.payment());
        let rival = self.case().entities().any(|other| other.number != entity && other.payment().holds_money());
        if is.holds_money() && !was.holds_money() && rival {
            self.open(Reason::PaidTwice, Some(entity));
        }
        if is.is_closed() && !was.is_closed() && !rival {
            self.close_order(entity, to);
        }
        self.apply_order_rules();
        for name in from.map_or(&[][..], State::owed_on_leaving).iter().chain(to.owed_on_entering()) {
            if self.still_owes(entity, *name) {
                self.owe(*name, entity);
            }
        }
    }

    fn close_order(&mut self, payment: Seq, state: State) {
        let mut undoing: &[EffectName] = &[];
        if let Some(fulfil) = self.case().fulfil {
            self.push(Change::Lapse);
            self.withdraw(fulfil.position);
            undoing = &[EffectName::CancelOrder, EffectName::ReleaseInventory];
        }
        for name in undoing.iter().chain(state.owed_on_closing().iter().filter(|name| !undoing.contains(name))) {
            self.owe(*name, payment);
        }
    }

    fn still_owes(&self, entity: Seq, name: EffectName) -> bool {
        let entity = self.entity(entity);
        let mut same_request =
            self.case().entities().filter(|other| other.request.is_some() && other.request == entity.request);
        let approved = |other: &Entity| other.state().is_some_and(|state| state.approval() == ApprovalClass::Approved);
        match name {
            _ if entity.kind().shape() == Shape::Timed => true,
            _ if entity.times_owed(name) > 0 => false,
            EffectName::ExecuteApprovedAction => same_request.all(|other| other.times_owed(name) == 0),
            EffectName::AbandonAction => !same_request.any(approved),
            _ => true,
        }
    }
}

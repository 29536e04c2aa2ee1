//! What may go out to the shop.

use paystate_domain::machine::Shape;
use paystate_domain::{Change, EffectId, EffectName, EffectStatus, Leased, Millis, Named, Position, Seq};

use super::{Oracle, Owed, subject_of};
use crate::call::LEASE;

pub(super) fn is_closing(name: EffectName) -> bool {
    ["cancel_order", "release_inventory", "notify_retry", "notify_rejection"].contains(&name.name())
}

impl Oracle {
    /// The effects of an order, with those of any that it has absorbed.
    pub(super) fn effects(&self, case: Seq) -> impl Iterator<Item = (Position, &Owed)> {
        let (all, id) = (self.memory.effects.iter(), self.case(case).id);
        all.filter(move |(_, effect)| self.case(effect.case).id == id).map(|(position, effect)| (*position, effect))
    }

    pub(super) fn fulfils(&self, case: Seq) -> impl Iterator<Item = (Position, &Owed)> {
        self.effects(case).filter(|(_, effect)| effect.id.name == EffectName::Fulfil)
    }

    pub(super) fn claimed(&mut self, leased: &[Leased], now: Millis) {
        assert!(!self.memory.paused || leased.is_empty(), "pause: an effect went out");
        let ran_out = leased.iter().any(|leased| self.memory.effects[&leased.position].lease_ends.is_some());
        assert!(!ran_out || leased.len() == 1, "9: an effect whose lease ran out took a neighbour with it");
        leased.iter().for_each(|leased| self.handed_out(leased, now));
    }

    /// An effect that the entries from `first` on have moved starts afresh.
    pub(super) fn forgive_expiries(&mut self, first: usize, now: Millis) {
        for change in self.memory.log[first..].iter().flat_map(|entry| &entry.changes) {
            if let Change::Effect { effect, .. } = change {
                self.memory
                    .effects
                    .entry(*effect)
                    .and_modify(|effect| _ = effect.lease_ends.take_if(|ends| *ends <= now));
            }
        }
    }

    pub(super) fn replayed(&mut self, position: Position) {
        let (effect, case) = (&self.memory.effects[&position], self.case(self.memory.effects[&position].case));
        let entity = case.entity(effect.owed.entity).expect("an effect has its entity");
        let has_moved_on = entity.kind().shape() == Shape::Timed && entity.state() != effect.owed.status.state();
        assert!(!has_moved_on, "replay: {} is about a state that its entity has left", effect.id);
        let is_fulfil = effect.id.name == EffectName::Fulfil;
        assert!(
            !is_fulfil || (self.is_ready(case) && case.is_fulfilled()),
            "replay: {} for an order that is not ready",
            effect.id
        );
        self.memory.effects.entry(position).and_modify(|effect| effect.replayed = true);
    }

    fn handed_out(&mut self, leased: &Leased, now: Millis) {
        let (effect, case) = (&self.memory.effects[&leased.position], self.case(leased.case));
        let id = effect.id;
        let is_wanted = !effect.acknowledged || effect.replayed;
        assert!(is_wanted && effect.status == EffectStatus::Pending, "1: {id} went out, and is not pending");
        let busy = self.effects(case.id).find(|(_, other)| other.lease_ends.is_some_and(|ends| ends > now));
        assert!(busy.is_none(), "9: {id} went out while another of its order's was on a lease");
        assert!(!is_closing(id.name) || !self.holds_money(case), "7: {id} went out while its order holds money");
        assert!(
            id.name != EffectName::Fulfil || self.is_ready(case),
            "5: {id} went out for an order that is not ready"
        );
        let subject = subject_of(case.entity(effect.owed.entity).expect("an effect has its entity"));
        if id.name == EffectName::RecordRefund {
            assert!(!self.is_release(subject) && !self.may_be_release(subject), "13: {id} may be about a release");
        }
        if id.name == EffectName::Archive && self.is_paid(case) && !self.is_cancelled(case) && !case.is_fulfilled() {
            assert!(
                self.fulfils(case.id).any(|(_, fulfil)| fulfil.status != EffectStatus::Withdrawn),
                "money: {id} went before its fulfil was owed"
            );
        }
        let holders = self.payments(case).filter(|payment| self.has_money(*payment)).collect();
        if id.name == EffectName::Fulfil && !effect.replayed {
            self.check_leave_to_ship(leased.position, case.id);
        }
        let effect = self.memory.effects.get_mut(&leased.position).expect("it was found above");
        effect.paid_by = holders;
        (effect.gone_out, effect.lease_ends) = (true, Some(now + LEASE));
        self.memory.unanswered.push((id, leased.lease));
    }

    /// A fulfil that could ship the goods a second time needs a person's word that knew of the others.
    fn check_leave_to_ship(&mut self, fulfil: Position, case: Seq) {
        let again = self.memory.effects[&fulfil].gone_out;
        let counts = |other: &Owed| if again { other.acknowledged } else { other.gone_out };
        let others: Vec<_> =
            self.fulfils(case).filter(|(at, other)| *at != fulfil && counts(other)).map(|(at, _)| at).collect();
        let taken_over = self.case(case).entities().any(|entity| self.memory.heard[subject_of(entity)].maybe_shipped);
        if others.is_empty() && (again || !taken_over) {
            return;
        }
        let word = self.memory.words.iter().rposition(|word| {
            self.case(word.case).id == case
                && word.used_by == again.then_some(fulfil)
                && others.iter().all(|other| word.despite.contains(other))
        });
        let cause = if others.is_empty() { "after a takeover" } else { "after another" };
        let word = word.unwrap_or_else(|| panic!("6: a fulfil went out {cause} with no person's word"));
        self.memory.words[word].used_by = Some(fulfil);
    }

    /// The shop's acknowledgement or failure was taken.
    pub(super) fn answered(&mut self, id: EffectId, acknowledged: bool) {
        let effect = self.memory.effects.values_mut().find(|effect| effect.id == id).expect("it was handed out");
        assert!(!acknowledged || effect.status == EffectStatus::Done, "1: the acknowledgement of {id} was lost");
        (effect.acknowledged, effect.lease_ends) = (effect.acknowledged || acknowledged, None);
        effect.replayed &= !acknowledged;
    }
}

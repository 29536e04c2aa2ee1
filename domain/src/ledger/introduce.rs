//! Finds a fact's entity and order, making or merging cases as it must. A refused fact never comes here.

use super::Ledger;
use super::draft::Draft;
use crate::{Case, Change, Entity, Fact, Id, Key, Naming, Reason, Seq};

impl Ledger {
    /// The entity that goes by this id, with its case.
    pub(super) fn entity(&self, source: &str, fact: &Fact, id: &str) -> Option<(&Case, &Entity)> {
        let case = self.find(Key::entity(source, fact.kind(), id))?;
        Some((case, case.find(source, fact.kind(), id)?))
    }

    /// The fact's second id, unless another entity has it as its second too. One entity cannot have two first ids.
    pub(super) fn second_id<'a>(&self, source: &str, fact: &'a Fact) -> Option<&'a Id> {
        let is_free = |also: &&Id| {
            let holder = self.entity(source, fact, also).map(|(_, holder)| holder);
            holder.is_none_or(|holder| holder.id == **also || holder.ids().any(|id| *id == fact.id))
        };
        fact.also.as_ref().filter(is_free)
    }

    /// The cases that a fact brings together, and whether it names another that must stay apart.
    /// Two orders that the business has spoken of apart are not joined on a provider's word.
    fn cases_to_join(&self, source: &str, fact: &Fact) -> (Vec<Seq>, bool) {
        let mut cases = Vec::new();
        let mut has_one_spoken_for = false;
        let mut is_contested = false;
        for case in fact.keys(source).filter_map(|key| self.find(key)) {
            if cases.contains(&case.id) {
                continue;
            }
            let is_spoken_for = case.registration.is_some() || case.cancelled;
            if has_one_spoken_for && is_spoken_for {
                is_contested = true;
            } else {
                has_one_spoken_for |= is_spoken_for;
                cases.push(case.id);
            }
        }
        (cases, is_contested)
    }
}

impl Draft<'_> {
    /// Brings the fact's entity and its order into one case, and gives the entity's number.
    pub(super) fn introduce(mut self, source: &str, fact: &Fact) -> (Self, Seq) {
        // A refund stays with the first payment that it named.
        let named = self.ledger.entity(source, fact, &fact.id).and_then(|(_, known)| known.payment_id());
        let payment = fact.payment.clone().filter(|payment| named.is_none_or(|named| named == payment));
        let fact = Fact { also: self.ledger.second_id(source, fact).cloned(), payment, ..fact.clone() };
        self.entry.source = Some(source.to_owned());
        self.entry.fact = Some(fact.clone());
        let (cases, is_contested) = self.ledger.cases_to_join(source, &fact);
        let mut draft = self.unite(cases);
        if let Some(order) = &fact.order
            && !is_contested
        {
            let by = match (fact.stand_in, fact.unreferenced) {
                (true, _) => Naming::StandIn,
                (false, true) => Naming::Fallback,
                (false, false) => Naming::Provider,
            };
            if draft.ledger.target(Key::order(order)).is_none() || by.outranks(draft.case().named_by) {
                draft.push(Change::Name { order: None, by });
            }
        }
        // A payment that has not come yet will find its refund's case under its own key.
        if let Some(key) = fact.payment_key(source).filter(|key| draft.ledger.target(*key).is_none()) {
            draft.push(Change::Bind(key));
        }
        let entity = draft.meet(source, &fact);
        if is_contested && !draft.case().has_open(Reason::ReferenceConflict) {
            draft.open(Reason::ReferenceConflict, Some(entity));
        }
        for order in fact.order.iter() {
            draft.query_similar(order);
        }
        (draft, entity)
    }

    /// Makes the entity if it is new, and folds in any record of it under its second id.
    fn meet(&mut self, source: &str, fact: &Fact) -> Seq {
        let number = |draft: &Self, id: &str| draft.case().find(source, fact.kind(), id).map(|entity| entity.number);
        let unmet = |id: &str| self.ledger.target(Key::entity(source, fact.kind(), id)).is_none();
        if number(self, &fact.id).is_none() || fact.also.as_deref().is_some_and(unmet) {
            self.push(Change::Meet);
        }
        let entity = number(self, &fact.id).unwrap_or(self.entry.seq);
        if let Some(twin) = fact.also.as_deref().and_then(|also| number(self, also)).filter(|twin| *twin != entity) {
            let joined = self.progress(entity).joined(&self.progress(twin));
            self.push(Change::Fold { entity: twin, progress: joined.unwrap_or(self.progress(entity)) });
            // The order has already acted on the twin's class.
            if let Some(classes) = &mut self.classes {
                let known = [entity, twin].into_iter().filter_map(|number| classes.get(&number).copied());
                if let Some(class) = known.max_by_key(|class| (class.holds_money(), class.is_closed())) {
                    classes.insert(entity, class);
                }
            }
            if joined.is_none() {
                self.open(Reason::ReferenceConflict, Some(entity));
            }
        }
        entity
    }
}

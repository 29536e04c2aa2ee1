//! The business says what it expects of an order, which other references belong to it, or that it is cancelled.

use std::collections::BTreeSet;

use super::{Ledger, Refusal};
use crate::{Amount, Capture, Change, Conditions, EntryType, Id, Key, Millis, Naming, Registration, Stamp};

/// A case is read and written whole, so its size is bounded.
pub(super) const MAX_ALIASES: usize = 1000;

/// A field that is `None` keeps its registered value, so adding an alias cannot drop a requirement.
#[derive(Clone, Debug)]
pub struct OrderRequest {
    pub order: Id,
    pub amount: Option<Option<Amount>>,
    pub requires_approval: Option<bool>,
    pub aliases: Vec<Id>,
}

/// What a registration says of one condition.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Update<T> {
    #[default]
    Keep,
    Clear,
    Set(T),
}

impl<T: Clone> Update<T> {
    fn over(&self, known: &Option<T>) -> Option<T> {
        match self {
            Self::Keep => known.clone(),
            Self::Clear => None,
            Self::Set(value) => Some(value.clone()),
        }
    }
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConditionsRequest {
    pub capture: Update<Capture>,
    pub expires_at: Update<Millis>,
    pub seller: Update<Id>,
}

impl ConditionsRequest {
    fn over(&self, known: &Conditions) -> Conditions {
        Conditions {
            capture: self.capture.over(&known.capture),
            expires_at: self.expires_at.over(&known.expires_at),
            seller: self.seller.over(&known.seller),
        }
    }
}

impl OrderRequest {
    fn references(&self) -> impl Iterator<Item = &Id> {
        std::iter::once(&self.order).chain(&self.aliases)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.references().map(|reference| Key::order(reference))
    }
}

impl Ledger {
    /// A request that says nothing new adds no entry.
    pub fn register(&mut self, request: &OrderRequest, stamp: Stamp) -> Result<(), Refusal> {
        self.register_with(request, &ConditionsRequest::default(), stamp)
    }

    /// As [`Ledger::register`], with further conditions.
    pub fn register_with(
        &mut self,
        request: &OrderRequest,
        conditions: &ConditionsRequest,
        stamp: Stamp,
    ) -> Result<(), Refusal> {
        let mut cases = Vec::new();
        for reference in request.references() {
            let Some(case) = self.find(Key::order(reference)) else { continue };
            if let Some(owner) = case.order()
                && case.registration.is_some()
                && *owner != request.order
            {
                return Err(Refusal::AliasTaken { alias: reference.clone(), owner: owner.clone() });
            }
            cases.push(case.id);
        }
        let own = self.find(Key::order(&request.order));
        let before = own.and_then(|case| case.registration.clone());
        let known = before.clone().unwrap_or_default();
        let wanted = Registration {
            amount: request.amount.clone().unwrap_or(known.amount),
            requires_approval: request.requires_approval.unwrap_or(known.requires_approval),
        };
        let known_conditions = own.map(|case| case.conditions.clone()).unwrap_or_default();
        let conditions = conditions.over(&known_conditions);
        let all_named = own.is_some_and(|case| request.aliases.iter().all(|alias| case.references.contains(alias)));
        if all_named && before.as_ref() == Some(&wanted) && conditions == known_conditions {
            return Ok(());
        }

        let known = cases.iter().filter_map(|case| self.case(*case)).flat_map(|case| &case.references);
        if !all_named && known.chain(request.references()).collect::<BTreeSet<_>>().len() > 1 + MAX_ALIASES {
            return Err(Refusal::TooManyAliases);
        }

        let mut draft = self.draft(EntryType::Registration, stamp).unite(cases);
        if before.as_ref().is_some_and(|before| before.amount != wanted.amount) {
            draft.forget_amount_decisions();
        }
        if before.is_none() {
            draft.push(Change::Name { order: Some(request.order.clone()), by: Naming::Business });
        }
        for alias in &request.aliases {
            if !draft.case().references.contains(alias) {
                draft.push(Change::Name { order: Some(alias.clone()), by: Naming::Business });
            }
        }
        draft.push(Change::Register(wanted));
        if conditions.seller != known_conditions.seller {
            draft.forget_seller_decisions();
        }
        if conditions != known_conditions {
            draft.push(Change::Conditions(conditions));
        }
        draft.finish();
        Ok(())
    }

    /// As [`Ledger::cancel`], unless the order holds or reserves money.
    pub fn cancel_if_unpaid(&mut self, order: &Id, stamp: Stamp) -> Result<(), Refusal> {
        let known = self.find(Key::order(order));
        if known.is_some_and(|case| case.holds_money() || case.authorizations().next().is_some()) {
            return Err(Refusal::OrderPaid);
        }
        self.cancel(order, stamp);
        Ok(())
    }

    /// Cancels an order, which is made if it is unknown. Cancelling it again adds no entry.
    pub fn cancel(&mut self, order: &Id, stamp: Stamp) {
        let known = self.find(Key::order(order));
        if known.is_some_and(|case| case.cancelled) {
            return;
        }
        let known = known.map(|case| case.id);
        let mut draft = self.draft(EntryType::Cancellation, stamp).about(known);
        if known.is_none() {
            // It may be an alias, so it must not outrank the name that a later registration gives.
            draft.push(Change::Name { order: Some(order.clone()), by: Naming::Provider });
        }
        draft.push(Change::Cancelled(true));
        draft.finish();
    }
}

//! The business says what it expects of an order, and which other references belong to it.

use super::{Ledger, Refusal};
use crate::{Amount, Change, EntryType, Id, Key, Naming, Registration, Stamp};

/// A field that is `None` keeps its registered value, so adding an alias cannot drop a requirement.
#[derive(Clone, Debug)]
pub struct OrderRequest {
    pub order: Id,
    pub amount: Option<Option<Amount>>,
    pub requires_approval: Option<bool>,
    pub aliases: Vec<Id>,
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
        let mut cases = Vec::new();
        for reference in request.references() {
            let Some(case) = self.find(Key::order(reference)) else { continue };
            if let Some(owner) = case.order().filter(|owner| case.registration.is_some() && **owner != request.order) {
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
        let all_named = own.is_some_and(|case| request.aliases.iter().all(|alias| case.references.contains(alias)));
        if all_named && before.as_ref() == Some(&wanted) {
            return Ok(());
        }

        let mut draft = self.draft(EntryType::Registration, stamp).unite(cases);
        if before.is_none() {
            draft.push(Change::Name { order: Some(request.order.clone()), by: Naming::Business });
        }
        for alias in &request.aliases {
            if !draft.case().references.contains(alias) {
                draft.push(Change::Name { order: Some(alias.clone()), by: Naming::Business });
            }
        }
        draft.push(Change::Register(wanted));
        draft.apply_order_rules();
        draft.finish();
        Ok(())
    }
}

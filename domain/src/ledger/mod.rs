//! The working set that commands are decided against.
//!
//! The caller loads the keys and cases that a command names, runs it, and stores the [`Delta`].
//! A key that was not loaded counts as unknown. A [`Refusal`] comes before any change.

mod apply;
mod catch_up;
mod closing;
mod conclude;
mod delivery;
mod delta;
mod draft;
mod expiry;
mod intake;
mod introduce;
mod line;
mod merge;
mod observe;
mod old_orders;
mod operator;
mod order_rules;
mod register;
#[cfg(test)]
pub(crate) mod replay_tests;
mod requests;
mod resolve;
mod upkeep;

pub use apply::ReplayError;
pub use delivery::{Failure, Leased, Offer, Terms};
pub use delta::{Delta, EffectRow, EntityRow, ReviewRow};
pub(crate) use draft::Draft;
pub use intake::Receipt;
pub use register::{ConditionsRequest, OrderRequest, Update};
pub use upkeep::Deadlines;

use std::collections::{BTreeMap, HashMap};

use crate::{Case, CatchUp, Id, Key, Millis, Seq};
use delta::Pending;
use register::MAX_ALIASES;

/// What a key leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Case(Seq),
    /// The first entry under a dedupe key, with the start of its claim. Under a source's key, `claim` is when it was configured.
    Entry {
        seq: Seq,
        claim: i64,
    },
}

/// Why a command changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the reference {alias} belongs to the order {owner}")]
    AliasTaken { alias: Id, owner: Id },
    #[error("no effect has this id")]
    UnknownEffect,
    #[error("this lease is not the effect's current one")]
    StaleLease,
    #[error("the effect is not dead, dismissed or waiting to be retried")]
    NotDead,
    #[error("the review is not open")]
    NotOpen,
    #[error("more webhooks joined the review meanwhile; accept it again")]
    Grown,
    #[error("the order would have more than {MAX_ALIASES} aliases")]
    TooManyAliases,
    #[error("the effect is out on a lease; try again when that ends")]
    Leased,
    #[error("the effect is pending; to give it up all the same, say \"pending\": true")]
    StillPending,
    #[error("the review, or what its card shows, has changed since it was read; read it again")]
    Changed,
    #[error("the order holds or reserves money")]
    OrderPaid,
    #[error("this review offers no refund: there is no such money, its amount is unknown, or it is in dispute")]
    NoRefund,
}

#[derive(Debug, Default)]
pub struct Ledger {
    size: Seq,
    /// The time of the commands that take no stamp.
    now: Millis,
    catch_up: Option<CatchUp>,
    cases: BTreeMap<Seq, Case>,
    keys: HashMap<Key, Target>,
    pending: Pending,
}

impl Ledger {
    /// A ledger whose log already holds `size` entries.
    pub fn new(size: Seq) -> Self {
        Self { size, ..Self::default() }
    }

    /// Says what time it is, so that the chores taken from here on know when they were.
    pub fn set_time(&mut self, now: Millis) {
        self.now = now;
    }

    pub fn size(&self) -> Seq {
        self.size
    }

    /// The first new entry from `seq` on that has a body or details. An order's expiry may come before it.
    pub fn holder_of_records(&self, seq: Seq) -> Option<Seq> {
        let new = self.pending.entries.iter().rev().take_while(|entry| entry.seq >= seq);
        new.filter(|entry| entry.body.is_some() || entry.details.is_some()).last().map(|entry| entry.seq)
    }

    pub fn load_key(&mut self, key: Key, target: Target) {
        self.keys.entry(key).or_insert(target);
    }

    /// A case that is already loaded is kept, since it may have changed.
    pub fn load_case(&mut self, case: Case) {
        self.cases.entry(case.id).or_insert(case);
    }

    pub fn holds(&self, case: Seq) -> bool {
        self.cases.contains_key(&case)
    }

    pub fn target(&self, key: Key) -> Option<Target> {
        self.keys.get(&key).copied()
    }

    /// The case of this id, or the one that absorbed it.
    pub fn case(&self, id: Seq) -> Option<&Case> {
        let case = self.cases.get(&id)?;
        // A case is only ever absorbed by an older one, so this ends.
        match case.merged_into {
            None => Some(case),
            Some(into) if into < id => self.case(into),
            Some(_) => None,
        }
    }

    pub fn find(&self, key: Key) -> Option<&Case> {
        match self.target(key)? {
            Target::Case(id) => self.case(id),
            Target::Entry { .. } => None,
        }
    }

    /// The case to change, made if it is new.
    fn touch(&mut self, id: Seq) -> &mut Case {
        let case = self.cases.entry(id).or_insert_with(|| Case { id, ..Case::default() });
        self.pending.remember(case);
        case
    }

    /// Keys are only ever added. One that leads to an absorbed case is followed from there.
    fn bind(&mut self, key: Key, target: Target) {
        if let std::collections::hash_map::Entry::Vacant(vacant) = self.keys.entry(key) {
            vacant.insert(target);
            self.pending.keys.push((key, target));
        }
    }
}

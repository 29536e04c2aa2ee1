//! A case is the unit of consistency: an order with all that belongs to it, or an entity with no
//! order, or a group of reviews. It is read and written whole, and holds no personal details.

mod account;
mod approvals;
mod authorizations;
mod balance;
mod books;
mod clocks;
mod conditions;
mod entities;
mod entity;
mod fulfil;
mod funds;
mod journal;
mod order;
mod parts;
mod readiness;
mod reports;
mod requests;
mod schedule;
mod summary;
mod turns;
mod upkeep;

pub use account::{Account, Goods, Paying};
pub(crate) use balance::{Balance, add_to};
pub use balance::{BalanceRow, Column};
pub use books::{Booking, Figure, Move};
pub(crate) use clocks::ChoreClock;
pub use clocks::{CLOCK_SKEW, Clocks};
pub use conditions::{Capture, Conditions};
use entities::Entities;
pub use entity::{Entity, Mark};
pub use fulfil::Clearance;
use fulfil::Earlier;
pub(crate) use fulfil::Fulfil;
pub use order::Wait;
pub use readiness::Readiness;
pub(crate) use requests::Request;
pub(crate) use schedule::Slot;
pub use schedule::{AT_ONCE, Chore, Lane};
pub(crate) use turns::Turn;

use serde::{Deserialize, Serialize};

use crate::{
    Amount, CatchUp, Effect, EffectId, EffectName, Id, Key, Kind, Millis, Naming, Position, Reason, Review, Seq, Set,
};

/// What the business expects of an order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Registration {
    pub amount: Option<Amount>,
    pub requires_approval: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub id: Seq,
    pub last_entry: Seq,
    /// The times of its first entry and its latest.
    pub(crate) times: Option<(Millis, Millis)>,
    /// Set once another case has absorbed this one, which is then empty.
    pub merged_into: Option<Seq>,
    pub absorbed: Vec<Seq>,
    /// The order's name, then its aliases.
    pub references: Vec<Id>,
    pub(crate) named_by: Naming,
    pub registration: Option<Registration>,
    pub(crate) conditions: Conditions,
    /// Each price that it has had, with the time of its registration.
    pub(crate) prices: Vec<(Millis, Amount)>,
    /// When a person last let it go without an approval of its price.
    pub(crate) waived_at: Option<Millis>,
    /// The business has cancelled it, or it has expired.
    pub(crate) cancelled: bool,
    pub(crate) has_expired: bool,
    pub(crate) requests: Vec<Request>,
    /// Sorted by number.
    pub(crate) entities: Entities,
    /// Those that are not done, oldest first.
    pub effects: Vec<Effect>,
    /// The open ones, oldest first.
    pub reviews: Vec<Review>,
    /// Dismissed reviews that may still be accepted, while their cause lasts.
    pub(crate) dismissed: Vec<Review>,
    /// The open `illegal_transition` reviews whose refused state casts doubt on a payment.
    pub(crate) doubts: Vec<Position>,
    /// Each `similar_reference` review that it has had, with the registered order that it was about.
    pub(crate) resembles: Vec<(Position, Id)>,
    pub(crate) readiness: Readiness,
    /// The entry that last changed its readiness. 0 if that was of an older format.
    pub(crate) readiness_seq: Seq,
    pub(crate) holds: Vec<Hold>,
    pub(crate) fulfil: Option<Fulfil>,
    pub(crate) earlier: Earlier,
    /// When a fulfil was last acknowledged.
    pub(crate) fulfilled_at: Option<Millis>,
    /// The sum that goes with each effect that has one, such as a fulfil's total.
    pub(crate) sums: Vec<(Position, Amount)>,
    /// The effects that have lost their place in line. Each waits, or has come back at a later place.
    pub(crate) deferred: Vec<(Position, Option<Position>)>,
    pub(crate) clearance: Clearance,
    /// The effects that it has owed since it last held money.
    pub(crate) called_off: Set<EffectName>,
    /// Its payments came to add up under rules that did not add them, so a person has been asked.
    pub(crate) predates_sums: bool,
    /// Only the rules of formats 1 and 2 have judged it so far.
    pub(crate) has_old_verdict: bool,
    /// Those rules had closed it or were holding it, and today's would not, so a person must say that it may ship.
    pub(crate) is_reopened: bool,
    pub(crate) paid_since: Option<Millis>,
    /// An `overdue` review has opened since the order became paid.
    pub(crate) overdue: bool,
    /// The moves that were wrong, and those that cancel them.
    pub(crate) struck_out: Vec<Position>,
    /// Leases and retry times: the one part that the log does not hold.
    #[serde(skip)]
    pub clocks: Clocks,
}

/// A catch-up's hold on an order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hold {
    /// The entry that began it.
    pub seq: Seq,
    pub source: String,
    pub by: CatchUp,
}

/// What a case knows of an effect's id.
pub(crate) enum ById {
    Open(Effect),
    Done,
    NeverOwed,
}

impl Case {
    pub fn order(&self) -> Option<&Id> {
        self.references.first()
    }

    /// Whether it is a payment that stands under its own id, since nobody has named its order.
    pub fn is_unnamed(&self) -> bool {
        self.named_by == Naming::StandIn
    }

    /// Whether it has become ready, or stopped being so, since an entry.
    pub fn readiness_changed_after(&self, seq: Seq) -> bool {
        self.readiness_seq > seq
    }

    pub fn created_at(&self) -> Millis {
        self.times.map_or(0, |(first, _)| first)
    }

    pub fn updated_at(&self) -> Millis {
        self.times.map_or(0, |(_, latest)| latest)
    }

    /// The ids under which this case's entries and effects were filed.
    pub fn ids(&self) -> Vec<Seq> {
        std::iter::once(self.id).chain(self.absorbed.iter().copied()).collect()
    }

    /// Every key that leads to this case.
    pub fn keys(&self) -> Vec<Key> {
        self.references.iter().map(|order| Key::order(order)).chain(self.entities().flat_map(Entity::keys)).collect()
    }

    pub fn entities(&self) -> impl Iterator<Item = &Entity> {
        self.entities.iter().filter(|entity| !entity.marks.contains(Mark::Folded))
    }

    pub fn entity(&self, number: Seq) -> Option<&Entity> {
        self.entities.get(self.entities.binary_search_by_key(&number, |entity| entity.number).ok()?)
    }

    pub(crate) fn entity_mut(&mut self, number: Seq) -> Option<&mut Entity> {
        let index = self.entities.binary_search_by_key(&number, |entity| entity.number).ok()?;
        self.entities.get_mut(index)
    }

    pub fn find(&self, source: &str, kind: Kind, id: &str) -> Option<&Entity> {
        self.entities
            .near([id].into_iter())
            .find(|entity| entity.kind() == kind && entity.source == source && entity.ids().any(|known| &**known == id))
    }

    pub fn effect(&self, position: Position) -> Option<&Effect> {
        self.effects.get(self.effects.binary_search_by_key(&position, |effect| effect.position).ok()?)
    }

    pub(crate) fn effect_by_id(&self, id: EffectId) -> ById {
        if id.occurrence == 0 {
            // Its own key led here, so it was owed.
            return match self.effects.iter().find(|effect| effect.own_key == Some(id.entity)) {
                Some(effect) if effect.name == id.name => ById::Open(*effect),
                None if !self.keys().contains(&id.entity) => ById::Done,
                _ => ById::NeverOwed,
            };
        }
        let has_owed_it = |entity: &Entity| {
            id.occurrence <= entity.times_owed(id.name) && entity.effect_id(id.name, id.occurrence) == id
        };
        for effect in &self.effects {
            if effect.name == id.name
                && effect.occurrence == id.occurrence
                && self.entity(effect.entity).is_some_and(has_owed_it)
            {
                return ById::Open(*effect);
            }
        }
        if self.entities.iter().any(has_owed_it) { ById::Done } else { ById::NeverOwed }
    }

    /// A fulfil's total, or the amount that an effect asks to have moved.
    pub fn sum_of(&self, effect: Position) -> Option<&Amount> {
        self.sums.iter().rfind(|(position, _)| *position == effect).map(|(_, amount)| amount)
    }

    /// The provider's objects that go with a fulfil, each with its name and the entry whose body holds it.
    pub fn objects(&self, name: EffectName, entity: Seq) -> &[(String, Seq)] {
        if name != EffectName::Fulfil {
            return &[];
        }
        // Another record of the payment may have taken over.
        let payment = self.entity(entity).and_then(|own| self.find(&own.source, own.kind(), &own.id));
        payment.map_or(&[], |payment| &payment.objects)
    }

    pub fn review(&self, position: Position) -> Option<&Review> {
        self.reviews.iter().find(|review| review.position == position)
    }

    /// The dismissed reviews that may still be accepted.
    pub fn reconsiderable(&self) -> impl Iterator<Item = &Review> {
        self.dismissed.iter()
    }

    pub(crate) fn open_review(&self, reason: Reason, entity: Seq) -> Option<&Review> {
        self.reviews.iter().find(|review| review.reason == reason && review.entity == Some(entity))
    }

    pub(crate) fn has_open(&self, reason: Reason) -> bool {
        self.reviews.iter().any(|review| review.reason == reason)
    }

    /// The registered order that a `similar_reference` review is about.
    pub fn resembled(&self, review: Position) -> Option<&Id> {
        self.resembles.iter().find(|(position, _)| *position == review).map(|(_, order)| order)
    }

    pub fn needs_review(&self, entity: Seq) -> bool {
        self.reviews.iter().any(|review| review.entity == Some(entity))
    }

    /// The entity's open `illegal_transition` reviews.
    pub fn conflicts(&self, entity: Seq) -> impl Iterator<Item = &Review> {
        self.reviews
            .iter()
            .filter(move |review| (review.reason, review.entity) == (Reason::IllegalTransition, Some(entity)))
    }
}

//! What a run of commands leaves to be stored.

use std::collections::{BTreeMap, BTreeSet};

use super::{Ledger, Target};
use crate::case::Slot;
use crate::{
    Case, Chore, Effect, EffectStatus, Entry, Id, Key, Lane, Mark, Millis, Move, Owed, Position, Review, ReviewStatus,
    Seq, Status,
};

#[derive(Clone, Debug, PartialEq)]
pub struct EffectRow {
    /// The case that it was owed in. Ignored for a row that exists.
    pub case: Seq,
    pub status: EffectStatus,
    pub attempts: u32,
    pub queued: Option<(Lane, Millis)>,
    /// Present for a new row only.
    pub owed: Option<Owed>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ReviewRow {
    /// The case that it was opened in. Ignored for a row that exists.
    pub case: Seq,
    pub review: Review,
    pub status: ReviewStatus,
    pub closed_by: Option<Seq>,
}

/// What lists and workers need to find an entity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EntityRow {
    pub case: Seq,
    /// `None` once another record has taken over.
    pub status: Option<Status>,
    pub has_seller: bool,
    pub stuck_since: Option<Millis>,
    pub poll_from: Option<Millis>,
    pub confirm_at: Option<Millis>,
}

#[derive(Debug, Default)]
pub struct Delta {
    pub entries: Vec<Entry>,
    pub keys: Vec<(Key, Target)>,
    pub cases: BTreeSet<Seq>,
    pub entities: Vec<(Seq, EntityRow)>,
    pub effects: BTreeMap<Position, EffectRow>,
    pub reviews: BTreeMap<Position, ReviewRow>,
    pub moves: Vec<Move>,
}

/// Changes so far, and how the touched cases' rows looked before them.
#[derive(Debug, Default)]
pub(super) struct Pending {
    pub entries: Vec<Entry>,
    pub keys: Vec<(Key, Target)>,
    pub effects: BTreeMap<Position, EffectRow>,
    pub reviews: BTreeMap<Position, ReviewRow>,
    pub moves: Vec<Move>,
    cases: BTreeSet<Seq>,
    /// Each with its seller, which the store indexes too.
    entities_before: BTreeMap<Seq, (EntityRow, Option<Id>)>,
    slots_before: BTreeMap<Position, (Seq, Slot)>,
}

impl Pending {
    pub fn remember(&mut self, case: &Case) {
        if self.cases.insert(case.id) {
            self.entities_before.extend(case.indexed_entities());
            self.slots_before.extend(case.slots().into_iter().map(|(position, slot)| (position, (case.id, slot))));
        }
    }
}

impl Case {
    fn indexed_entities(&self) -> impl Iterator<Item = (Seq, (EntityRow, Option<Id>))> {
        self.entity_rows()
            .zip(self.entities.iter())
            .map(|((number, row), entity)| (number, (row, entity.seller.clone())))
    }

    pub fn entity_rows(&self) -> impl Iterator<Item = (Seq, EntityRow)> {
        self.entities.iter().map(|entity| {
            let live = Some(entity).filter(|entity| !entity.marks.contains(Mark::Folded));
            let row = EntityRow {
                case: self.id,
                status: live.map(|entity| entity.progress.status),
                has_seller: entity.seller.is_some(),
                stuck_since: live.and_then(|entity| self.stuck_since(entity)),
                poll_from: live.and_then(|entity| self.chore_time(entity, Chore::Poll)),
                confirm_at: live.and_then(|entity| self.chore_time(entity, Chore::Confirm)),
            };
            (entity.number, row)
        })
    }

    /// The effect's lane and due time, if a consumer could take it next.
    pub fn queued(&self, effect: Position) -> Option<(Lane, Millis)> {
        self.slots().into_iter().find(|(position, _)| *position == effect).map(|(_, slot)| (slot.lane, slot.due))
    }
}

impl Ledger {
    /// The case as it is stored, even if it has been absorbed.
    pub fn stored_case(&self, id: Seq) -> Option<&Case> {
        self.cases.get(&id)
    }

    /// Takes everything that has changed since the last call. The cases stay loaded.
    pub fn drain(&mut self) -> Delta {
        let Pending { entries, keys, mut effects, reviews, moves, cases, entities_before, slots_before } =
            std::mem::take(&mut self.pending);
        let touched = || cases.iter().filter_map(|id| self.cases.get(id));
        let entities = touched()
            .flat_map(Case::indexed_entities)
            .filter(|(number, indexed)| entities_before.get(number) != Some(indexed))
            .map(|(number, (row, _))| (number, row))
            .collect();

        let slots: BTreeMap<Position, (Seq, Slot)> = touched()
            .flat_map(|case| case.slots().into_iter().map(|(position, slot)| (position, (case.id, slot))))
            .collect();
        for (position, (case, _)) in slots.iter().chain(&slots_before) {
            if slots.get(position) == slots_before.get(position) {
                continue;
            }
            if let Some(&Effect { status, attempts, .. }) = self.case(*case).and_then(|case| case.effect(*position)) {
                effects.entry(*position).or_insert(EffectRow {
                    case: *case,
                    status,
                    attempts,
                    queued: None,
                    owed: None,
                });
            }
        }
        for (position, row) in &mut effects {
            row.queued = slots.get(position).map(|(_, slot)| (slot.lane, slot.due));
        }
        Delta { entries, keys, cases, entities, effects, reviews, moves }
    }
}

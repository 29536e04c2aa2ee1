//! Applies changes. Deciding and replaying both come through here, and nothing else moves logged state.

use super::{EffectRow, Ledger, ReviewRow, Target};
use crate::machine::Progress;
use crate::{
    Case, Change, EffectName, EffectStatus, Entity, Entry, Fact, Id, Key, Mark, Named, Naming, Outcome, Owed, Position,
    Reason, Registration, Review, ReviewStatus, Seq,
};

impl Ledger {
    /// Applies a logged entry. Its case, and any case that it absorbs, must be loaded if they exist.
    /// No key need be: one that the delta binds a second time keeps its first target.
    pub fn replay(&mut self, entry: Entry) {
        for (position, change) in entry.steps() {
            self.apply(&entry, position, change);
        }
        self.append(entry);
    }

    /// The key under which a dedupe key's second claim is remembered.
    pub fn mismatch_key(key: Key, claim: Key) -> Key {
        Key::of(&[b"mismatch", &key.0, &claim.0])
    }

    /// Ends an entry whose changes have been applied.
    pub(super) fn append(&mut self, entry: Entry) {
        if let (Some(key), Some(claim)) = (entry.key, entry.claim()) {
            let key = if entry.outcome == Some(Outcome::Mismatch) { Self::mismatch_key(key, claim) } else { key };
            self.bind(key, Target::Entry { seq: entry.seq, claim: claim.prefix() });
        }
        if let Some(id) = entry.case {
            let moves_entity =
                |change: &Change| matches!(change, Change::Take | Change::Adopt { .. } | Change::Absorb { .. });
            let (mut moves, case) = (std::mem::take(&mut self.pending.moves), self.touch(id));
            case.end_entry(&entry);
            if entry.changes.iter().any(moves_entity) {
                case.book(entry.seq, entry.at, &mut moves);
            }
            self.pending.moves = moves;
        }
        self.size = entry.seq;
        self.pending.entries.push(entry);
    }

    pub(super) fn apply(&mut self, entry: &Entry, position: Position, change: &Change) {
        let source = entry.source.as_deref().unwrap_or_default();
        if let Change::Configure(provider) = change {
            self.bind(Key::source(source, *provider), Target::Entry { seq: entry.seq, claim: 0 });
        }
        let Some(id) = entry.case else { return };
        match change {
            Change::Absorb { case, fulfil, .. } => {
                let stub = Case { id: *case, merged_into: Some(id), ..Case::default() };
                let other = std::mem::replace(self.touch(*case), stub);
                self.touch(id).absorb(other, *fulfil);
            }
            Change::Name { order, by } => {
                let order = order.as_ref().or_else(|| entry.fact.as_ref()?.order.as_ref());
                order.into_iter().for_each(|order| self.name(id, order, *by));
            }
            Change::Bind(key) => self.bind(*key, Target::Case(id)),
            Change::Register(registration) => self.set_registration(id, registration),
            Change::Cancelled(cancelled) => self.touch(id).cancelled = *cancelled,
            Change::Resemble { review, order } => self.touch(id).resembles.push((*review, order.clone())),
            Change::Meet => entry.fact.iter().for_each(|fact| self.meet(id, entry, fact)),
            Change::Fold { entity, progress } => _ = fold(self.touch(id), entry, *entity, *progress),
            Change::Take => {
                if let (Some(fact), Some(outcome)) = (&entry.fact, entry.outcome) {
                    take(self.touch(id), entry, entry.seq, fact, outcome, false);
                }
            }
            Change::Adopt { entry: from, fact, outcome, only } => {
                _ = take(self.touch(id), entry, *from, fact, *outcome, *only)
            }
            Change::Mark { entity, mark } => {
                self.touch(id).entity_mut(*entity).into_iter().for_each(|e| e.marks.insert(*mark))
            }
            Change::Unmark { entity, mark } => {
                self.touch(id).entity_mut(*entity).into_iter().for_each(|e| e.marks.remove(*mark))
            }
            Change::LookedUp(entity) => self.touch(id).entity_mut(*entity).into_iter().for_each(|e| e.noted = None),
            Change::Owe { name, entity } => self.owe(id, entry, position, *name, *entity, None),
            Change::Recur { name, entity } => {
                let key = Key::of(&[b"effect", name.name().as_bytes(), &entry.cause().0]);
                self.bind(key, Target::Case(id));
                self.owe(id, entry, position, *name, *entity, Some(key));
            }
            Change::Resend(effect) => {
                let effects = &mut self.touch(id).effects;
                effects.insert(effects.partition_point(|other| other.position < effect.position), **effect);
                self.set_effect(id, effect.position, effect.status, effect.attempts);
            }
            Change::HandOut => self.touch(id).fulfil.iter_mut().for_each(|fulfil| fulfil.handed_out = true),
            Change::Lapse => self.touch(id).lapse(),
            Change::Stand(fulfil) => {
                let case = self.touch(id);
                case.effect(*fulfil).copied().into_iter().for_each(|effect| case.stand(*fulfil, effect.entity, true));
            }
            Change::Clearance(clearance) => self.touch(id).clearance = *clearance,
            Change::Effect { effect, status, attempts } => self.set_effect(id, *effect, *status, *attempts),
            Change::Open { reason, entity, effect } => {
                self.open(id, entry, Review { position, reason: *reason, entity: *entity, effect: *effect, count: 1 });
            }
            Change::Join(review) => {
                self.touch(id)
                    .reviews
                    .iter_mut()
                    .filter(|open| open.position == *review)
                    .for_each(|open| open.count += 1);
            }
            Change::Close { review, status } => self.close(id, entry.seq, *review, *status),
            Change::Erase(_) => self.touch(id).clocks.effects.iter_mut().for_each(|clock| clock.error = None),
            Change::Configure(_) | Change::Purge { .. } | Change::Paused(_) => {}
        }
    }

    fn set_registration(&mut self, id: Seq, registration: &Registration) {
        let case = self.touch(id);
        case.registration = Some(registration.clone());
        let similar: Vec<Key> = case.references.iter().map(|reference| Key::similar(reference)).collect();
        similar.into_iter().for_each(|key| self.bind(key, Target::Case(id)));
    }

    fn name(&mut self, id: Seq, order: &Id, by: Naming) {
        let case = self.touch(id);
        case.references.retain(|known| known != order);
        if case.references.is_empty() || by.outranks(case.named_by) {
            case.references.insert(0, order.clone());
            case.named_by = by;
        } else {
            case.references.push(order.clone());
        }
        self.bind(Key::order(order), Target::Case(id));
    }

    fn meet(&mut self, id: Seq, entry: &Entry, fact: &Fact) {
        let source = entry.source.as_deref().unwrap_or_default();
        let case = self.touch(id);
        let number = case.find(source, fact.kind(), &fact.id).map(|entity| entity.number).unwrap_or_else(|| {
            case.entities.push(Entity::new(entry.seq, source, fact, entry.at));
            entry.seq
        });
        let unknown = fact.also.iter().find(|also| case.find(source, fact.kind(), also).is_none());
        case.entity_mut(number).into_iter().for_each(|entity| entity.other_ids.extend(unknown.cloned()));
        for name in std::iter::once(&fact.id).chain(unknown) {
            self.bind(Key::entity(source, fact.kind(), name), Target::Case(id));
        }
    }

    fn owe(&mut self, id: Seq, entry: &Entry, position: Position, name: EffectName, number: Seq, own_key: Option<Key>) {
        let case = self.touch(id);
        let Some(entity) = case.entity_mut(number) else { return };
        let (occurrence, status) = (entity.times_owed(name) + 1, EffectStatus::Pending);
        entity.set_times_owed(name, occurrence);
        let (amount, details) = (entity.amount.clone(), entity.details.clone());
        // A refresh is about the update that called for it, which told of no state.
        let body =
            if name == EffectName::Refresh { entry.body.map(|_| entry.seq).or(entry.corrects) } else { entity.body };
        let owed = Owed {
            name,
            entity: number,
            occurrence,
            at: entry.at,
            status: entity.progress.status,
            amount,
            details,
            body,
            own_key,
        };
        case.effects.push(owed.pending(position, 0, false));
        if name == EffectName::Fulfil {
            case.stand(position, number, false);
        } else if name.is_closing() {
            case.called_off.insert(name);
        }
        self.pending
            .effects
            .insert(position, EffectRow { case: id, status, attempts: 0, queued: None, owed: Some(owed) });
    }

    fn set_effect(&mut self, id: Seq, position: Position, status: EffectStatus, attempts: u32) {
        let case = self.touch(id);
        let Some(index) = case.effects.iter().position(|effect| effect.position == position) else { return };
        (case.effects[index].status, case.effects[index].attempts) = (status, attempts);
        if matches!(status, EffectStatus::Done | EffectStatus::Pending) {
            case.clocks.effects.retain(|clock| clock.effect != position);
        }
        if status == EffectStatus::Done && case.effects.remove(index).name == EffectName::Fulfil {
            case.fulfil_done(position);
        }
        let row = EffectRow { case: id, status, attempts, queued: None, owed: None };
        let row = self.pending.effects.entry(position).or_insert(row);
        (row.status, row.attempts) = (status, attempts);
    }

    fn open(&mut self, id: Seq, entry: &Entry, review: Review) {
        let case = self.touch(id);
        let claimed = entry.fact.as_ref().and_then(|fact| fact.status.state());
        let entity = review.entity.and_then(|number| case.entity_mut(number));
        match (review.reason, entity) {
            (Reason::AmountMismatch, Some(entity)) => entity.marks.insert(Mark::AmountQueried),
            (Reason::Overdue, Some(entity)) => entity.marks.insert(Mark::Overdue),
            (Reason::Overdue, None) => case.overdue = true,
            (Reason::MaybeFulfilled, _) => case.earlier.went_out = true,
            (Reason::IllegalTransition, _) if claimed.is_some_and(|state| state.payment().casts_doubt()) => {
                case.doubts.push(review.position);
            }
            _ => {}
        }
        case.reviews.push(review);
        let row = ReviewRow { case: id, review, status: ReviewStatus::Open, closed_by: None };
        self.pending.reviews.insert(review.position, row);
    }

    fn close(&mut self, id: Seq, seq: Seq, position: Position, status: ReviewStatus) {
        let case = self.touch(id);
        let take = |reviews: &mut Vec<Review>| reviews.extract_if(.., |review| review.position == position).next();
        let Some(review) = take(&mut case.reviews).or_else(|| take(&mut case.dismissed)) else { return };
        case.dismissed.extend((status == ReviewStatus::Dismissed).then_some(review));
        case.doubts.retain(|doubt| *doubt != position);
        let case = self.pending.reviews.get(&position).map_or(id, |row| row.case);
        self.pending.reviews.insert(position, ReviewRow { case, review, status, closed_by: Some(seq) });
    }
}

impl Entry {
    /// The cases that replaying this entry changes.
    pub fn cases(&self) -> impl Iterator<Item = Seq> {
        let absorbed = self.changes.iter().filter_map(|change| match change {
            Change::Absorb { case, .. } => Some(*case),
            _ => None,
        });
        self.case.into_iter().chain(absorbed)
    }
}

fn take(case: &mut Case, entry: &Entry, from: Seq, fact: &Fact, outcome: Outcome, only: bool) -> Option<()> {
    let number = case.find(entry.source.as_deref()?, fact.kind(), &fact.id)?.number;
    case.clocks.chores.retain(|clock| clock.entity != number);
    let entity = case.entity_mut(number)?;
    if only {
        entity.progress = Progress::new(fact.kind());
    }
    entity.take(fact, outcome, from, entry);
    case.reckon();
    Some(())
}

fn fold(case: &mut Case, entry: &Entry, retired: Seq, progress: Progress) -> Option<()> {
    let retired = case.entity_mut(retired)?;
    retired.marks.insert(Mark::Folded);
    let (retired, fact) = (retired.clone(), entry.fact.as_ref()?);
    let number = case.find(entry.source.as_deref()?, fact.kind(), &fact.id)?.number;
    let entity = case.entity_mut(number)?;
    entity.inherit(&retired);
    entity.progress = progress;
    // What the twin has booked stays booked on its own day, and now under the survivor.
    let mut theirs = retired.booked;
    entity
        .booked
        .iter_mut()
        .zip(&mut theirs)
        .filter(|(own, _)| own.is_none())
        .for_each(|(own, theirs)| *own = theirs.take());
    case.entity_mut(retired.number)?.booked = theirs;
    Some(())
}

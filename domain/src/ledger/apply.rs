//! Applies changes. Deciding and replaying both come through here, and nothing else moves logged state.
//!
//! No rule runs here. If one did, changing it would change what the log says of the past.

use super::{EffectRow, Ledger, ReviewRow, Target};
use crate::case::{Balance, Hold, Request};
use crate::machine::Progress;
use crate::{
    Booking, Case, Change, EffectName, EffectStatus, Entity, Entry, EntryType, Fact, Id, Key, Mark, Millis, Move,
    Named, Naming, Outcome, Owed, Position, Registration, Review, ReviewStatus, Seq, frozen,
};

/// An entry changes something that the entries before it never made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("entry {seq} changes {missing} that is not there")]
#[non_exhaustive]
pub struct ReplayError {
    pub seq: Seq,
    /// Such as "an effect".
    pub missing: &'static str,
}

/// An error says what is missing.
type Applied<T = ()> = Result<T, &'static str>;

const CASE: &str = "a case";
const ENTITY: &str = "an entity";
const EFFECT: &str = "an effect";
const FULFIL: &str = "a fulfil";
const REVIEW: &str = "a review";
const FACT: &str = "a fact";

impl Ledger {
    /// Applies a logged entry. Its case, and any case that it absorbs, must be loaded if they exist.
    /// No key need be: one that the delta binds a second time keeps its first target.
    ///
    /// After an error, the entry's other changes have still been applied.
    pub fn try_replay(&mut self, entry: Entry) -> Result<(), ReplayError> {
        if frozen::covers(&entry) {
            self.replay_frozen(entry);
            return Ok(());
        }
        let seq = entry.seq;
        let has_cases = entry.cases().all(|case| case == seq || self.holds(case));
        let mut result = if has_cases { Ok(()) } else { Err(CASE) };
        for (position, change) in entry.steps() {
            result = result.and(self.apply(&entry, position, change));
        }
        self.append(entry);
        result.map_err(|missing| ReplayError { seq, missing })
    }

    /// The released formats passed over a change to something that is missing, and their logs must still open.
    fn replay_frozen(&mut self, entry: Entry) {
        for (position, change) in entry.steps() {
            let _ = self.apply(&entry, position, change);
            if let Some(id) = entry.case {
                frozen::after_change(self.touch(id), &entry, position, change);
            }
        }
        if let Some(id) = entry.case {
            for booking in frozen::after_entry(self.touch(id), &entry) {
                self.book(id, &entry, &booking).expect("it was worked out from the case's own entities");
            }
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
            self.touch(id).end_entry(&entry);
        }
        self.size = entry.seq;
        self.pending.entries.push(entry);
    }

    pub(super) fn apply(&mut self, entry: &Entry, position: Position, change: &Change) -> Applied {
        match (change, entry.case) {
            (Change::Configure(provider), _) => {
                self.bind(
                    Key::source(entry.source_name(), *provider),
                    Target::Entry { seq: entry.seq, claim: entry.at },
                );
                Ok(())
            }
            (Change::Purge { .. } | Change::Paused(_) | Change::Job(_), _) | (Change::Erase(_), None) => Ok(()),
            (_, Some(id)) => self.apply_to_case(id, entry, position, change),
            (_, None) => Err(CASE),
        }
    }

    fn apply_to_case(&mut self, id: Seq, entry: &Entry, position: Position, change: &Change) -> Applied {
        let fact = entry.fact.as_ref().ok_or(FACT);
        let case = self.touch(id);
        match change {
            Change::Absorb { case: other, fulfil, .. } => {
                let stub = Case { id: *other, merged_into: Some(id), ..Case::default() };
                let other = std::mem::replace(self.touch(*other), stub);
                self.touch(id).absorb(other, *fulfil);
            }
            Change::Name { order, by } => self.name(id, order.as_ref().or(entry.given_order()).ok_or(FACT)?, *by),
            Change::Bind(key) => self.bind(*key, Target::Case(id)),
            Change::Register(registration) => self.set_registration(id, registration, entry.at),
            Change::Conditions(conditions) => case.conditions = conditions.clone(),
            // It covers today's price and no later one, even if the clock has been set back.
            Change::Waive => case.waived_at = case.prices.last().map(|(since, _)| *since).max(Some(entry.at)),
            Change::Cancelled(cancelled) => {
                case.cancelled = *cancelled;
                case.has_expired = false;
            }
            Change::Expire => {
                case.cancelled = true;
                case.has_expired = true;
                let entity = Entity::for_order(entry.seq, case.order().ok_or("an order")?, entry.at);
                case.entities.push(entity);
            }
            Change::Resemble { review, order } => case.resembles.push((*review, order.clone())),
            Change::Readiness(readiness) => {
                case.readiness = *readiness;
                case.readiness_seq = entry.seq;
            }
            Change::Hold(by) => {
                case.holds.push(Hold { seq: entry.seq, source: entry.source_name().to_owned(), by: *by })
            }
            Change::Release(seq) => _ = case.holds.extract_if(.., |hold| hold.seq == *seq).next().ok_or("a hold")?,
            Change::Reopen => case.is_reopened = true,
            Change::Overdue => case.overdue = true,
            Change::Forget(memory) => case.forget(*memory).ok_or(EFFECT)?,

            Change::Meet => self.meet(id, entry, fact?)?,
            Change::Fold { entity, progress } => fold(case, entry, *entity, *progress)?,
            Change::Take => take(case, entry, entry.seq, fact?, entry.outcome.ok_or(FACT)?, false)?,
            Change::Adopt { entry: from, fact, outcome, only } => take(case, entry, *from, fact, *outcome, *only)?,
            Change::Mark { entity, mark } => case.entity_mut(*entity).ok_or(ENTITY)?.marks.insert(*mark),
            Change::Unmark { entity, mark } => case.entity_mut(*entity).ok_or(ENTITY)?.marks.remove(*mark),
            Change::LookedUp(entity) => case.entity_mut(*entity).ok_or(ENTITY)?.noted = None,
            Change::Balance { entity, class, refunded, had_refund, sums } => {
                let balance =
                    Balance { class: *class, refunded: refunded.clone(), had_refund: *had_refund, sums: sums.clone() };
                case.entity_mut(*entity).ok_or(ENTITY)?.balance = balance;
            }
            Change::Book(booking) => self.book(id, entry, booking)?,

            Change::Owe { name, entity } => self.owe(id, entry, position, *name, *entity, None)?,
            Change::Recur { name, entity } => {
                let key = Key::of(&[b"effect", name.name().as_bytes(), &entry.cause().0]);
                self.bind(key, Target::Case(id));
                self.owe(id, entry, position, *name, *entity, Some(key))?;
            }
            Change::OweUnder { name, entity, key } => {
                self.bind(*key, Target::Case(id));
                self.owe(id, entry, position, *name, *entity, Some(*key))?;
            }
            Change::Resend(effect) => {
                let place = case.effects.partition_point(|other| other.position < effect.position);
                case.effects.insert(place, **effect);
                self.set_effect(id, entry, effect.position, effect.status, effect.attempts)?;
            }
            Change::Effect { effect, status, attempts } => self.set_effect(id, entry, *effect, *status, *attempts)?,
            Change::HandOut => case.fulfil.as_mut().ok_or(FULFIL)?.handed_out = true,
            Change::Lapse => case.lapse().ok_or(FULFIL)?,
            Change::Stand(fulfil) => case.stand(*fulfil, case.effect(*fulfil).ok_or(EFFECT)?.entity, true),
            Change::Restore(fulfil) => case.restore(*fulfil).ok_or(FULFIL)?,
            Change::Clearance(clearance) => case.set_clearance(*clearance),
            Change::Sum { effect, amount } => {
                case.sums.push((case.effect(*effect).ok_or(EFFECT)?.position, amount.clone()))
            }
            Change::Send(effect) => case.request_mut(*effect).ok_or(EFFECT)?.went_out = true,
            Change::Await { effect, goal } => case.request_mut(*effect).ok_or(EFFECT)?.goal = Some(goal.clone()),
            Change::Defer(effect) => case.set_place(*effect, None).ok_or(EFFECT)?,
            Change::Resume(effect) => case.set_place(*effect, Some(position)).ok_or(EFFECT)?,
            Change::MayHaveShipped => case.earlier.went_out = true,
            Change::Erase(_) => {
                for clock in &mut case.clocks.effects {
                    clock.error = None;
                }
            }

            Change::Open { reason, entity, effect } => {
                self.open(id, Review { position, reason: *reason, entity: *entity, effect: *effect, count: 1 })?;
            }
            Change::Doubt(review) => case.doubts.push(case.review(*review).ok_or(REVIEW)?.position),
            Change::Join(review) => {
                case.reviews.iter_mut().find(|open| open.position == *review).ok_or(REVIEW)?.count += 1;
            }
            Change::Close { review, status } => self.close(id, entry.seq, *review, *status)?,
            Change::Configure(_) | Change::Purge { .. } | Change::Paused(_) | Change::Job(_) => {
                unreachable!("`apply` has done these")
            }
        }
        Ok(())
    }

    fn set_registration(&mut self, id: Seq, registration: &Registration, at: Millis) {
        let case = self.touch(id);
        if let Some(price) = &registration.amount
            && case.price() != Some(price)
        {
            let since = case.waived_at.map_or(at, |waived_at| at.max(waived_at + 1));
            case.prices.push((since, price.clone()));
        }
        case.registration = Some(registration.clone());
        for reference in case.references.clone() {
            self.bind(Key::similar(&reference), Target::Case(id));
        }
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

    fn meet(&mut self, id: Seq, entry: &Entry, fact: &Fact) -> Applied {
        let source = entry.source_name();
        self.bind(fact.entity_key(source), Target::Case(id));
        let case = self.touch(id);
        if case.find(source, fact.kind(), &fact.id).is_none() {
            case.entities.push(Entity::new(entry.seq, source, fact, entry.at));
        }
        if let Some(also) = &fact.also
            && case.find(source, fact.kind(), also).is_none()
        {
            entity_of(case, entry, fact)?.other_ids.push(also.clone());
            self.bind(Key::entity(source, fact.kind(), also), Target::Case(id));
        }
        Ok(())
    }

    fn book(&mut self, case: Seq, entry: &Entry, booking: &Booking) -> Applied {
        let at = booking.at.unwrap_or(entry.at);
        let place = self.pending.moves.iter().rev().take_while(|step| step.seq == entry.seq).count();
        let position = Position::new(entry.seq, place);
        let books = self.touch(case);
        books.entity_mut(booking.entity).ok_or(ENTITY)?.book(booking, at, (!frozen::covers(entry)).then_some(position));
        if let Some(struck) = booking.strikes {
            books.struck_out.extend([struck, position]);
        }
        let Booking { entity, figure, amount, negative: is_negative, .. } = booking.clone();
        self.pending.moves.push(Move { at, seq: entry.seq, case, entity, figure, amount, is_negative });
        Ok(())
    }

    fn owe(
        &mut self,
        id: Seq,
        entry: &Entry,
        position: Position,
        name: EffectName,
        number: Seq,
        own_key: Option<Key>,
    ) -> Applied {
        let case = self.touch(id);
        let entity = case.entity_mut(number).ok_or(ENTITY)?;
        let occurrence = entity.times_owed(name) + 1;
        entity.set_times_owed(name, occurrence);
        let owed = Owed {
            name,
            entity: number,
            occurrence,
            at: entry.at,
            status: entity.progress.status,
            amount: entity.amount.clone(),
            details: entity.details.clone(),
            // A refresh is about the update that called for it, which told of no state.
            body: if name == EffectName::Refresh { entry.body_holder() } else { entity.body },
            own_key,
        };
        case.effects.push(owed.pending(position, 0, false));
        if name == EffectName::Fulfil {
            case.stand(position, number, false);
        } else if name.is_closing() {
            case.called_off.insert(name);
        } else if name.moves_money() {
            case.requests.push(Request {
                effect: position,
                name,
                payment: number,
                at: entry.at,
                went_out: false,
                goal: None,
            });
        }
        let row = EffectRow { case: id, status: EffectStatus::Pending, attempts: 0, queued: None, owed: Some(owed) };
        self.pending.effects.insert(position, row);
        Ok(())
    }

    fn set_effect(
        &mut self,
        id: Seq,
        entry: &Entry,
        position: Position,
        status: EffectStatus,
        attempts: u32,
    ) -> Applied {
        let case = self.touch(id);
        let index = case.effects.iter().position(|effect| effect.position == position).ok_or(EFFECT)?;
        case.effects[index].status = status;
        case.effects[index].attempts = attempts;
        if matches!(status, EffectStatus::Done | EffectStatus::Pending) {
            case.clocks.effects.retain(|clock| clock.effect != position);
        }
        if status == EffectStatus::Done {
            let done = case.effects.remove(index);
            case.deferred.retain(|(effect, _)| *effect != position);
            if done.name == EffectName::Fulfil {
                case.fulfil_done(position);
                // A replay that is called off is done too, and nobody has acknowledged it.
                if !done.is_replay || entry.r#type == EntryType::Effect {
                    case.fulfilled_at = Some(entry.at);
                }
            }
        }
        let row = EffectRow { case: id, status, attempts, queued: None, owed: None };
        let row = self.pending.effects.entry(position).or_insert(row);
        row.status = status;
        row.attempts = attempts;
        Ok(())
    }

    fn open(&mut self, id: Seq, review: Review) -> Applied {
        let row = ReviewRow { case: id, review, status: ReviewStatus::Open, closed_by: None };
        self.pending.reviews.insert(review.position, row);
        let case = self.touch(id);
        case.reviews.push(review);
        if review.entity.is_some_and(|number| case.entity(number).is_none()) { Err(ENTITY) } else { Ok(()) }
    }

    fn close(&mut self, id: Seq, seq: Seq, position: Position, status: ReviewStatus) -> Applied {
        let case = self.touch(id);
        let remove = |reviews: &mut Vec<Review>| reviews.extract_if(.., |review| review.position == position).next();
        let review = remove(&mut case.reviews).or_else(|| remove(&mut case.dismissed)).ok_or(REVIEW)?;
        if status == ReviewStatus::Dismissed {
            case.dismissed.push(review);
        }
        case.doubts.retain(|doubt| *doubt != position);
        let case = self.pending.reviews.get(&position).map_or(id, |row| row.case);
        self.pending.reviews.insert(position, ReviewRow { case, review, status, closed_by: Some(seq) });
        Ok(())
    }
}

fn entity_of<'a>(case: &'a mut Case, entry: &Entry, fact: &Fact) -> Applied<&'a mut Entity> {
    let number = case.find(entry.source_name(), fact.kind(), &fact.id).ok_or(ENTITY)?.number;
    case.entity_mut(number).ok_or(ENTITY)
}

fn take(case: &mut Case, entry: &Entry, from: Seq, fact: &Fact, outcome: Outcome, only: bool) -> Applied {
    let entity = entity_of(case, entry, fact)?;
    if only {
        entity.progress = Progress::new(fact.kind());
    }
    entity.take(fact, outcome, from, entry);
    let number = entity.number;
    case.clocks.chores.retain(|clock| clock.entity != number);
    Ok(())
}

fn fold(case: &mut Case, entry: &Entry, number: Seq, progress: Progress) -> Applied {
    let twin = case.entity_mut(number).ok_or(ENTITY)?;
    twin.marks.insert(Mark::Folded);
    let mut twin = twin.clone();
    let survivor = entity_of(case, entry, entry.fact.as_ref().ok_or(FACT)?)?;
    survivor.inherit(&twin);
    survivor.progress = progress;
    // What the twin has booked stays booked on its own day, and now under the survivor.
    for (own, theirs) in survivor.booked.iter_mut().zip(&mut twin.booked) {
        if own.is_none() {
            *own = theirs.take();
        }
    }
    let survivor = survivor.number;
    for shipment in case.earlier.shipments.iter_mut().filter(|shipment| shipment.payments.contains(&number)) {
        shipment.payments.push(survivor);
    }
    for request in case.requests.iter_mut().filter(|request| request.payment == number) {
        request.payment = survivor;
    }
    case.entity_mut(number).ok_or(ENTITY)?.booked = twin.booked;
    Ok(())
}

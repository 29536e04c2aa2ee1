//! Checks the invariants after every step, as providers, the shop and a reader would see them.
//!
//! It keeps its own account of what was said and done. It sees Paystate only through answers, and through
//! the state that a replay of the log shows. Each assertion's message begins with the invariant that it keeps.

mod handouts;
mod money;
mod news;
mod orders;
mod plan;

use std::collections::{BTreeMap, BTreeSet};

use paystate_domain::machine::Shape;
use paystate_domain::{
    Case, Change, Decision, EffectId, EffectStatus, Entry, Key, Ledger, Millis, Named, Position, Review, ReviewStatus,
    Seq,
};

use crate::call::{Answer, Call, LEASE, News};
use crate::money::Figures;
use crate::story::Subject;

/// What the oracle has seen of one subject.
#[derive(Clone, Default)]
struct Heard {
    /// The states taken, with the current one last.
    seen: Vec<&'static str>,
    newest: i64,
    /// A state outside its legal history was taken, or a person overruled its history.
    strayed: bool,
    /// It was first seen, during a takeover, in a state that follows payment.
    maybe_shipped: bool,
    /// A person let its amount count for the order's present price.
    amount_accepted: bool,
    /// A person let its order ship in spite of its refunds.
    refund_accepted: bool,
    was_captured: bool,
    /// A person let its order ship in spite of this risk, as it stands.
    risk_accepted: bool,
    /// When it was first taken.
    first_at: Option<Millis>,
    /// We have been told how much of it was released.
    knows_of_release: bool,
}

/// What the shop knows of one effect.
#[derive(Clone)]
struct Owed {
    id: EffectId,
    case: Seq,
    status: EffectStatus,
    gone_out: bool,
    owed: paystate_domain::Owed,
    /// An operator has asked for it again.
    replayed: bool,
    acknowledged: bool,
    lease_ends: Option<Millis>,
    /// Since it was owed, its order has at some moment held money, and at some moment held none.
    saw_money: bool,
    saw_no_money: bool,
    /// The payments that held money when it last went out.
    paid_by: Vec<usize>,
}

/// A person's leave for one more fulfil, given in the knowledge of these earlier ones.
#[derive(Clone)]
struct Word {
    case: Seq,
    despite: BTreeSet<Position>,
    used_by: Option<Position>,
}

/// All that goes back with a restore.
#[derive(Clone, Default)]
struct Memory {
    log: Vec<Entry>,
    heard: Vec<Heard>,
    /// For each dedupe key, each claim that has come under it with its entry. The first is the key's own.
    claims: BTreeMap<Key, Vec<(Key, Seq)>>,
    /// The news that waits for a person, by entry.
    refused: BTreeMap<Seq, News>,
    /// Each registered order's price, and whether it needs an approval.
    registered: BTreeMap<String, (Option<u32>, bool)>,
    /// Each price that an order has been given.
    prices: BTreeMap<String, Vec<(Millis, u32)>>,
    /// When a person last let an order go without its approval.
    waived_at: BTreeMap<String, Millis>,
    cancelled: BTreeSet<String>,
    effects: BTreeMap<Position, Owed>,
    /// Hand-outs that the shop has not answered, with their leases.
    unanswered: Vec<(EffectId, u64)>,
    words: Vec<Word>,
    dismissed: Vec<(Seq, Review)>,
    paused: bool,
    /// What has been booked for each case: paid, refunds and chargebacks.
    books: BTreeMap<Seq, Figures>,
}

pub struct Oracle {
    subjects: Vec<Subject>,
    /// How far along its history each subject has been reported.
    told: Vec<usize>,
    sent: Vec<News>,
    ledger: Ledger,
    memory: Memory,
    backup: Option<Memory>,
    /// What caused each effect that can recur, in this log or in one that a restore replaced.
    causes: BTreeMap<String, String>,
}

impl Oracle {
    pub fn new(subjects: Vec<Subject>) -> Self {
        let memory = Memory { heard: vec![Heard::default(); subjects.len()], ..Memory::default() };
        Self {
            told: vec![0; subjects.len()],
            subjects,
            sent: Vec::new(),
            ledger: Ledger::default(),
            memory,
            backup: None,

            causes: BTreeMap::new(),
        }
    }

    pub fn log(&self) -> &[Entry] {
        &self.memory.log
    }

    /// The log's replay.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn back_up(&mut self) {
        self.backup = Some(self.memory.clone());
    }

    /// Goes back to the last backup, if there is one. It holds no leases. The providers do not go back.
    pub fn restore(&mut self) -> bool {
        let Some(backup) = &self.backup else { return false };
        (self.memory, self.ledger) = (backup.clone(), Ledger::default());
        self.memory.effects.values_mut().for_each(|effect| effect.lease_ends = None);
        self.memory.log.iter().for_each(|entry| self.ledger.try_replay(entry.clone()).unwrap());
        self.ledger.drain();
        true
    }

    /// The clock is set back from one time to another. Gives what the service does once it notices.
    pub fn set_clock_back(&mut self, from: Millis, to: Millis) -> Call {
        for effect in self.memory.effects.values_mut() {
            effect.lease_ends = effect.lease_ends.filter(|ends| *ends > from).map(|ends| ends.min(to + LEASE));
        }
        Call::Rewind(self.cases().map(|case| case.id).collect())
    }

    /// Every case that has not been absorbed.
    pub fn cases(&self) -> impl Iterator<Item = &Case> {
        let begun = self.memory.log.iter().filter(|entry| entry.case == Some(entry.seq));
        begun.filter_map(|entry| self.ledger.stored_case(entry.seq)).filter(|case| case.merged_into.is_none())
    }

    /// The time of the latest entry.
    fn now(&self) -> Millis {
        self.memory.log.last().map_or(0, |entry| entry.at)
    }

    fn case(&self, id: Seq) -> &Case {
        self.ledger.case(id).expect("the case is in the log")
    }

    /// Takes in a call that was committed at `now`, with the entries that it added.
    pub fn check(&mut self, call: &Call, answer: &Answer, entries: Vec<Entry>, now: Millis) {
        let before = self.before(call, answer);
        let had_money: Vec<bool> = (0..self.subjects.len()).map(|subject| self.has_money(subject)).collect();
        let (first, mut touched) = (self.memory.log.len(), BTreeSet::new());
        for entry in entries {
            assert_eq!(entry.seq, self.ledger.size() + 1, "1: the log has a gap");
            touched.extend(entry.case);
            self.ledger.try_replay(entry.clone()).unwrap();
            self.memory.log.push(entry);
        }
        let owed = self.take_in_rows();
        match (call, answer) {
            (Call::Tell(news), Answer::Receipt(receipt)) => self.check_news(news, *receipt, before),
            (Call::Claim, Answer::Leased(leased)) => self.claimed(leased, now),
            (_, Answer::Done(false)) => assert_eq!(self.memory.log.len(), first, "4: a refused call was logged"),
            (Call::Register(request), _) => self.registered(request),
            (Call::Cancel(order), _) => _ = self.memory.cancelled.insert((*order).to_owned()),
            (Call::Acknowledge(id), _) => self.answered(*id, true),
            (Call::Fail(id, _), _) => self.answered(*id, false),
            (Call::Replay { effect, .. }, _) => self.replayed(*effect),
            (Call::Pause(paused), _) => self.memory.paused = *paused,
            (Call::Decide { case, review, decision: Decision::Accept }, _) => self.accepted(*case, *review, first),
            _ => {}
        }
        self.forgive_expiries(first, now);
        let touched: BTreeSet<Seq> = touched.into_iter().map(|id| self.case(id).id).collect();
        touched.into_iter().for_each(|id| self.check_order(id, &owed, &had_money));
    }

    /// Notes what the new entries did to effects and reviews. Gives the effects that are new.
    fn take_in_rows(&mut self) -> Vec<Position> {
        let (delta, mut new) = (self.ledger.drain(), Vec::new());
        self.take_in_moves(&delta.moves);
        for (position, row) in delta.effects {
            if let Some(owed) = row.owed {
                let entity = self.case(row.case).entity(owed.entity).expect("an effect has its entity");
                let id = owed.id(entity);
                if entity.kind().shape() == Shape::Timed && !entity.kind().is_payment() {
                    let entry = &self.memory.log[position.seq() as usize - 1];
                    let said = entry.fact.as_ref().map(|fact| (fact.status, fact.time));
                    let cause = format!("{:?}", (&entity.id, said, said.is_none().then_some(entry.at)));
                    let first = self.causes.entry(id.to_string()).or_insert(cause.clone());
                    assert_eq!(*first, cause, "10: new work took the id {id}");
                }
                assert!(self.memory.effects.values().all(|known| known.id != id), "10: {id} was owed twice");
                let effect = Owed {
                    id,
                    case: row.case,
                    status: row.status,
                    gone_out: false,
                    owed,
                    replayed: false,
                    acknowledged: false,
                    lease_ends: None,
                    saw_money: false,
                    saw_no_money: false,
                    paid_by: Vec::new(),
                };
                self.memory.effects.insert(position, effect);
                new.push(position);
            }
            self.memory.effects.entry(position).and_modify(|effect| effect.status = row.status);
        }
        let dismissed = delta.reviews.values().filter(|row| row.status == ReviewStatus::Dismissed);
        self.memory.dismissed.extend(dismissed.map(|row| (row.case, row.review)));
        new
    }

    /// A person accepted a review, in the entries from `first` on.
    fn accepted(&mut self, case: Seq, review: Position, first: usize) {
        let opening = &self.memory.log[review.seq() as usize - 1];
        let Some((_, Change::Open { reason, entity, .. })) = opening.steps().find(|(position, _)| *position == review)
        else {
            panic!("no review began at {review}")
        };
        let (entity, case) = (*entity, self.case(case).clone());
        match reason.name() {
            "amount_mismatch" => {
                let subject = subject_of(entity.and_then(|number| case.entity(number)).expect("it has a payment"));
                self.memory.heard[subject].amount_accepted = true;
            }
            "paid_again" | "maybe_fulfilled" => {
                let despite = self.fulfils(case.id).filter(|(_, fulfil)| fulfil.gone_out).map(|(at, _)| at).collect();
                self.memory.words.push(Word { case: case.id, despite, used_by: None });
            }
            "refund_before_fulfil" => {
                for payment in case.entities().map(subject_of) {
                    self.memory.heard[payment].refund_accepted |= self.is_partly_refunded(payment);
                }
            }
            "paid_not_approved" | "approval_outdated" => {
                let order = case.order().expect("it is registered").to_string();
                let priced_at =
                    self.memory.prices.get(&order).and_then(|prices| prices.last()).map_or(0, |(at, _)| *at);
                self.memory.waived_at.insert(order, self.now().max(priced_at));
            }
            "risk" => {
                let subject = subject_of(entity.and_then(|number| case.entity(number)).expect("it has its risk"));
                self.memory.heard[subject].risk_accepted = true;
            }
            "paid_after_cancel" => self.memory.cancelled.retain(|order| !is_called(&case, order)),
            "illegal_transition" | "key_reused" => self.check_adopted(review.seq(), first),
            _ => {}
        }
    }
}

fn is_called(case: &Case, reference: &str) -> bool {
    case.references.iter().any(|own| &**own == reference)
}

/// Subject `n` has the id `En`.
fn subject_of(entity: &paystate_domain::Entity) -> usize {
    entity.id[1..].parse().expect("every entity is a subject")
}

fn has_open(case: &Case, reason: &str) -> bool {
    case.reviews.iter().any(|review| review.reason.name() == reason)
}

//! One payment, approval, payout and so on.

use serde::{Deserialize, Serialize};

use super::balance::Balance;
use super::books::Booked;
use super::reports::Reports;
use crate::machine::{Money, Progress, Shape};
use crate::{
    Amount, Detail, EffectId, EffectName, Entry, Fact, Figure, Id, Key, Kind, Millis, Named, Outcome, Particulars,
    PaymentClass, Seq, Set, State, Status, named,
};

named! {
    pub enum Mark {
        /// Its source fulfils registered orders only.
        Held = "held",
        /// Another receiver may have fulfilled it.
        MaybeShipped = "maybe_shipped",
        AmountQueried = "amount_queried",
        AmountAccepted = "amount_accepted",
        /// An `overdue` review has opened since it last moved.
        Overdue = "overdue",
        /// The provider has been told of the fulfilment.
        Confirmed = "confirmed",
        /// Another record of the same entity has taken over.
        Folded = "folded",
        /// A person has let its order ship in spite of its refunds.
        RefundAccepted = "refund_accepted",
        /// A fulfil has gone out on this authorisation, or on this capture that then failed.
        Pledged = "pledged",
        /// A `shipped_unpaid` review has opened for it.
        LossNoted = "loss_noted",
        /// It is no provider's. It stands for the order, in effects that no payment caused.
        OrderItself = "order_itself",
        /// A person has let the order ship in spite of this risk.
        RiskAccepted = "risk_accepted",
        /// A person has let this payment count, though it went to another seller.
        SellerAccepted = "seller_accepted",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entity {
    pub number: Seq,
    pub source: String,
    pub id: Id,
    pub other_ids: Vec<Id>,
    pub progress: Progress,
    pub amount: Option<Amount>,
    pub seller: Option<Id>,
    /// An approval's own reference, which aliases do not change.
    pub(crate) request: Option<Id>,
    pub(crate) deadline: Option<Millis>,
    /// The deadline that stands in while the provider has given none.
    pub(crate) assumed_deadline: Option<Millis>,
    /// The entry whose body last told of its state.
    pub(crate) body: Option<Seq>,
    /// Each sort of object that has told of it, with the entry whose body holds the latest.
    pub(crate) objects: Vec<(String, Seq)>,
    /// Set while a lookup is due: when the first update with no status came, and the entry of the latest.
    pub(crate) noted: Option<(Millis, Seq)>,
    /// Which entry's details record gives each field. No field is listed twice.
    pub details: Vec<(Seq, Set<Detail>)>,
    /// How often it has owed each effect.
    pub(crate) owed: Vec<(EffectName, u32)>,
    pub marks: Set<Mark>,
    pub moved_at: Millis,
    pub(crate) heard_at: Millis,
    pub(crate) reports: Reports,
    pub(crate) balance: Balance,
    /// One for each [`Figure`].
    pub(crate) booked: [Option<Booked>; Figure::ALL.len()],
}

impl Entity {
    pub(crate) fn new(number: Seq, source: &str, fact: &Fact, at: Millis) -> Self {
        Self {
            number,
            source: source.to_owned(),
            id: fact.id.clone(),
            other_ids: Vec::new(),
            progress: Progress::new(fact.kind()),
            amount: None,
            seller: None,
            request: None,
            deadline: None,
            assumed_deadline: None,
            body: None,
            objects: Vec::new(),
            noted: None,
            details: Vec::new(),
            owed: Vec::new(),
            marks: Set::default(),
            moved_at: at,
            heard_at: at,
            reports: Reports::default(),
            balance: Balance::default(),
            booked: Default::default(),
        }
    }

    pub(crate) fn for_order(number: Seq, order: &Id, at: Millis) -> Self {
        let fact = Fact::new(Status::Unstated(Kind::CustomPayment), order.clone());
        // It is folded from the start, so that no list and no rule sees it.
        Self {
            marks: [Mark::OrderItself, Mark::Folded].into_iter().collect(),
            ..Self::new(number, "paystate", &fact, at)
        }
    }

    /// Its kind's name, as an effect gives it.
    pub fn label(&self) -> &'static str {
        if self.marks.contains(Mark::OrderItself) { "order" } else { self.kind().label() }
    }

    pub fn kind(&self) -> Kind {
        self.progress.status.kind()
    }

    pub fn state(&self) -> Option<State> {
        self.progress.status.state()
    }

    /// What would become of a fact about it.
    pub(crate) fn judge(&self, fact: &Fact, particulars: &Particulars) -> Outcome {
        if particulars.is_provisional && self.money() == Money::Authorized {
            return Outcome::Late;
        }
        if let Some(outcome) = particulars.capture.as_ref().and_then(|capture| self.judge_capture(capture, fact)) {
            return outcome;
        }
        // Only a provisional report is newer than this authorisation.
        let is_authorization = fact.status.state().is_some_and(|state| state.money() == Money::Authorized);
        let overtakes = is_authorization
            && self.kind().shape() == Shape::Timed
            && self.class_of_state() == PaymentClass::Pending
            && fact.time > self.reports.firm_at;
        match self.progress.judge(fact.status, fact.time) {
            Outcome::Late if overtakes => Outcome::Applied,
            outcome => outcome,
        }
    }

    /// A payment with several captures is paid while any of them stands. `None` if its machine must judge.
    fn judge_capture(&self, capture: &Id, fact: &Fact) -> Option<Outcome> {
        if !matches!(self.class_of_state(), PaymentClass::Paid | PaymentClass::Failed) {
            return None;
        }
        let mut reports = self.reports.clone();
        reports.take_capture(capture, fact);
        let is_success = fact.status.state()?.money() == Money::Captured;
        Some(if reports.is_captured()? != is_success {
            Outcome::Late
        } else if fact.status == self.progress.status {
            Outcome::Repeat
        } else {
            Outcome::Applied
        })
    }

    /// What its order owes if this is the last payment to close.
    pub(crate) fn closing_effects(&self) -> &'static [EffectName] {
        let own = self.state().filter(|state| state.payment() == self.payment());
        own.map_or(self.payment().usual_closing(), State::owed_on_closing)
    }

    /// Whether an `overdue` review would open if it stayed as it is.
    pub(crate) fn can_be_overdue(&self) -> bool {
        self.is_unfinished() && self.kind().can_be_overdue()
    }

    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        std::iter::once(&self.id).chain(&self.other_ids)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.ids().map(|id| Key::entity(&self.source, self.kind(), id))
    }

    pub fn effect_id(&self, name: EffectName, occurrence: u32) -> EffectId {
        EffectId { name, occurrence, entity: Key::entity(&self.source, self.kind(), &self.id) }
    }

    pub(crate) fn times_owed(&self, name: EffectName) -> u32 {
        self.owed.iter().find(|(owed, _)| *owed == name).map_or(0, |(_, times)| *times)
    }

    pub(crate) fn set_times_owed(&mut self, name: EffectName, times: u32) {
        self.owed.retain(|(owed, _)| *owed != name);
        self.owed.push((name, times));
    }

    /// Whether more news is due. An entity that has never been given a state is waiting for one.
    pub(crate) fn is_unfinished(&self) -> bool {
        self.state().map_or(!self.kind().states().is_empty(), State::is_unfinished)
    }

    /// Whether a fact that does not move it would still tell the rules something.
    pub(crate) fn would_learn_from(&self, fact: &Fact) -> bool {
        (self.amount.is_none() && fact.amount.is_some())
            || (self.deadline.is_none() && fact.deadline.is_some())
            || (self.assumed_deadline.is_none() && fact.escrow.is_some() && self.progress.status == fact.status)
    }

    /// The entry of the latest update that gave no status, until a lookup has followed it.
    pub fn awaits_lookup(&self) -> Option<Seq> {
        self.noted.map(|(_, latest)| latest)
    }

    /// Takes, in `entry`, the fact that entry `from` logged. A late one only fills gaps.
    pub(crate) fn take(&mut self, fact: &Fact, outcome: Outcome, from: Seq, entry: &Entry) {
        let current = outcome != Outcome::Late;
        let at = entry.at;
        self.progress.take(fact.status, fact.time, outcome);
        self.heard_at = at;
        self.reports.take(fact, entry);
        if fact.is_bare() && !self.kind().states().is_empty() {
            self.noted = Some((self.noted.map_or(at, |(first, _)| first), entry.seq));
        }
        let body = if from == entry.seq { entry.body_holder() } else { Some(from) };
        update(
            &mut self.body,
            &body,
            matches!(outcome, Outcome::Applied | Outcome::Repeat) && !entry.particulars.is_aside,
        );
        if let Some((name, body)) = entry.particulars.object.as_ref().zip(body) {
            self.take_object(name, body, current);
        }
        if outcome == Outcome::Applied {
            self.moved_at = at;
            self.marks.remove(Mark::Overdue);
            if self.kind().shape() == Shape::Timed {
                // A message or a link belongs to the state that it came with.
                self.details.clear();
            }
        }
        self.marks.remove(Mark::Held);
        if fact.hold {
            self.marks.insert(Mark::Held);
        }
        update(&mut self.amount, &fact.amount, outcome == Outcome::Applied || (current && !fact.estimate));
        update(&mut self.amount, &self.reports.captured(), true);
        update(&mut self.seller, &fact.seller, current);
        update(&mut self.deadline, &fact.deadline, current);
        update(&mut self.assumed_deadline, &fact.escrow.map(|span| self.moved_at.saturating_add(span)), false);
        if self.kind().is_approval() {
            update(&mut self.request, &fact.order, false);
        }
        self.take_details(from, fact.fields, current);
    }

    fn take_object(&mut self, name: &str, body: Seq, overwrite: bool) {
        match self.objects.iter_mut().find(|(known, _)| known == name) {
            Some((_, known)) if overwrite => *known = body,
            Some(_) => {}
            None => self.objects.push((name.to_owned(), body)),
        }
    }

    fn take_details(&mut self, from: Seq, mut fields: Set<Detail>, overwrite: bool) {
        for (_, known) in &mut self.details {
            if overwrite {
                *known = known.without(fields);
            } else {
                fields = fields.without(*known);
            }
        }
        self.details.push((from, fields));
        self.details.retain(|(_, fields)| !fields.is_empty());
    }

    /// Takes over the ids, details and effect counts of another record of the same entity.
    pub(crate) fn inherit(&mut self, other: &Entity) {
        for id in other.ids() {
            if !self.ids().any(|known| known == id) {
                self.other_ids.push(id.clone());
            }
        }
        for (from, fields) in &other.details {
            self.take_details(*from, *fields, false);
        }
        self.reports.inherit(&other.reports);
        for (name, body) in &other.objects {
            self.take_object(name, *body, false);
        }
        if other.marks.contains(Mark::Pledged) {
            self.marks.insert(Mark::Pledged);
        }
        for (name, times) in &other.owed {
            self.set_times_owed(*name, self.times_owed(*name).max(*times));
        }
    }
}

fn update<T: Clone>(known: &mut Option<T>, reported: &Option<T>, overwrite: bool) {
    if reported.is_some() && (overwrite || known.is_none()) {
        known.clone_from(reported);
    }
}

//! The rules on their own, with no store: a ledger, and everything that it has recorded.

use std::collections::BTreeMap;

use paystate_domain::{
    Amount, Case, Change, ConditionsRequest, Content, Deadlines, Decision, EffectId, EffectName, EffectStatus, Entry,
    Fact, Failure, Figure, Id, Key, Kind, Ledger, Move, Named, OrderRequest, Owed, Position, Report, Set, Stamp,
    Status,
};

pub fn fact(kind: Kind, id: &str, state: &str, order: Option<&str>) -> Fact {
    let (order, amount) = (order.map(|order| Id::new(order).unwrap()), Amount::new("25", "USD").ok());
    Fact { order, amount, ..Fact::new(Status::In(kind.state(state).unwrap()), Id::new(id).unwrap()) }
}

#[derive(Default)]
pub struct Books {
    pub ledger: Ledger,
    pub entries: Vec<Entry>,
    pub effects: BTreeMap<Position, (EffectId, EffectStatus)>,
    pub moves: Vec<Move>,
    pub owed: BTreeMap<Position, Owed>,
    pub now: i64,
}

impl Books {
    pub fn apply<T>(&mut self, command: impl FnOnce(&mut Ledger, Stamp) -> T) -> T {
        self.now += 1000;
        let result = command(&mut self.ledger, Stamp::at(self.now));
        let delta = self.ledger.drain();
        for (position, row) in delta.effects {
            let entity = |number| self.ledger.case(row.case).and_then(|case| case.entity(number)).unwrap();
            self.owed.extend(row.owed.clone().map(|owed| (position, owed)));
            let id = row.owed.map(|owed| owed.id(entity(owed.entity)));
            assert!(self.effects.values().all(|(known, _)| Some(*known) != id), "{id:?} was recorded twice");
            self.effects.insert(position, (id.unwrap_or_else(|| self.effects[&position].0), row.status));
        }
        self.entries.extend(delta.entries);
        self.moves.extend(delta.moves);
        result
    }

    /// Delivers a fact under the dedupe key `event`, and gives the outcome.
    pub fn hear(&mut self, event: impl ToString, fact: Fact) -> &'static str {
        self.hear_all(event, Content::Fact(fact))
    }

    pub fn hear_all(&mut self, event: impl ToString, content: Content) -> &'static str {
        let key = Key::of(&[event.to_string().as_bytes()]);
        let report = Report { source: "source".to_owned(), key, content, wrong_mode: false };
        self.apply(|ledger, stamp| ledger.webhook(report, stamp)).outcome.name()
    }

    pub fn register(&mut self, order: &str, amount: &str, requires_approval: bool, aliases: &[&str]) {
        let request = OrderRequest {
            order: Id::new(order).unwrap(),
            amount: Some(Amount::new(amount, "USD").ok()),
            requires_approval: Some(requires_approval),
            aliases: aliases.iter().map(|alias| Id::new(*alias).unwrap()).collect(),
        };
        self.apply(|ledger, stamp| ledger.register(&request, stamp)).unwrap();
    }

    pub fn order(&self, reference: &str) -> Option<&Case> {
        self.ledger.find(Key::order(reference))
    }

    pub fn state(&self, kind: Kind, id: &str) -> Option<&'static str> {
        Some(self.ledger.find(Key::entity("source", kind, id))?.find("source", kind, id)?.state()?.name())
    }

    /// Hands out the order's next effect, on a lease that ends before the next command.
    pub fn lease(&mut self, reference: &str) -> Option<EffectId> {
        let case = self.order(reference)?.id;
        let leased = self.apply(|ledger, stamp| ledger.lease(case, Set::all(), 1, 1, stamp))?;
        Some(self.effects[&leased.position].0)
    }

    /// Fails the order's next effect for good.
    pub fn kill_next(&mut self, reference: &str) {
        let id = self.lease(reference).unwrap();
        let failure = Failure { lease: 1, error: String::new(), backoff: Vec::new(), not_before: 0, counts: true };
        self.apply(|ledger, stamp| ledger.fail(id, failure, stamp)).unwrap();
    }

    pub fn acknowledge(&mut self, id: EffectId) {
        self.apply(|ledger, stamp| ledger.acknowledge(id, stamp)).unwrap();
    }

    /// Decides the order's oldest open review, if it has one.
    pub fn resolve(&mut self, reference: &str, decision: Decision) {
        if let Some((case, review)) =
            self.order(reference).and_then(|case| Some((case.id, case.reviews.first()?.position)))
        {
            let entries = self.entries.clone();
            self.apply(|ledger, stamp| ledger.resolve(case, review, decision, &entries, stamp)).unwrap();
        }
    }

    /// Accepts the order's oldest dismissed review.
    pub fn reconsider(&mut self, reference: &str) {
        let case = self.order(reference).unwrap();
        let (case, review) = (case.id, case.reconsiderable().next().unwrap().position);
        self.apply(|ledger, stamp| ledger.resolve(case, review, Decision::Accept, &[], stamp)).unwrap();
    }

    /// Does all that the order owes, and gives the names.
    pub fn work(&mut self, reference: &str) -> Vec<&'static str> {
        std::iter::from_fn(|| self.lease(reference).inspect(|id| self.acknowledge(*id)))
            .map(|id| id.name.name())
            .collect()
    }

    pub fn reviews(&self, reference: &str) -> Vec<&'static str> {
        self.order(reference).unwrap().reviews.iter().map(|review| review.reason.name()).collect()
    }

    /// The same log as an older release would have written it, which made only the changes that `kept` passes.
    pub fn as_format(&self, format: u32, kept: impl Fn(&Change) -> bool) -> Self {
        let mut old = Self { now: self.now, ..Self::default() };
        for mut entry in self.entries.clone() {
            entry.v = format;
            entry.changes.retain(&kept);
            old.apply(|ledger, _| ledger.try_replay(entry).unwrap());
        }
        old
    }

    /// The moves that a list shows.
    pub fn listed(&self) -> Vec<&Move> {
        let by_entry = self.moves.chunk_by(|left, right| left.seq == right.seq);
        let placed = by_entry.flat_map(|moves| moves.iter().enumerate());
        let is_struck =
            |place, step: &Move| self.ledger.case(step.case).unwrap().is_struck_out(Position::new(step.seq, place));
        placed.filter(|(place, step)| !is_struck(*place, step)).map(|(_, step)| step).collect()
    }

    /// Keeps all else that is registered.
    pub fn set_conditions(&mut self, order: &str, set: impl FnOnce(&mut ConditionsRequest)) {
        let request =
            OrderRequest { order: Id::new(order).unwrap(), amount: None, requires_approval: None, aliases: Vec::new() };
        let mut conditions = ConditionsRequest::default();
        set(&mut conditions);
        self.apply(|ledger, stamp| ledger.register_with(&request, &conditions, stamp)).unwrap();
    }

    /// Does what is due by the clock, with this long allowed for anything unfinished.
    pub fn tick(&mut self, order: &str, unfinished: i64) {
        if let Some(case) = self.order(order).map(|case| case.id) {
            self.apply(|ledger, stamp| ledger.flag_overdue(case, Deadlines { fulfil: i64::MAX, unfinished }, stamp));
        }
    }

    pub fn cancel(&mut self, order: &str) {
        self.apply(|ledger, stamp| ledger.cancel(&Id::new(order).unwrap(), stamp));
    }

    /// What the moves of one figure add up to.
    pub fn cents(&self, figure: Figure) -> i64 {
        let cents = |step: &Move| {
            step.amount.as_ref().unwrap().value().parse::<f64>().unwrap()
                * if step.is_negative { -100.0 } else { 100.0 }
        };
        self.moves.iter().filter(|step| step.figure == figure).map(cents).sum::<f64>().round() as i64
    }

    pub fn names(&self) -> Vec<&'static str> {
        self.effects.values().map(|(id, _)| id.name.name()).collect()
    }

    pub fn fulfils(&self, status: EffectStatus) -> usize {
        self.effects.values().filter(|(id, found)| (id.name, *found) == (EffectName::Fulfil, status)).count()
    }

    /// The entries alone, read back from their bytes, must give the same cases.
    pub fn assert_replays(&self) {
        let mut replayed = Ledger::default();
        self.entries.iter().for_each(|entry| {
            replayed.try_replay(serde_json::from_slice(&serde_json::to_vec(entry).unwrap()).unwrap()).unwrap()
        });
        for id in self.entries.iter().filter_map(|entry| entry.case) {
            let logged = self.ledger.stored_case(id).map(|case| {
                let mut case = case.clone();
                case.clocks = Default::default();
                case
            });
            assert_eq!(replayed.stored_case(id), logged.as_ref());
        }
    }
}

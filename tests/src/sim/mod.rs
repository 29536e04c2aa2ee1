//! A seeded simulation of the real writer and store, on a virtual clock.
//!
//! Providers repeat, reorder, delay and drop. Consumers crash and outlast their leases. Commits are refused
//! or lose their answer, and the service restarts. A separate [`model`] says what must be true.

mod faults;
mod model;
mod plan;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use paystate::testing::commands::{Acknowledge, Claim, Fail, Register, Webhook};
use paystate::testing::{Command, Job, Sequencer, job, verify};
use paystate_adapters::store::{Cases, Location, Mode, Store, StoredEffect};
use paystate_domain::{
    EffectId, Failure, Id, Key, Leased, Millis, Named, OrderRequest, Position, Reason, Receipt, Set, State,
};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::webhooks::source;
use faults::{Fault, Faulty, Switch};
use model::{Effect, Model};
use plan::{Action, Plan, START};

const LEASE: Millis = 5000;
/// Whatever falls due within this span shares a batch.
const BATCH_SPAN: Millis = 1500;

/// How much the runs so far have exercised.
#[derive(Debug, Default)]
pub struct Totals {
    pub acknowledged_webhooks: u64,
    pub handouts: u64,
    pub late_acknowledgements: u64,
    pub failed_commits: u64,
    pub lost_answers: u64,
    pub restarts: u64,
}

enum Answer {
    Receipt(Receipt),
    Leased(Vec<Leased>),
    Accepted(bool),
}

/// Gives a command's answer, or `None` if it was told to try again.
type Awaited = Box<dyn FnOnce() -> Option<Answer>>;

fn ask<C: Command>(command: C, wrap: fn(C::Output) -> Answer) -> (Box<dyn Job>, Awaited) {
    let (job, mut answer) = job(command);
    (job, Box::new(move || answer.try_recv().expect("every command is answered").ok().map(wrap)))
}

struct World<'a> {
    rng: StdRng,
    plan: Plan,
    model: Model,
    now: Millis,
    /// Each effect that a consumer was given, with its lease and when that ends.
    handouts: Vec<(Effect, u64, Millis)>,
    store: Arc<dyn Store>,
    totals: &'a mut Totals,
}

/// Runs one seed on an empty database, and panics if a promise breaks.
pub async fn simulate(seed: u64, location: &Location, totals: &mut Totals) {
    let (mut rng, store) = (StdRng::seed_from_u64(seed), location.open(Mode::Create).await.unwrap());
    let (plan, switch, clock) = (Plan::new(&mut rng), Switch::default(), Arc::new(AtomicI64::new(START)));
    let boot = || {
        let clock = Arc::clone(&clock);
        Sequencer::new(
            Arc::new(Faulty(Arc::clone(&store), Arc::clone(&switch))),
            Arc::new(move || clock.load(Ordering::SeqCst)),
        )
    };
    let mut world = World {
        rng,
        plan,
        model: Model::default(),
        now: START,
        handouts: Vec::new(),
        store: Arc::clone(&store),
        totals,
    };
    // Once the plan has run its course the faults end, and the shop claims until nothing is left.
    let (mut sequencer, mut calm, mut handed_out) = (boot(), false, usize::MAX);
    while !world.plan.agenda.is_empty() || handed_out != world.handouts.len() {
        if world.plan.agenda.is_empty() {
            (calm, handed_out) = (true, world.handouts.len());
            world.plan.agenda.push((world.now + 2 * LEASE, Action::Claim));
        }
        let faults = [Fault::Away, Fault::Refused, Fault::AnswerLost, Fault::AnswerLost];
        let fault = faults.choose(&mut world.rng).copied().filter(|_| !calm && world.rng.random_bool(0.2));
        let actions = world.next_batch();
        let (jobs, awaited): (Vec<_>, Vec<_>) = actions.iter().map(|action| world.command(*action)).unzip();
        *switch.lock().unwrap() = fault;
        clock.store(world.now, Ordering::SeqCst);
        sequencer.process(jobs).await;
        world.totals.lost_answers += u64::from(fault == Some(Fault::AnswerLost));
        world.totals.failed_commits += u64::from(matches!(fault, Some(Fault::Away | Fault::Refused)));
        for (action, awaited) in actions.into_iter().zip(awaited) {
            world.hear(action, awaited(), fault, calm).await;
        }
        if world.rng.random_bool(0.05) {
            sequencer = boot();
            world.totals.restarts += 1;
        }
    }
    world.check_the_end().await;
    store.close().await;
    sequencer.close().await;
}

impl World<'_> {
    fn next_batch(&mut self) -> Vec<Action> {
        let agenda = &mut self.plan.agenda;
        agenda.sort_by_key(|(at, _)| *at);
        self.now = self.now.max(agenda[0].0) + self.rng.random_range(0..BATCH_SPAN);
        agenda.drain(..agenda.partition_point(|(at, _)| *at <= self.now)).map(|(_, action)| action).collect()
    }

    fn later(&mut self, within: Millis, action: Action) {
        self.plan.agenda.push((self.now + self.rng.random_range(1..within), action));
    }

    fn command(&self, action: Action) -> (Box<dyn Job>, Awaited) {
        let (actor, id) = ("shop".to_owned(), |handout: usize| EffectId::parse(&self.handouts[handout].0.id).unwrap());
        match action {
            Action::Deliver(event) => {
                let webhook = &self.plan.events[event].webhook;
                let source = source(webhook.provider());
                let reading = source.verify(&webhook.headers, &webhook.body, START).unwrap().read(self.now);
                ask(Webhook::new(reading, None), Answer::Receipt)
            }
            Action::Register(order) => {
                let order = &self.plan.orders[order];
                let (name, requires_approval) = (Id::new(&order.name).unwrap(), order.registration);
                let request = OrderRequest { order: name, amount: None, requires_approval, aliases: Vec::new() };
                ask(Register { request, actor }, |result| Answer::Accepted(result.is_ok()))
            }
            Action::Claim => ask(Claim { names: Set::all(), limit: 3, lease: LEASE, actor }, Answer::Leased),
            Action::Acknowledge(handout) => {
                ask(Acknowledge { ids: vec![id(handout)], actor }, |unknown| Answer::Accepted(unknown.is_empty()))
            }
            Action::Fail(handout) => {
                let (lease, error) = (self.handouts[handout].1, "it broke".to_owned());
                let failure = Failure { lease, error, backoff: vec![1000; 50], not_before: 0, counts: true };
                ask(Fail { id: id(handout), failure, actor }, |result| Answer::Accepted(result.is_ok()))
            }
        }
    }

    async fn hear(&mut self, action: Action, answer: Option<Answer>, fault: Option<Fault>, calm: bool) {
        assert!(answer.is_some() || fault.is_some(), "{action:?} failed with no fault");
        let committed = matches!(fault, None | Some(Fault::AnswerLost));
        match (action, &answer) {
            (Action::Deliver(event), Some(Answer::Receipt(receipt))) => {
                assert_eq!(fault, None, "a webhook was acknowledged by a commit that failed");
                self.model.delivered(&self.plan, event, Some((receipt.outcome.name(), receipt.seq)));
                self.totals.acknowledged_webhooks += 1;
            }
            (_, Some(Answer::Leased(leased))) => self.consume(leased, calm).await,
            (Action::Fail(_), Some(Answer::Accepted(false))) | (Action::Claim, _) => {}
            (_, Some(Answer::Accepted(false))) => panic!("{action:?} was refused"),
            _ if !committed => assert!(answer.is_none(), "{action:?} was answered by a commit that failed"),
            (Action::Deliver(event), _) => self.model.delivered(&self.plan, event, None),
            (Action::Register(order), _) => self.model.registered(order),
            (Action::Acknowledge(handout) | Action::Fail(handout), _) => {
                let ((effect, _, ends), acknowledged) =
                    (&self.handouts[handout], matches!(action, Action::Acknowledge(_)));
                self.totals.late_acknowledgements += u64::from(acknowledged && *ends < self.now);
                self.model.returned(&effect.id, acknowledged);
            }
        }
        if answer.is_none() {
            self.later(4000, action);
        }
    }

    fn describe(&self, cases: &Cases, stored: &StoredEffect) -> Effect {
        let entity = cases.get(stored.case).and_then(|case| case.entity(stored.owed.entity)).unwrap();
        Effect {
            id: entity.effect_id(stored.owed.name, stored.owed.occurrence).to_string(),
            name: stored.owed.name.name(),
            status: stored.status.name(),
            entity: self.plan.entities.iter().position(|planned| planned.id == *entity.id).unwrap(),
        }
    }

    async fn consume(&mut self, leased: &[Leased], calm: bool) {
        let mut sql = self.store.reader().await.unwrap();
        let cases = sql.cases(leased.iter().map(|leased| leased.case).collect()).await.unwrap();
        for Leased { position, lease, .. } in leased {
            let effect = self.describe(&cases, &sql.effects_at(vec![*position]).await.unwrap()[0]);
            self.model.handed_out(&self.plan, &effect, self.now, self.now + LEASE);
            self.totals.handouts += 1;
            let (handout, fate) = (self.handouts.len(), if calm { 9 } else { self.rng.random_range(0..10) });
            if fate >= 2 {
                self.model.acted(&self.plan, &effect);
            }
            self.handouts.push((effect, *lease, self.now + LEASE));
            match fate {
                0 => self.later(2 * LEASE, Action::Fail(handout)),
                // It crashes before the work, or after it.
                1 | 2 => {}
                3 | 4 => self.later(4 * LEASE, Action::Acknowledge(handout)),
                _ => self.later(500, Action::Acknowledge(handout)),
            }
        }
    }

    async fn check_the_end(&self) {
        let (plan, model, mut sql) = (&self.plan, &self.model, self.store.reader().await.unwrap());
        let entries = sql.entries_after(0, usize::MAX).await.unwrap();
        assert_eq!(
            entries.iter().filter(|entry| entry.body.is_some()).count(),
            plan.events.len(),
            "one entry for each event"
        );
        let bodies = sql.bodies(model.logged.values().flatten().copied().collect()).await.unwrap();
        for (event, seq) in &model.logged {
            assert_eq!(bodies[&seq.unwrap()].as_body().unwrap().1, plan.events[*event].webhook.body, "entry {seq:?}");
        }
        for (index, planned) in plan.entities.iter().enumerate() {
            let source = source(planned.machine.provider);
            let kind = planned.machine.kind();
            let case = sql.case(Key::entity(&source.name, kind, &planned.id)).await.unwrap();
            let state =
                case.as_ref().and_then(|case| case.find(&source.name, kind, &planned.id)?.state()).map(State::name);
            assert_eq!(state, model.state(index), "the state of entity {index}");
            assert!(planned.ends_in.is_none() || planned.ends_in == state, "entity {index} did not converge");
        }
        let mut asked = Vec::new();
        for (index, order) in plan.orders.iter().enumerate() {
            let case = sql.case(Key::order(&order.name)).await.unwrap().unwrap_or_default();
            assert_eq!(case.payment().name(), model.class(plan, index), "the payment of {}", order.name);
            asked.extend(case.reviews.iter().any(|review| review.reason == Reason::PaidAgain).then_some(index));
        }
        let reviews = sql.reviews(None, Position(0), usize::MAX).await.unwrap();
        assert_eq!(
            reviews.iter().filter(|stored| stored.review.reason == Reason::IllegalTransition).count(),
            model.conflicts
        );
        let stored = sql.effects(None, Position(0), usize::MAX).await.unwrap();
        let cases = sql.cases(stored.iter().map(|effect| effect.case).collect()).await.unwrap();
        model.check_effects(
            plan,
            &stored.iter().map(|effect| self.describe(&cases, effect)).collect::<Vec<_>>(),
            &asked,
        );
        drop(sql);
        verify(&*self.store, None, &|_, _| {}).await.expect("the state follows from the log");
    }
}

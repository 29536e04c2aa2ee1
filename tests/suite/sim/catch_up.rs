//! A seeded simulation of catching up, which checks invariant 18: it ships nothing that the whole of what it brings would not.
//!
//! A provider's events come retried and in any order, through a recovery, a re-reading or a sweep. Two instances take
//! turns at the real writer and store. Between any two steps the shop claims, a commit may fail, and an instance may die.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use paystate::testing::commands::{Acknowledge, Claim, InSweep, Keep, Poll, Release, Webhook};
use paystate::testing::jobs::{Fate, Job, JobStatus, Plan, Start, Step, next_step};
use paystate::testing::{Command, Sequencer, job, sources_in, verify};
use paystate_adapters::providers::source::Source;
use paystate_adapters::providers::{Reading, Signed};
use paystate_domain::{CatchUp, Content, Decision, EffectName, Key, Millis, Position, Reason, Set, Terms};
use paystate_model::call::{BACKOFF, LEASE, START};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::faults::{Fault, Switch};
use super::{Machine, Totals, boot};
use paystate_tests::service::Backend;
use paystate_tests::webhooks::{nexus, settings, source};

/// What may happen to an order's payment, and whether the order ships at the end of it.
const HISTORIES: [(&[&str], bool); 5] = [
    (&["escrowed"], true),
    (&["created", "escrowed", "settled"], true),
    (&["escrowed", "refunded"], false),
    (&["escrowed", "disputed"], false),
    (&["created", "expired"], false),
];

struct World<'a> {
    rng: StdRng,
    machine: Machine,
    instances: [Sequencer; 2],
    switch: Switch,
    clock: Arc<AtomicI64>,
    /// The orders whose whole history ships them.
    paid: BTreeSet<String>,
    shipped: BTreeSet<String>,
    totals: &'a mut Totals,
}

fn read(source: &Source, event: &Signed) -> Vec<Reading> {
    source.verify(&event.headers, &event.body, START).unwrap().readings(START)
}

fn event(state: &str, order: &str) -> Signed {
    let webhook = nexus(state, order).edited(|body| body["data"]["merchant_did"] = "did:shop".into());
    source("nexus").sign(webhook.body, START)
}

/// Runs one seed on an empty database, and panics if the invariant breaks.
pub async fn simulate_catch_up(seed: u64, backend: Backend, totals: &mut Totals) {
    let switch = Switch::default();
    let clock = Arc::new(AtomicI64::new(START));
    let machine = Machine::new(backend, &switch, &clock).await;
    let instances = [(); 2].map(|()| boot(&machine.store, &switch, &clock));
    let mut world = World {
        rng: StdRng::seed_from_u64(seed),
        machine,
        instances,
        switch,
        clock,
        paid: BTreeSet::new(),
        shipped: BTreeSet::new(),
        totals,
    };
    let events = world.draw_events();
    match seed % 3 {
        0 => world.recover(&events).await,
        1 => world.reread(&events).await,
        _ => world.sweep(&events).await,
    }
    while world.shop_works().await {}
    assert_eq!(world.shipped, world.paid, "18: once it has ended, every paid order ships");
    verify(&*world.machine.store, None, &|_, _| {}).await.expect("11: verify passes");
    for instance in world.instances {
        instance.close().await;
    }
    world.machine.close().await;
}

impl World<'_> {
    fn count(&mut self, what: &'static str) {
        *self.totals.entry(what).or_default() += 1;
    }

    fn now(&self) -> Millis {
        self.clock.load(Ordering::SeqCst)
    }

    fn draw_events(&mut self) -> Vec<Signed> {
        let mut events = Vec::new();
        for number in 0..self.rng.random_range(2..8) {
            let order = format!("ORD-{number}");
            let (states, ships) = *HISTORIES.choose(&mut self.rng).unwrap();
            for state in states {
                let event = event(state, &order);
                for _ in 0..self.rng.random_range(1..=3) {
                    events.push(Signed { headers: event.headers.clone(), body: event.body.clone() });
                }
            }
            if ships {
                self.paid.insert(order);
            }
        }
        events.shuffle(&mut self.rng);
        events
    }

    /// Runs a command on either instance. `None` if its caller hears nothing.
    async fn attempt<C: Command>(&mut self, command: C, fault: Option<Fault>) -> Option<C::Output> {
        let (job, mut heard) = job(command);
        self.clock.fetch_add(1, Ordering::SeqCst);
        *self.switch.lock().unwrap() = fault;
        self.instances[self.rng.random_range(0..2)].process(vec![job]).await;
        *self.switch.lock().unwrap() = None;
        heard.try_recv().expect("every command is answered").ok()
    }

    async fn run<C: Command>(&mut self, command: C) -> C::Output {
        self.attempt(command, None).await.expect("it meets no fault")
    }

    /// As `attempt`, on a bad day, with the shop at work afterwards.
    async fn risk<C: Command>(&mut self, command: C) -> Option<C::Output> {
        let fault = *[None, None, None, Some(Fault::Refused), Some(Fault::AnswerLost)].choose(&mut self.rng).unwrap();
        let output = self.attempt(command, fault).await;
        if self.rng.random_bool(0.2) {
            self.instances[self.rng.random_range(0..2)] = boot(&self.machine.store, &self.switch, &self.clock);
            self.count("restarts");
        }
        if self.rng.random_bool(0.1) {
            self.sell_meanwhile().await;
        }
        self.shop_works().await;
        output
    }

    async fn sell_meanwhile(&mut self) {
        let order = format!("LIVE-{}", self.now());
        self.run(Webhook::new(read(&source("nexus"), &event("escrowed", &order)), None)).await;
        self.paid.insert(order.clone());
        self.shop_works().await;
        assert!(self.shipped.contains(&order), "an order that the catch-up has not changed is not held");
    }

    /// Says whether it was handed anything.
    async fn shop_works(&mut self) -> bool {
        let terms = Terms { names: Set::all(), span: LEASE, backoff: BACKOFF.into() };
        let taken = self.run(Claim { terms, limit: 100, is_probe: false, actor: "shop".to_owned() }).await.items;
        let mut ids = Vec::new();
        for leased in &taken {
            let mut sql = self.machine.store.reader().await.unwrap();
            let effect = sql.effects_at(vec![leased.position]).await.unwrap().remove(0);
            let cases = sql.cases(vec![leased.case]).await.unwrap();
            let case = cases.get(leased.case).unwrap();
            ids.push(effect.owed.id(case.entity(effect.owed.entity).unwrap()));
            if effect.owed.name == EffectName::Fulfil {
                let order = case.order().unwrap().to_string();
                assert!(self.paid.contains(&order), "18: {order} shipped, which its whole history forbids");
                assert!(self.shipped.insert(order), "an order shipped twice");
            }
        }
        self.run(Acknowledge { ids, actor: "shop".to_owned() }).await;
        !taken.is_empty()
    }

    /// Each instance reads a step and runs it some time later, by when the other may have moved the job on.
    async fn run_job(&mut self, plan: Plan) -> Job {
        let size = self.machine.store.reader().await.unwrap().head().await.unwrap().tree.size();
        let job = Job::new(plan, size, "operator", "", self.now());
        let request = Some(Key::of(&[b"one click"]));
        self.risk(Start { job: job.clone(), request }).await;
        let id = self.run(Start { job, request }).await.id.unwrap();
        let mut read: [Option<Step>; 2] = [None, None];
        loop {
            let instance = self.rng.random_range(0..2);
            if let Some(step) = read[instance].take() {
                if self.risk(step).await == Some(false) {
                    self.count("stale steps");
                }
                continue;
            }
            let mut sql = self.machine.store.reader().await.unwrap();
            read[instance] = next_step(&mut *sql, &[source("nexus")], id, self.rng.random_range(1..4)).await.unwrap();
            if read[instance].is_none() {
                let job = Job::decode(&sql.job(id).await.unwrap().unwrap()).unwrap();
                assert_eq!(job.status, JobStatus::Done);
                return job;
            }
        }
    }

    async fn recover(&mut self, events: &[Signed]) {
        let mistyped =
            sources_in("[sources.nexus]\nprovider = 'nexus'\nsecrets = ['a-secret-that-was-mistyped']").unwrap();
        let keep = |event: &Signed| mistyped[0].worth_keeping(&event.headers, &event.body, START, LEASE).unwrap();
        self.run(Keep { source: "nexus".to_owned(), requests: events.iter().map(keep).collect() }).await;
        let job = self.run_job(Plan::Recover { source: "nexus".to_owned() }).await;
        let distinct = events.iter().map(|event| &event.body).collect::<BTreeSet<_>>().len();
        assert_eq!(
            [Fate::Done, Fate::Duplicate].map(|fate| job.count(fate) as usize),
            [distinct, events.len() - distinct]
        );
        self.count("recoveries");
    }

    async fn reread(&mut self, events: &[Signed]) {
        let mistyped =
            sources_in(&format!("[sources.nexus]\n{}\nmerchant_did = 'did:typo'", settings("nexus"))).unwrap();
        for event in events {
            self.run(Webhook::new(read(&mistyped[0], event), None)).await;
        }
        let plan = Plan::Decide {
            reason: Reason::Unrecognized,
            decision: Decision::Accept,
            first: Position(0),
            last: Position(u64::MAX),
        };
        assert_eq!(self.run_job(plan).await.count(Fate::Done), 1);
        self.count("re-readings");
    }

    /// A sweep that fails begins again, and only one that is complete lets its orders go.
    async fn sweep(&mut self, events: &[Signed]) {
        let broken_off = self.rng.random_range(0..events.len());
        for event in events[..broken_off].iter().chain(events) {
            let poll = || {
                let reading = read(&source("nexus"), event).remove(0);
                let Content::Fact(fact) = reading.report.content else { panic!("it can be read") };
                InSweep(Poll { source: "nexus".to_owned(), fact, records: reading.records, discover: true })
            };
            while self.risk(poll()).await.is_none() {}
        }
        loop {
            let holds =
                self.machine.store.reader().await.unwrap().holds(CatchUp::Sweep, Some("nexus"), 0, 2).await.unwrap();
            if holds.is_empty() {
                return self.count("sweeps");
            }
            self.risk(Release { holds, actor: None, note: String::new() }).await;
        }
    }
}

//! A seeded simulation of the real writer and store, on a virtual clock.
//!
//! The seed draws a [`story`](paystate_model::story) of what providers, a shop and an operator do, and how often
//! commits are refused or lose their answer and the service restarts. The [`Oracle`] checks each step.

mod catch_up;
mod commands;
mod faults;

pub use catch_up::simulate_catch_up;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use paystate::testing::{Sequencer, check_evidence, export_jsonl, gather_evidence, import, verify};
use paystate_adapters::proof::SigningKey;
use paystate_adapters::store::{Mode, Store};
use paystate_domain::{Change, Millis, Named};
use paystate_model::call::{Answer, Call, LEASE, SET_BACK, START};
use paystate_model::oracle::Oracle;
use paystate_model::story::{MAX_REMEDIES, Step, story_of_seed};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use faults::{Fault, Faulty, Switch};
use paystate_tests::service::{Backend, Paystate};

/// How often each thing has happened in the runs so far.
pub type Totals = std::collections::BTreeMap<&'static str, u64>;

/// One database, and the writer that is running on it.
struct Machine {
    store: Arc<dyn Store>,
    sequencer: Sequencer,
    _folder: Paystate,
}

struct World<'a> {
    rng: StdRng,
    backend: Backend,
    oracle: Oracle,
    machine: Machine,
    switch: Switch,
    clock: Arc<AtomicI64>,
    /// The chances that a commit goes wrong, that the service restarts after one, and that a call ends its batch.
    rates: [f64; 3],
    /// The calls that wait for the next batch.
    queue: Vec<Call>,
    backup: Vec<u8>,
    totals: &'a mut Totals,
}

fn boot(store: &Arc<dyn Store>, switch: &Switch, clock: &Arc<AtomicI64>) -> Sequencer {
    let clock = Arc::clone(clock);
    Sequencer::new(
        Arc::new(Faulty(Arc::clone(store), Arc::clone(switch))),
        Arc::new(move || clock.load(Ordering::SeqCst)),
    )
}

impl Machine {
    async fn new(backend: Backend, switch: &Switch, clock: &Arc<AtomicI64>) -> Self {
        let folder = Paystate::new(backend);
        let store = folder.location().open(Mode::Create).await.unwrap();
        Self { sequencer: boot(&store, switch, clock), store, _folder: folder }
    }

    async fn close(self) {
        self.store.close().await;
        self.sequencer.close().await;
    }
}

/// Runs one seed on an empty database, and panics if an invariant breaks.
pub async fn simulate(seed: u64, backend: Backend, totals: &mut Totals) {
    let (story, mut rng) = (story_of_seed(seed), StdRng::seed_from_u64(seed));
    let (switch, clock) = (Switch::default(), Arc::new(AtomicI64::new(START)));
    let rates = [[0.0, 0.1, 0.4], [0.0, 0.05, 0.3], [0.3, 0.7, 1.0]].map(|rates| *rates.choose(&mut rng).unwrap());
    let (oracle, machine) = (Oracle::new(story.subjects), Machine::new(backend, &switch, &clock).await);
    let mut world =
        World { rng, backend, oracle, machine, switch, clock, rates, queue: Vec::new(), backup: Vec::new(), totals };
    for step in &story.steps {
        world.step(step).await;
    }
    world.queue.extend(world.oracle.catch_up());
    world.drain().await;
    world.rates[0] = 0.0;
    world.remedy().await;
    world.oracle.check_the_end();
    world.audit().await;
    world.machine.close().await;
}

impl World<'_> {
    fn count(&mut self, what: &'static str, times: usize) {
        *self.totals.entry(what).or_default() += times as u64;
    }

    fn pass(&self, span: Millis) -> Millis {
        self.clock.fetch_add(span, Ordering::SeqCst) + span
    }

    async fn step(&mut self, step: &Step) {
        match step {
            Step::Wait => _ = self.pass(LEASE),
            Step::SetClockBack => {
                self.drain().await;
                self.queue.push(self.oracle.set_clock_back(self.pass(0), self.pass(-SET_BACK)));
                self.count("clocks set back", 1);
            }
            Step::Backup => {
                self.drain().await;
                self.audit().await;
                self.backup.clear();
                export_jsonl(&*self.machine.store, &mut self.backup, &|_, _| {}).await.unwrap();
                self.oracle.back_up();
            }
            Step::Restore if self.oracle.restore() => {
                let fresh = Machine::new(self.backend, &self.switch, &self.clock).await;
                import(&*fresh.store, &mut &self.backup[..], &|_, _| {}).await.unwrap();
                std::mem::replace(&mut self.machine, fresh).close().await;
                self.queue.clear();
                self.count("restores", 1);
            }
            _ => self.queue.extend(self.oracle.plan(step)),
        }
        if !self.queue.is_empty() && self.rng.random_bool(self.rates[2]) {
            self.commit().await;
        }
    }

    async fn drain(&mut self) {
        while !self.queue.is_empty() {
            self.commit().await;
        }
    }

    /// Runs the queue as one batch. A call that gets no answer is queued again. Gives how many effects went out.
    async fn commit(&mut self) -> usize {
        let faults = [Fault::Away, Fault::Refused, Fault::AnswerLost, Fault::AnswerLost];
        let fault = faults.choose(&mut self.rng).copied().filter(|_| self.rng.random_bool(self.rates[0]));
        let (calls, now, mut handed_out) = (std::mem::take(&mut self.queue), self.pass(LEASE / 10), 0);
        let (jobs, awaited): (Vec<_>, Vec<_>) =
            calls.iter().map(|call| commands::command(call, &self.oracle, now)).unzip();
        *self.switch.lock().unwrap() = fault;
        self.machine.sequencer.process(jobs).await;
        *self.switch.lock().unwrap() = None;

        let known = self.oracle.log().len() as u64;
        let mut added = self.machine.store.reader().await.unwrap().entries_after(known, usize::MAX).await.unwrap();
        for change in added.iter().flat_map(|entry| &entry.changes) {
            match change {
                Change::Open { reason, .. } => self.count(reason.name(), 1),
                Change::Absorb { .. } => self.count("merges", 1),
                Change::Resend(_) => self.count("replays", 1),
                Change::Paused(true) => self.count("pauses", 1),
                _ => {}
            }
        }
        for (call, mut awaited) in calls.into_iter().zip(awaited) {
            let heard = awaited.heard.try_recv().expect("every command is answered").is_ok();
            assert!(heard || fault.is_some(), "{call:?} failed with no fault");
            if heard || fault == Some(Fault::AnswerLost) {
                let (answer, size) = awaited.decided.lock().unwrap().take().unwrap();
                let own: Vec<_> = added.extract_if(.., |entry| entry.seq <= size).collect();
                self.oracle.check(&call, &answer, own, now);
                assert_eq!(self.oracle.log().len() as u64, size, "1: {call:?} was answered, and is not in the log");
                handed_out += if let Answer::Leased(leased) = answer { leased.len() } else { 0 };
                self.count("calls", 1);
            }
            self.queue.extend((!heard).then_some(call));
        }
        assert_eq!(added, [], "entries of a batch that failed");
        self.count("hand-outs", handed_out);
        self.count("lost answers", usize::from(fault == Some(Fault::AnswerLost)));
        self.count("refused commits", usize::from(matches!(fault, Some(Fault::Away | Fault::Refused))));
        if self.rng.random_bool(self.rates[1]) {
            self.machine.sequencer = boot(&self.machine.store, &self.switch, &self.clock);
            self.count("restarts", 1);
        }
        handed_out
    }

    /// The shop and an operator work until nothing is left to do.
    async fn remedy(&mut self) {
        for _ in 0..MAX_REMEDIES {
            self.pass(LEASE);
            let remedy = self.oracle.next_remedy();
            let idle = remedy.is_none();
            self.queue.push(remedy.unwrap_or(Call::Claim));
            if self.commit().await == 0 && idle {
                return;
            }
        }
        panic!("8: the remedies never end");
    }

    async fn audit(&self) {
        let (store, key) = (&*self.machine.store, SigningKey::generate());
        verify(store, None, &|_, _| {}).await.expect("11: verify passes");
        for order in self.oracle.cases().filter_map(|case| case.order()) {
            let evidence = serde_json::to_string(&gather_evidence(store, &key, order).await.unwrap()).unwrap();
            check_evidence(&evidence, &key.public()).expect("11: every order's evidence passes");
        }
    }
}

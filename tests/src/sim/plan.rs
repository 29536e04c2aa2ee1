//! What really happens at the providers and the shop during one run, and when they tell us of it.

use paystate_domain::Millis;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::client::Message;
use crate::webhooks::{source, webhook_at};
use paystate_model::spec::{Machine, Role, forward_machines, with_role};

pub const START: Millis = 1_800_000_000_000;

pub struct Order {
    pub name: String,
    /// Whether the shop registers it, and if so whether it needs an approval.
    pub registration: Option<bool>,
}

pub struct Entity {
    pub machine: &'static Machine,
    pub id: String,
    pub order: Option<usize>,
    /// The last state of a legal history that is ever sent. `None` if the provider also sends a stray one.
    pub ends_in: Option<&'static str>,
}

pub struct Event {
    pub entity: usize,
    pub state: &'static str,
    pub webhook: Message,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Deliver(usize),
    Register(usize),
    Claim,
    /// These two name a hand-out.
    Acknowledge(usize),
    Fail(usize),
}

#[derive(Default)]
pub struct Plan {
    pub orders: Vec<Order>,
    pub entities: Vec<Entity>,
    pub events: Vec<Event>,
    pub agenda: Vec<(Millis, Action)>,
}

impl Plan {
    pub fn new(rng: &mut StdRng) -> Self {
        let mut plan = Self::default();
        for order in 0..rng.random_range(1..=4) {
            let registration = rng.random_bool(0.5).then(|| rng.random_bool(0.5));
            plan.orders.push(Order { name: format!("ORD-{order}"), registration });
            plan.agenda.extend(registration.map(|_| (START + rng.random_range(0..30_000), Action::Register(order))));
            for _ in 0..rng.random_range(1..=2) {
                plan.add(with_role(Role::Payment).choose(rng).unwrap(), Some(order), rng);
            }
            if registration == Some(true) {
                plan.add(with_role(Role::Approval).choose(rng).unwrap(), Some(order), rng);
            }
        }
        let standalone: Vec<_> = forward_machines().filter(|machine| machine.role == Role::Standalone).collect();
        plan.add(standalone.choose(rng).unwrap(), None, rng);
        plan.agenda.extend((0..8).map(|_| (START + rng.random_range(0..40_000), Action::Claim)));
        plan
    }

    fn add(&mut self, machine: &'static Machine, order: Option<usize>, rng: &mut StdRng) {
        let (entity, id) = (self.entities.len(), format!("E{}", self.entities.len()));
        // The first choice at each fork leads to being paid or approved, where most can go wrong.
        let choices: Vec<usize> =
            (0..rng.random_range(1..6)).map(|_| rng.random_range(0..8_usize).saturating_sub(4)).collect();
        let mut sent: Vec<_> = machine.walk(&choices).into_iter().filter(|_| !rng.random_bool(0.15)).collect();
        let stray = rng.random_bool(0.15).then(|| *machine.states().choose(rng).unwrap());
        let ends_in = sent.last().copied().filter(|_| stray.is_none());
        sent.extend(stray);
        let reference = order.map_or("SELLER", |order| &self.orders[order].name);
        let mut at = START + rng.random_range(0..10_000);
        for state in sent {
            // To Nerve, the same state twice in one second is one event.
            at += rng.random_range(1000..6000);
            for _ in 0..rng.random_range(1..=3) {
                let delay = *[0, 0, 300, 20_000].choose(rng).unwrap();
                self.agenda.push((at + rng.random_range(0..=delay), Action::Deliver(self.events.len())));
            }
            let webhook =
                webhook_at(machine.provider, &source(machine.provider).event(machine.state(state)), &id, reference, at);
            self.events.push(Event { entity, state, webhook });
        }
        self.entities.push(Entity { machine, id, order, ends_in });
    }
}

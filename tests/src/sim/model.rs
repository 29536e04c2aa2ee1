//! What must be true, worked out from the promises alone. It shares no rule with the code under test.

use std::collections::{BTreeMap, BTreeSet};

use paystate_domain::Millis;

use super::plan::Plan;
use paystate_model::spec::order_class;

/// An effect, as a consumer or the final state shows it.
#[derive(Clone, Debug)]
pub struct Effect {
    pub id: String,
    pub name: &'static str,
    pub status: &'static str,
    pub entity: usize,
}

#[derive(Default)]
pub struct Model {
    /// The states that each entity has taken, with its current one last.
    seen: BTreeMap<usize, Vec<&'static str>>,
    pub conflicts: usize,
    /// The events that are in the log, with the entry number that an answer gave.
    pub logged: BTreeMap<usize, Option<u64>>,
    registered: BTreeSet<usize>,
    /// For each order, or entity with no order, the hand-out that is on a lease and when that ends.
    leases: BTreeMap<String, (String, Millis)>,
    acknowledged: BTreeSet<String>,
    /// What the shop has done. It acts once for each id.
    done: BTreeMap<String, Effect>,
}

impl Model {
    pub fn state(&self, entity: usize) -> Option<&'static str> {
        self.seen.get(&entity)?.last().copied()
    }

    fn states_of<'a>(&'a self, plan: &'a Plan, order: usize) -> impl Iterator<Item = (usize, &'static str)> + 'a {
        let own = (0..plan.entities.len()).filter(move |entity| plan.entities[*entity].order == Some(order));
        own.filter_map(|entity| Some((entity, self.state(entity)?)))
    }

    pub fn class(&self, plan: &Plan, order: usize) -> &'static str {
        let classes = self.states_of(plan, order).map(|(entity, state)| plan.entities[entity].machine.class(state));
        order_class(&classes.collect::<Vec<_>>())
    }

    fn is_ready(&self, plan: &Plan, order: usize) -> bool {
        let gated = self.registered.contains(&order) && plan.orders[order].registration == Some(true);
        self.class(plan, order) == "paid"
            && (!gated || self.states_of(plan, order).any(|(_, state)| state == "approved"))
    }

    /// A delivery was committed. `answer` is its outcome and entry, if the provider heard them.
    pub fn delivered(&mut self, plan: &Plan, event: usize, answer: Option<(&str, u64)>) {
        let (entity, state) = (plan.events[event].entity, plan.events[event].state);
        let expected = match self.logged.get(&event) {
            Some(_) => "duplicate",
            None => plan.entities[entity].machine.hear(self.seen.entry(entity).or_default(), state),
        };
        self.conflicts += usize::from(expected == "conflict");
        let entry = self.logged.entry(event).or_default();
        if let Some((outcome, seq)) = answer {
            assert_eq!(
                (outcome, seq),
                (expected, *entry.get_or_insert(seq)),
                "the answer to {state} of entity {entity}"
            );
        }
    }

    pub fn registered(&mut self, order: usize) {
        self.registered.insert(order);
    }

    pub fn handed_out(&mut self, plan: &Plan, effect: &Effect, now: Millis, until: Millis) {
        let (id, entity) = (&effect.id, &plan.entities[effect.entity]);
        assert!(!self.acknowledged.contains(id), "{id} was handed out after it was acknowledged");
        assert!(
            effect.name != "fulfil" || self.is_ready(plan, entity.order.unwrap()),
            "{id} went out for an order that is not ready"
        );
        let queue = entity.order.map_or(&entity.id, |order| &plan.orders[order].name);
        let earlier = self.leases.insert(queue.clone(), (id.clone(), until));
        assert!(
            earlier.as_ref().is_none_or(|(_, ends)| *ends <= now),
            "{id} went out while {earlier:?} was on its lease"
        );
    }

    pub fn acted(&mut self, plan: &Plan, effect: &Effect) {
        self.done.insert(effect.id.clone(), effect.clone());
        let order = plan.entities[effect.entity].order;
        assert!(self.times_done(plan, order, "fulfil") <= 1, "order {order:?} was shipped twice");
    }

    fn times_done(&self, plan: &Plan, order: Option<usize>, name: &str) -> usize {
        self.done.values().filter(|done| done.name == name && plan.entities[done.entity].order == order).count()
    }

    /// An acknowledgement or a failure was committed.
    pub fn returned(&mut self, id: &str, acknowledged: bool) {
        self.leases.retain(|_, (leased, _)| leased != id);
        self.acknowledged.extend(acknowledged.then(|| id.to_owned()));
    }

    /// Checks the effects once everything has been delivered and the shop has caught up.
    /// `asked` holds the orders that wait for a person's word on a second fulfil.
    pub fn check_effects(&self, plan: &Plan, effects: &[Effect], asked: &[usize]) {
        let mut owed = BTreeSet::new();
        for effect in effects {
            assert!(owed.insert(effect.id.clone()), "{effect:?} was recorded twice");
            let recurs = ["fulfil", "cancel_order", "release_inventory"].contains(&effect.name);
            assert!(recurs || owed.insert(format!("{} {}", effect.name, effect.entity)), "{effect:?} was owed twice");
            assert_eq!(effect.status == "done", self.acknowledged.contains(&effect.id), "{effect:?}");
            let order = plan.entities[effect.entity].order;
            let may_wait = || {
                let order = order.unwrap();
                !self.is_ready(plan, order) && ["paid", "disputed"].contains(&self.class(plan, order))
            };
            assert!(
                effect.status != "pending" || (effect.name == "fulfil" && may_wait()),
                "{effect:?} was never handed out"
            );
        }
        assert!(self.done.keys().all(|id| owed.contains(id)), "the shop did something that is not recorded");
        for order in 0..plan.orders.len() {
            let shipped = self.times_done(plan, Some(order), "fulfil") == 1;
            assert!(
                shipped || !self.is_ready(plan, order) || asked.contains(&order),
                "order {order} is ready and never shipped"
            );
            let stands = ["paid", "disputed"].contains(&self.class(plan, order));
            assert!(
                !shipped || stands || self.times_done(plan, Some(order), "cancel_order") > 0,
                "order {order} was not called back"
            );
        }
    }
}

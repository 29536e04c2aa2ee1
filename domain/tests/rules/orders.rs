//! An order's rules, with several payments, a shop at work, and registration at any point.

use paystate_domain::{Decision, EffectName, EffectStatus, Fact, Kind, Named, Reason};
use paystate_model::for_all;
use paystate_model::spec::{Machine, Role, order_class, with_role};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::books::{Books, fact};

const PAYMENTS: usize = 3;

/// Payment `n` is made under reference `n`. The others are the first one's aliases, once it is registered.
const REFERENCES: [&str; PAYMENTS] = ["ORD", "session", "cart"];

#[derive(Clone, Debug)]
enum Step {
    Hear(usize, Index),
    Approve,
    Register { exact: bool, gated: bool, aliases: usize },
    Lease(usize),
    Acknowledge(Index),
    Resolve(bool),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let register = (proptest::bool::weighted(0.8), any::<bool>(), 0..PAYMENTS);
    let step = prop_oneof![
        6 => (0..PAYMENTS, any::<Index>()).prop_map(|(payment, state)| Step::Hear(payment, state)),
        1 => Just(Step::Approve),
        2 => register.prop_map(|(exact, gated, aliases)| Step::Register { exact, gated, aliases }),
        3 => (0..PAYMENTS).prop_map(Step::Lease),
        3 => any::<Index>().prop_map(Step::Acknowledge),
        1 => any::<bool>().prop_map(Step::Resolve),
    ];
    vec(step, 1..30)
}

fn machine(index: usize) -> &'static Machine {
    with_role(Role::Payment)[index]
}

fn payment(index: usize) -> Kind {
    machine(index).kind()
}

/// Plays the steps, and checks after each what holds at every moment. `joined` puts all payments under one reference.
fn play(steps: &[Step], joined: bool, may_accept: bool) -> (Books, Vec<paystate_domain::EffectId>) {
    let (mut books, mut handed_out) = (Books::default(), Vec::new());
    let reference = |index: usize| REFERENCES[if joined { 0 } else { index }];
    for (event, step) in steps.iter().enumerate() {
        match *step {
            Step::Hear(index, state) => {
                _ = books.hear(
                    event,
                    fact(payment(index), "P", state.get::<&str>(&machine(index).states()), Some(reference(index))),
                )
            }
            Step::Approve => _ = books.hear(event, fact(Kind::NuvouchApproval, "A", "approved", Some("ORD"))),
            Step::Register { exact, gated, aliases } => {
                books.register("ORD", if exact { "25.00" } else { "26" }, gated, &REFERENCES[1..=aliases])
            }
            Step::Lease(index) => {
                let leased = books.lease(reference(index));
                assert!(leased.is_none_or(
                    |id| id.name != EffectName::Fulfil || books.order(reference(index)).unwrap().is_ready()
                ));
                assert!(
                    books.effects.values().all(|(id, status)| Some(*id) != leased || *status == EffectStatus::Pending)
                );
                handed_out.extend(leased);
            }
            Step::Acknowledge(_) if handed_out.is_empty() => {}
            Step::Acknowledge(which) => books.acknowledge(*which.get(&handed_out)),
            Step::Resolve(accept) => {
                books.resolve("ORD", if accept && may_accept { Decision::Accept } else { Decision::Dismiss })
            }
        }
        for case in REFERENCES.iter().filter_map(|reference| books.order(reference)) {
            let own = (0..PAYMENTS).filter(|index| case.find("source", payment(*index), "P").is_some());
            let classes: Vec<_> =
                own.map(|index| machine(index).class(books.state(payment(index), "P").unwrap())).collect();
            let live = case
                .effects
                .iter()
                .filter(|effect| (effect.name, effect.status) == (EffectName::Fulfil, EffectStatus::Pending));
            assert_eq!(case.payment().name(), order_class(&classes));
            // Only an accepted correction can take a paid order back to pending, where its fulfil waits.
            let may_stand =
                ["paid", "disputed"].contains(&order_class(&classes)) || (may_accept && classes.contains(&"pending"));
            assert!(live.count() <= usize::from(may_stand), "a {} order has {:?}", case.payment(), case.effects);
        }
    }
    books.assert_replays();
    (books, handed_out)
}

#[test]
fn a_refunded_or_otherwise_closed_order_never_has_a_live_fulfil() {
    for_all(1000, (steps(), any::<bool>()), |(steps, joined)| drop(play(&steps, joined, true)));
}

#[test]
fn no_second_fulfil_goes_out_without_a_persons_word() {
    for_all(1000, steps(), |steps| {
        let mut fulfils = play(&steps, true, false).1;
        fulfils.retain(|id| id.name == EffectName::Fulfil);
        fulfils.dedup();
        assert!(fulfils.len() <= 1, "{fulfils:?}");
    });
}

#[test]
fn a_ready_order_has_a_fulfil_unless_a_person_was_asked() {
    for_all(1000, steps(), |steps| {
        let books = play(&steps, false, false).0;
        let asked = books
            .entries
            .iter()
            .flat_map(|entry| &entry.changes)
            .any(|change| matches!(change, paystate_domain::Change::Open { reason: Reason::PaidAgain, .. }));
        for case in REFERENCES.iter().filter_map(|reference| books.order(reference)).filter(|case| case.is_ready()) {
            let pending = case
                .effects
                .iter()
                .any(|effect| (effect.name, effect.status) == (EffectName::Fulfil, EffectStatus::Pending));
            assert!(pending || case.is_fulfilled() || asked, "{case:?}");
        }
    });
}

#[test]
fn registration_and_aliases_give_the_same_order_at_any_point_in_a_history() {
    let story = (0..PAYMENTS, vec(0..3_usize, 0..5), any::<[bool; 4]>(), vec(any::<u8>(), 8));
    for_all(1000, story, |(index, choices, [exact, gated, approved, held], turns)| {
        let history = machine(index).walk(&choices);
        let mut facts: Vec<_> = history
            .iter()
            .map(|state| Some(Fact { hold: held, ..fact(payment(index), "P", state, Some("session")) }))
            .collect();
        facts.extend(approved.then(|| Some(fact(Kind::NuvouchApproval, "A", "approved", Some("request")))));
        let mut shuffled: Vec<_> = turns.into_iter().zip(facts.into_iter().chain([None])).collect();
        shuffled.sort_by_key(|(turn, _)| *turn);

        let mut books = Books::default();
        for (event, (_, fact)) in shuffled.into_iter().enumerate() {
            match fact {
                Some(fact) => assert_ne!(books.hear(event, fact), "conflict"),
                None => books.register("ORD", if exact { "25.0" } else { "25.01" }, gated, &["session", "request"]),
            }
            assert!(
                !held || books.order("ORD").is_some() || books.fulfils(EffectStatus::Pending) == 0,
                "a held order was fulfilled"
            );
        }

        let (order, class) = (books.order("ORD").unwrap(), machine(index).class(history[history.len() - 1]));
        let ready = class == "paid" && exact && (approved || !gated);
        assert_eq!(
            (order.order().map(|name| &**name), order.payment().name(), order.is_ready()),
            (Some("ORD"), class, ready)
        );
        assert!(["session", "request"].iter().all(|alias| books.order(alias) == Some(order)));
        let mut shipped = 0;
        while let Some(id) = books.lease("ORD") {
            shipped += usize::from(id.name == EffectName::Fulfil);
            books.acknowledge(id);
        }
        assert_eq!(shipped, usize::from(ready));
        books.assert_replays();
    });
}

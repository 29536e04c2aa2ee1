//! Every machine, against the edges in `spec`.

use std::collections::BTreeSet;

use paystate_domain::{Content, EffectStatus, Fact, Id, Key, Kind, Ledger, Named, Outcome, Report, Stamp, Status};
use paystate_model::for_all;
use paystate_model::spec::{MACHINES, forward_machines, timed_machines};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use super::books::{Books, fact};

#[test]
fn the_declared_edges_and_classes_are_the_expected_ones() {
    for kind in Kind::ALL.iter().filter(|kind| !kind.states().is_empty()) {
        let machine = MACHINES.iter().find(|machine| machine.kind() == *kind);
        let machine = machine.unwrap_or_else(|| panic!("model/src/spec.rs has no row for {kind:?}"));
        let declared = kind.edges().map(|(from, to)| (from.name(), to.name()));
        assert_eq!(declared.collect::<BTreeSet<_>>(), machine.edges().collect(), "{kind:?}");
        kind.states().iter().for_each(|state| assert_eq!(state.payment().name(), machine.class(state.name())));
    }
}

#[test]
fn a_legal_history_converges_however_it_is_shuffled_repeated_and_gapped() {
    for machine in forward_machines() {
        for_all(100, (vec(0..12_usize, 0..6), vec((any::<Index>(), 0..2), 1..12)), |(choices, deliveries)| {
            let (history, kind, mut books) = (machine.walk(&choices), machine.kind(), Books::default());
            let steps = deliveries.iter().map(|(step, copy)| (step.index(history.len()), copy));
            for (step, copy) in steps.clone() {
                assert_ne!(
                    books.hear(format!("{step} {copy}"), fact(kind, "E", history[step], Some("ORD"))),
                    "conflict"
                );
            }
            let last = history[steps.map(|(step, _)| step).max().unwrap()];
            assert_eq!(books.state(kind, "E"), Some(last));
            // No provider says who won a dispute that it calls resolved, so a person is asked.
            assert_eq!(books.reviews("ORD"), ["dispute_outcome"][..usize::from(last == "dispute_resolved")]);
            let live = books.fulfils(EffectStatus::Pending);
            match machine.class(last) {
                "paid" => assert_eq!(live, 1),
                "disputed" => assert!(live <= 1),
                _ => assert_eq!(live, 0),
            }
        });
    }
}

#[test]
fn no_sequence_makes_an_illegal_move_or_owes_an_effect_twice() {
    for machine in forward_machines() {
        for_all(100, vec(proptest::sample::select(machine.states()), 1..14), |states| {
            let (kind, mut books, mut seen, mut conflicts) = (machine.kind(), Books::default(), Vec::new(), 0);
            for (event, state) in states.into_iter().enumerate() {
                let (before, owed) = (books.state(kind, "E"), books.effects.len());
                let outcome = books.hear(event, fact(kind, "E", state, Some("ORD")));
                let after = books.state(kind, "E");
                assert_eq!((outcome, after), (machine.hear(&mut seen, state), seen.last().copied()));
                assert!(before.zip(after).is_none_or(|(from, to)| from == to || machine.leads(from, to)));
                assert!(outcome == "applied" || books.effects.len() == owed, "{outcome} owed an effect");
                conflicts += usize::from(outcome == "conflict");
            }
            assert_eq!(
                books.reviews("ORD").into_iter().filter(|reason| *reason != "dispute_outcome").count(),
                conflicts
            );
            let is_overturned = seen.last() == Some(&"won") && books.names().ends_with(&["apply_dispute_outcome"; 2]);
            // A payment that had closed can turn out to be paid, and then close again.
            let names = books.names();
            let lives: Vec<_> = names.split(|name| *name == "fulfil").collect();
            let repeats: usize = lives.iter().map(|life| life.len() - life.iter().collect::<BTreeSet<_>>().len()).sum();
            assert!(lives.len() <= 2 && repeats == usize::from(is_overturned), "{names:?}");
            books.assert_replays();
        });
    }
}

fn timed(kind: Kind, state: &str, time: i64) -> Fact {
    Fact { time: Some(time), ..fact(kind, "E", state, None) }
}

#[test]
fn a_timed_machine_ends_in_its_newest_state_and_at_equal_times_in_the_one_further_right() {
    for (kind, states) in
        timed_machines().filter(|machine| !machine.kind().is_payment()).map(|machine| (machine.kind(), machine.timed))
    {
        for_all(200, vec((0..6_i64, 0..states.len()), 1..12), |events| {
            let mut books = Books::default();
            // Nothing follows `rejected`, so a legal history has it last if at all.
            let events =
                events.iter().map(|(time, state)| (if states[*state] == "rejected" { 6 } else { *time }, *state));
            for (event, (time, state)) in events.clone().enumerate() {
                assert_ne!(books.hear(event, timed(kind, states[state], time)), "conflict");
            }
            assert_eq!(books.state(kind, "E"), events.max().map(|(_, state)| states[state]));
        });
    }
}

#[test]
fn no_sequence_takes_a_seller_out_of_rejected_and_each_entry_owes_its_effects() {
    let kind = Kind::NuveiKyc;
    let states: Vec<_> = kind.states().iter().map(|state| state.name()).collect();
    for_all(300, vec((0..8_i64, proptest::sample::select(states)), 1..14), |events| {
        let (mut books, mut expected) = (Books::default(), Vec::new());
        for (event, (time, state)) in events.into_iter().enumerate() {
            let before = books.state(kind, "E");
            let outcome = books.hear(event, timed(kind, state, time));
            assert_eq!(books.state(kind, "E"), if outcome == "applied" { Some(state) } else { before });
            if outcome == "applied" {
                assert_ne!(before, Some("rejected"));
                expected.extend((before == Some("active")).then_some("suspend_payouts"));
                expected.extend(match state {
                    "active" => Some("enable_payouts"),
                    "rejected" => Some("block_seller"),
                    "in_progress" => None,
                    _ => Some("request_kyc_data"),
                });
            }
        }
        assert_eq!(books.names(), expected);
    });
}

#[test]
fn a_buyer_is_always_noted_and_owes_a_refresh_each_time() {
    let mut ledger = Ledger::default();
    for event in 0..3 {
        let content = Content::Fact(Fact::new(Status::Unstated(Kind::NerveBuyer), Id::new("B").unwrap()));
        let report = Report { source: "nerve".to_owned(), key: Key::of(&[&[event]]), content, wrong_mode: false };
        assert_eq!(ledger.webhook(report, Stamp::at(0)).outcome, Outcome::Noted);
        let owed = ledger.drain().effects.into_values().filter_map(|row| row.owed);
        assert_eq!(
            owed.map(|owed| format!("{} {}", owed.name, owed.occurrence)).collect::<Vec<_>>(),
            [format!("refresh {}", event + 1)]
        );
    }
}

//! An order's rules in particular histories. `histories.rs` checks what holds in all of them.

use paystate_domain::{Amount, Change, Decision, EffectName, EffectStatus, Fact, Kind, Named, Wait};
use paystate_model::for_all;
use paystate_model::spec::{Role, with_role};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::books::{Books, fact};

fn pay(books: &mut Books, payment: &str, state: &str, order: &str, value: &str) {
    let fact = Fact { amount: Amount::new(value, "USD").ok(), ..fact(Kind::NexusPayment, payment, state, Some(order)) };
    books.hear(format!("{payment} {state}"), fact);
}

#[test]
fn payments_that_stop_adding_up_are_queried_again_even_after_shipping() {
    let mut books = Books::default();
    books.register("A", "0.3", false, &[]);
    pay(&mut books, "P1", "escrowed", "A", "0.1");
    pay(&mut books, "P2", "escrowed", "A", "0.20");
    assert_eq!((books.work("A"), books.reviews("A")), (vec!["fulfil"], vec![]));
    pay(&mut books, "P2", "refunded", "A", "0.20");
    assert_eq!((books.work("A"), books.reviews("A")), (vec![], vec!["amount_mismatch"]));
}

#[test]
fn references_are_similar_in_any_case_spacing_or_normalization_and_in_nothing_else() {
    for (registered, paid, similar) in [
        ("ORD-1", "\u{a0}ord-1 ", true),
        ("Caf\u{e9}-1", "CAFE\u{301}-1", true),
        ("Stra\u{df}e", "STRASSE", true),
        ("ORD-1", "\u{ff2f}RD-1", true),
        ("ORD-1", "ORD -1", false),
        ("Caf\u{e9}-1", "Cafe-1", false),
    ] {
        let mut books = Books::default();
        books.register(registered, "25", false, &[]);
        pay(&mut books, "P1", "escrowed", paid, "25");
        assert_eq!(books.reviews(paid) == ["similar_reference"], similar, "{paid}");
        books.resolve(paid, Decision::Dismiss);
        pay(&mut books, "P1", "settled", paid, "25");
        assert_eq!((books.work(paid), books.work(registered)), (vec!["fulfil", "archive"], vec![]));
    }
}

#[test]
fn a_closing_effect_left_on_an_old_paid_order_is_skipped_and_then_withdrawn() {
    let mut books = Books::default();
    pay(&mut books, "P1", "cancelled", "A", "25");
    pay(&mut books, "P2", "escrowed", "A", "25");
    let mut books = books.as_format(1, |change| !matches!(change, Change::Effect { .. }));
    assert_eq!(
        books.order("A").unwrap().effects.iter().filter(|effect| effect.status == EffectStatus::Pending).count(),
        3
    );
    assert_eq!(books.work("A"), ["fulfil"]);
    assert!(books.order("A").unwrap().effects.iter().all(|effect| effect.status == EffectStatus::Withdrawn));
}

#[test]
fn an_old_order_that_only_sums_would_make_ready_waits_for_a_person() {
    let mut books = Books::default();
    books.register("A", "25", false, &[]);
    pay(&mut books, "P1", "escrowed", "A", "20");
    pay(&mut books, "P2", "escrowed", "A", "5");
    let mut books = books
        .as_format(1, |change| !matches!(change, Change::Close { .. } | Change::Unmark { .. } | Change::Owe { .. }));
    pay(&mut books, "P1", "settled", "A", "20");
    assert_eq!((books.work("A"), books.order("A").unwrap().waits_for()), (vec![], Some(Wait::Amount)));
    books.resolve("A", Decision::Accept);
    assert_eq!(books.work("A"), ["fulfil", "archive"]);
}

#[test]
fn registration_and_aliases_give_the_same_order_at_any_point_in_a_history() {
    let story = (select(with_role(Role::Payment)), vec(0..3_usize, 0..5), any::<[bool; 4]>(), vec(any::<u8>(), 8));
    for_all(1000, story, |(machine, choices, [exact, gated, approved, held], turns)| {
        let history = machine.walk(&choices);
        let mut facts: Vec<_> = history
            .iter()
            .zip(1..)
            .map(|(state, time)| {
                Some(Fact { hold: held, time: Some(time), ..fact(machine.kind(), "P", state, Some("session")) })
            })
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

        let (order, class) = (books.order("ORD").unwrap(), machine.class(history[history.len() - 1]));
        let has_held_money = history.iter().any(|state| ["paid", "disputed"].contains(&machine.class(state)));
        let is_undone = machine.undoes_capture(history[history.len() - 1]);
        assert!(!has_held_money || is_undone || books.cents(paystate_domain::Figure::Paid) == 2500, "it counts once");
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

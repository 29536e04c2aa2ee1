//! Refunds, running totals and disputes, in any order of arrival.

use paystate_domain::{Amount, Decision, EffectStatus, Fact, Figure, Id, Kind, Named, Status};
use paystate_model::for_all;
use proptest::collection::vec;
use proptest::prelude::*;

use super::books::{Books, fact};

fn cents(cents: u32) -> Option<Amount> {
    Amount::from_cents(&cents.to_string(), "USD").ok()
}

fn payment(state: &str, time: i64) -> Fact {
    Fact { time: Some(time), ..fact(Kind::StripePayment, "P", state, Some("ORD")) }
}

fn reversal(kind: Kind, id: &str, state: &str, amount: u32, time: i64) -> Fact {
    Fact { payment: Id::new("P").ok(), amount: cents(amount), time: Some(time), ..fact(kind, id, state, None) }
}

fn total(amount: u32, time: i64) -> Fact {
    let id = Id::new("P").unwrap();
    let stand_in =
        Fact { order: Some(id.clone()), stand_in: true, ..Fact::new(Status::Unstated(Kind::StripePayment), id) };
    Fact { refunded: cents(amount), time: Some(time), ..stand_in }
}

fn hearing(facts: impl IntoIterator<Item = Fact>) -> Books {
    let mut books = Books::default();
    facts.into_iter().for_each(|fact| assert_ne!(books.hear(books.entries.len(), fact), "conflict"));
    books
}

#[test]
fn any_arrival_order_gives_the_same_sum_and_a_refunded_order_has_no_live_fulfil() {
    let amounts = || proptest::sample::select(&[500, 1000, 1500, 2500][..]);
    let (refunds, totals) =
        (vec((amounts(), proptest::option::weighted(0.4, 0..4_i64)), 0..4), vec((0..4_i64, amounts()), 0..3));
    let histories = (refunds, totals).prop_flat_map(|(refunds, totals)| {
        let mut facts = vec![payment("open", 9), payment("failed", 9), payment("succeeded", 0)];
        for (id, (amount, failed_at)) in refunds.iter().enumerate() {
            let said = |state: &str, time: i64| reversal(Kind::StripeRefund, &id.to_string(), state, *amount, time);
            facts.extend(
                [said("succeeded", -1)]
                    .into_iter()
                    .chain(failed_at.iter().flat_map(|at| [said("failed", *at), said("failed", at + 2)])),
            );
        }
        facts.extend(totals.iter().map(|(time, amount)| total(*amount, *time)));
        (Just(facts).prop_shuffle(), Just((refunds, totals)))
    });
    for_all(1500, histories, |(facts, (refunds, totals))| {
        let sum = |counts: &dyn Fn(Option<i64>) -> bool| {
            refunds.iter().filter(|(_, failed)| counts(*failed)).map(|(cents, _)| cents).sum::<u32>()
        };
        let net =
            totals.iter().max().map_or(0, |(time, total)| total.saturating_sub(sum(&|failed| failed >= Some(*time))));
        let (back, books) = (net.max(sum(&|failed| failed.is_none())), hearing(facts));
        assert_eq!([Figure::Paid, Figure::Refunded].map(|figure| books.cents(figure)), [2500, back.into()]);
        let order = books.order("ORD").unwrap();
        assert_eq!(
            (order.refunded(), order.payment().name()),
            (cents(back).filter(|_| back > 0), if back >= 2500 { "refunded" } else { "paid" })
        );
        assert!(back < 2500 || books.fulfils(EffectStatus::Pending) == 0);
        let is_asked = back < 2500 && !(refunds.is_empty() && totals.is_empty());
        assert_eq!(
            (books.reviews("ORD"), order.is_ready()),
            (["refund_before_fulfil"][..usize::from(is_asked)].to_vec(), back < 2500 && !is_asked)
        );
        assert!(!books.names().contains(&"refresh"));
        books.assert_replays();
    });
}

#[test]
fn a_payment_ends_in_its_decisive_state_or_else_its_newest() {
    let states = ["open", "failed", "processing", "authorized", "succeeded"];
    for_all(300, vec((0..4_i64, 0..states.len()), 1..8), |events| {
        let books = hearing(events.iter().map(|(time, state)| payment(states[*state], *time)));
        let winner = events.iter().max_by_key(|(time, state)| (*state == 4, *time, *state));
        assert_eq!(books.state(Kind::StripePayment, "P"), winner.map(|(_, state)| states[*state]));
    });
    assert_eq!(hearing([payment("succeeded", 0)]).hear("other", payment("canceled", 1)), "conflict");
}

#[test]
fn a_declined_early_refund_ships_nothing_until_a_second_thought() {
    let mut books = hearing([payment("succeeded", 0), reversal(Kind::StripeRefund, "R", "failed", 500, 0)]);
    assert_eq!(books.work("ORD"), ["record_refund_failure"]);
    books.resolve("ORD", Decision::Dismiss);
    assert_eq!((books.work("ORD").len(), books.order("ORD").unwrap().reconsiderable().count()), (0, 1));
}

#[test]
fn a_dispute_that_is_won_after_it_was_lost_is_told_again() {
    let dispute = |state: &str| reversal(Kind::StripeDispute, "D", state, 2500, 0);
    let mut books = hearing([payment("succeeded", 0), dispute("inquiry"), dispute("open"), dispute("lost")]);
    assert_eq!(
        books.work("ORD"),
        ["prepare_dispute_evidence", "cancel_order", "release_inventory", "apply_dispute_outcome"]
    );
    books.hear("late win", dispute("won"));
    assert_eq!(books.work("ORD"), ["fulfil", "apply_dispute_outcome"]);
}

#[test]
fn a_payment_with_no_order_owes_nothing_until_it_is_named() {
    let mut books = hearing([Fact { order: Id::new("P").ok(), stand_in: true, ..payment("canceled", 0) }]);
    assert_eq!(books.names(), [""; 0]);
    books.register("ORD", "25", false, &["P"]);
    assert_eq!(books.work("ORD"), ["release_inventory"]);
}

//! Orders in awkward company: second attempts, part payments, doubts, near misses and cancellations.

use paystate_tests::client::Message;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text};
use serde_json::{Value, json};

/// News of one of order A's several payments.
fn attempt(payment: &str, state: &str) -> Message {
    webhook("nexus", &format!("payment.{state}"), payment, "A")
}

fn price(value: &str) -> Value {
    json!({ "amount": { "value": value, "currency": "USDC" } })
}

fn an_old_attempt_that_closes_cancels_nothing_while_a_newer_one_is_under_way(backend: Backend) {
    let service = Paystate::running(backend);
    for (payment, state) in [("P1", "created"), ("P2", "created"), ("P1", "cancelled")] {
        service.deliver(&attempt(payment, state));
    }
    assert!(service.effects("A").is_empty());
    service.deliver(&attempt("P2", "failed"));
    assert_eq!(service.effects("A"), ["cancel_order pending", "release_inventory pending", "notify_retry pending"]);
    service.deliver(&attempt("P3", "escrowed"));
    assert_eq!(each(&service.work(), "name"), ["fulfil"]);
}

fn a_buyer_who_pays_too_little_and_then_the_rest_has_paid(backend: Backend) {
    let service = Paystate::running(backend);
    service.register("A", price("30"));
    service.deliver(&attempt("P1", "escrowed"));
    assert_says(
        text(&service.await_review("amount_mismatch")["summary"]),
        "25.00 USDC, and the order now expects 30 USDC",
    );
    service.deliver(&attempt("P2", "escrowed").replacing("\"25.00\"", "\"5\""));
    assert_eq!((service.effects("A"), service.reviews().len()), (vec!["fulfil pending".to_owned()], 0));
}

fn a_fulfil_waits_for_a_person_when_a_bank_returns_the_money_after_completion(backend: Backend) {
    let service = Paystate::running(backend);
    for (order, decision, done) in [("A", "dismiss", "fulfil"), ("B", "accept", "cancel_order")] {
        service.deliver(&webhook("nerve", "purchase.completed", order, order));
        assert_eq!(service.deliver(&webhook("nerve", "purchase.error", order, order)), "conflict");
        assert_eq!((service.work().len(), text(&service.order(order)["waiting_for"])), (0, "review"));
        assert_says(text(&service.order(order)["summary"]), "the money went back");
        service.resolve("illegal_transition", decision).ok();
        assert_eq!(service.work()[0]["name"], done);
    }
}

fn a_person_is_asked_about_a_reference_that_nearly_matches(backend: Backend) {
    let service = Paystate::running(backend);
    service.register("ORD-1", price("30"));
    service.deliver(&nexus("escrowed", "ord-1 "));
    assert!(service.work().is_empty());
    assert_says(text(&service.await_review("similar_reference")["summary"]), "\"ORD-1\"");
    service.resolve("similar_reference", "accept").ok();
    let order = service.order("ord-1 ");
    assert_eq!((text(&order["order"]), text(&order["waiting_for"])), ("ORD-1", "amount"));
    service.run(&["verify"]).ok();
}

fn a_cancelled_order_ships_only_if_a_person_takes_the_cancellation_back(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    let cancel = |order: &str, body: Value| service.call("POST", &format!("/v1/orders/{order}/cancel"), &body);
    assert_eq!(cancel("A", json!({ "reason": "x" })).problem(), "400 invalid_request");
    assert_eq!(cancel("%00", json!({})).problem(), "400 invalid_request");
    assert_eq!(cancel("A", Value::Null).ok()["cancelled"], true);
    let size = service.log_size();
    cancel("A", Value::Null).ok();
    assert_eq!((service.log_size(), service.effects("A")), (size, vec!["fulfil withdrawn".to_owned()]));

    let review = service.resolve("paid_after_cancel", "dismiss").ok();
    assert_eq!((&review["may_accept"], service.work().len()), (&json!(true), 0));
    service.post(&format!("/v1/reviews/{}/resolve", text(&review["id"])), json!({ "decision": "accept" }));
    assert_eq!((each(&service.work(), "name"), &service.order("A")["cancelled"]), (vec!["fulfil"], &json!(false)));
}

fn an_unreadable_webhook_flags_the_order_that_it_names_until_its_review_ends(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("clawed_back", "A"));
    service.deliver(&nexus("escrowed", "A"));
    service.deliver(&nexus("escrowed", "B"));
    let flags =
        || ["A", "B", "A?as_of=9"].map(|order| service.get(&format!("/v1/orders/{order}"))["needs_review"] == true);
    assert_eq!((flags(), service.work().len()), ([true, false, true], 2));
    service.resolve("unrecognized", "dismiss").ok();
    assert_eq!(flags(), [false, false, true]);
}

fn an_order_takes_a_thousand_aliases_and_no_more(backend: Backend) {
    let service = Paystate::running(backend);
    let aliases = |round: usize| json!({ "aliases": (0..100).map(|n| format!("{round}-{n}")).collect::<Vec<_>>() });
    (0..10).for_each(|round| drop(service.register("A", aliases(round))));
    let size = service.log_size();
    assert_eq!(service.call("PUT", "/v1/orders/A", &json!({ "aliases": ["more"] })).problem(), "409 too_many_aliases");
    service.register("A", aliases(3));
    assert_eq!(service.log_size(), size);
}

on_both_stores!(
    an_old_attempt_that_closes_cancels_nothing_while_a_newer_one_is_under_way,
    a_buyer_who_pays_too_little_and_then_the_rest_has_paid,
    a_fulfil_waits_for_a_person_when_a_bank_returns_the_money_after_completion,
    a_person_is_asked_about_a_reference_that_nearly_matches,
    a_cancelled_order_ships_only_if_a_person_takes_the_cancellation_back,
    an_unreadable_webhook_flags_the_order_that_it_names_until_its_review_ends,
    an_order_takes_a_thousand_aliases_and_no_more,
);

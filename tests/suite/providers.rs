//! What each provider really sends, beyond the samples on its own page.

use std::sync::{Arc, Mutex};

use paystate_tests::client::Message;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, signed, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::{Value, json};

use crate::polling::polling;

fn bare_update(second: usize) -> Message {
    signed("nerve", json!({ "event": "purchase.update", "id": "pur_1", "timestamp": second }).to_string())
}

fn a_nerve_update_with_no_status_is_looked_up_at_once_in_any_state_and_only_then(backend: Backend) {
    let status = Arc::new(Mutex::new("completed"));
    let told = Arc::clone(&status);
    let api = Mock::start(move |_, earlier| match earlier {
        0 => reply(500, ""),
        _ => reply(200, json!({ "id": "pur_1", "status": *told.lock().unwrap(), "user_data": { "order_ref": "A" } })),
    });
    let mut service = polling(Paystate::new(backend), "nerve", &api, "poll_after_seconds = 9000").started();
    assert_eq!(service.deliver(&bare_update(0)), "noted");
    until("it is looked up", || each(&service.all("/v1/events?order=A"), "type").contains(&"lookup"));
    service.stop();
    service.run(&["rebuild"]).ok();
    service.start();
    std::thread::sleep(std::time::Duration::from_millis(1500));
    assert_eq!((api.count(), text(&service.order("A")["payment"])), (2, "paid"));

    *status.lock().unwrap() = "refunded";
    let mut second = 0;
    until("the refund is seen, though updates keep coming", || {
        second += 1;
        service.deliver(&bare_update(second));
        service.order("A")["payment"] == "refunded"
    });
    assert!(service.claim(json!({ "names": ["fulfil"] })).is_empty());
    service.run(&["verify"]).ok();
}

fn a_claim_carries_the_object_as_it_stood_and_a_list_does_not(backend: Backend) {
    let service = Paystate::running(backend);
    for (provider, event, field) in [
        ("nexus", "payment.escrowed", "nexus_payment_id"),
        ("veto", "order.settled", "id"),
        ("nuvouch", "approval_request.approved", "id"),
        ("nuvei", "payout.processed", "payoutCode"),
        ("nerve", "purchase.pending", "status"),
    ] {
        let first = webhook(provider, event, "pending", provider);
        service.deliver(&first);
        service.deliver(
            &webhook(provider, event, "pending", provider)
                .replacing(&format!("\"{field}\":"), &format!("\"later\":1,\"{field}\":")),
        );
        let object = service.work()[0]["data"]["object"].take();
        assert_eq!((&object[field], &object["later"]), (&json!("pending"), &Value::Null), "{provider}");
    }
    assert!(service.all("/v1/effects").iter().all(|effect| effect["data"].get("object").is_none()));
}

#[test]
fn an_odd_object_never_makes_a_claim_unreadable_or_huge() {
    let service = Paystate::running(Backend::Sqlite);
    let with = |order: &str, value: &str| nexus("escrowed", order).replacing("196,", &format!("196,\"odd\":{value},"));
    service.deliver(&with("A", r#""\ud83d \ud83d\ude00 \\ud83d""#));
    service.deliver(&with("B", &("[".repeat(120) + &"]".repeat(120))));
    let claimed = service.claim(json!({}));
    assert_eq!(claimed[0]["data"]["object"]["odd"], "\u{fffd} \u{1f600} \\ud83d");
    assert_eq!(claimed[1]["data"].get("object"), Some(&Value::Null));

    (0..12)
        .for_each(|order| drop(service.deliver(&with(&order.to_string(), &format!("\"{}\"", "x".repeat(1_000_000))))));
    assert_eq!([service.claim(json!({})).len(), service.claim(json!({})).len()], [9, 3]);
}

fn retention_spares_a_body_for_as_long_as_an_effect_or_a_review_needs_it(backend: Backend) {
    let service = Paystate::new(backend).set("", "body_retention_seconds = 1").started();
    service.register("waiting", json!({ "requires": ["approval"] }));
    let webhooks =
        [("created", "A"), ("escrowed", "A"), ("teleported", "B"), ("escrowed", "waiting"), ("created", "C")];
    let seqs = webhooks.map(|(state, order)| service.send(&nexus(state, order)).ok()["seq"].take());
    let kept = || seqs.each_ref().map(|seq| service.fetch(&format!("/v1/events/{seq}/body")).status() == 200);
    until("the unneeded ones are gone", || kept() == [false, true, true, true, false]);
    service.run(&["verify"]).ok();
    service.run(&["rebuild"]).ok();

    service.register("waiting", json!({ "requires": [] }));
    assert!(service.work().iter().all(|fulfil| fulfil["data"]["object"]["status"] == "ESCROWED"));
    until("only the review's is left", || kept() == [false, false, true, false, false]);
    service.run(&["verify"]).ok();
    service.sql(&[("DELETE FROM bodies", Vec::new())]).unwrap();
    service.run(&["verify"]).fails(1, &format!("entry {} has lost its body", seqs[2]));
}

#[test]
fn a_resolved_dispute_asks_who_won_until_the_payment_moves() {
    let service = Paystate::running(Backend::Sqlite);
    ["escrowed", "dispute_resolved"].iter().for_each(|state| drop(service.deliver(&nexus(state, "A"))));
    assert_says(text(&service.await_review("dispute_outcome")["summary"]), "who won");
    service.post("/v1/entities/nexus/payment/PAY-A/observations", json!({ "state": "refunded" }));
    assert_eq!((service.reviews().len(), text(&service.order("A")["payment"])), (0, "refunded"));
}

#[test]
fn an_escrow_with_no_deadline_is_overdue_before_its_money_would_go_back_however_often_it_is_repeated() {
    let service = Paystate::new(Backend::Sqlite).set("sources.nexus", "escrow_seconds = 2").started();
    service.deliver(&nexus("settled", "released"));
    service.deliver(&nexus("job_funded", "job"));
    until("it is overdue", || {
        service.deliver(&nexus("escrowed", "A"));
        !service.reviews().is_empty()
    });
    assert_eq!(each(&service.all("/v1/reviews"), "order"), ["A"]);
}

#[test]
fn a_sister_shops_payment_does_not_pay_our_order_of_the_same_number() {
    let service =
        Paystate::new(Backend::Sqlite).set("sources.nexus", "merchant_did = 'did:xagent:196:Sample_Shop'").started();
    assert_eq!(service.deliver(&nexus("escrowed", "A").replacing("sample_shop", "sister")), "unrecognized");
    assert_eq!(service.deliver(&nexus("escrowed", "B")), "applied");
    assert_eq!(each(&service.work(), "order"), ["B"]);
}

fn transaction(status: &str, split: Option<&str>, order: &str) -> Value {
    json!({ "splitCode": split, "pspMutationExtRef": format!("m-{order}"), "extRef": order, "type": "PAYMENT", "status": status })
}

#[test]
fn a_corrected_split_is_a_new_transaction_in_any_order_of_arrival() {
    let service = Paystate::running(Backend::Sqlite);
    let steps = [("PENDING_SPLIT", None), ("CANCELLED", Some("wrong")), ("RECONCILED", Some("right"))];
    for arrival in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let order = format!("{arrival:?}");
        for (status, split) in arrival.map(|step| steps[step]) {
            let split = split.map(|split| format!("{split} {order}"));
            service.deliver(&signed("nuvei", transaction(status, split.as_deref(), &order).to_string()));
        }
        let shown = service.order(&order);
        let mut states = each(paystate_tests::list(&shown["entities"]), "state");
        states.sort_unstable();
        assert_eq!((states, &shown["needs_review"]), (vec!["cancelled", "reconciled"], &json!(false)), "{order}");
    }
}

#[test]
fn two_transactions_under_one_timestamp_get_a_review_that_says_why() {
    let service = Paystate::running(Backend::Sqlite);
    let first = signed("nuvei", transaction("RECONCILED", Some("S1"), "A").to_string());
    service.deliver(&first);
    assert_eq!(service.deliver(&first.carrying(transaction("RECONCILED", Some("S2"), "B").to_string())), "mismatch");
    assert_says(text(&service.resolve("key_reused", "accept").ok()["summary"]), "sent at the same moment");
    assert_eq!(each(&service.work(), "order"), ["A", "B"]);
}

fn a_payout_that_names_another_seller_moves_there(backend: Backend) {
    let service = Paystate::running(backend);
    ["S1", "S2"].iter().for_each(|seller| drop(service.deliver(&webhook("nuvei", "payout.processed", "P1", seller))));
    assert_eq!(service.get("/v1/sellers/nuvei/S2")["payouts"][0]["id"], "P1");
    assert_eq!(service.fetch("/v1/sellers/nuvei/S1").problem(), "404 not_found");
    service.run(&["verify"]).ok();
}

on_both_stores!(
    a_nerve_update_with_no_status_is_looked_up_at_once_in_any_state_and_only_then,
    a_claim_carries_the_object_as_it_stood_and_a_list_does_not,
    retention_spares_a_body_for_as_long_as_an_effect_or_a_review_needs_it,
    a_payout_that_names_another_seller_moves_there,
);

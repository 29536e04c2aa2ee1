//! An order's whole life, through the real service. The rules themselves are tested in the domain.

use std::process::Command;

use paystate_tests::calls::api;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::process::{Process, built};
use paystate_tests::service::{Backend, Paystate, TOKEN};
use paystate_tests::webhooks::webhook;
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::json;

const PAST: &str = "2026-01-15T09:30:00Z";

fn card(service: &Paystate, event: &str, order: &str) {
    service.deliver(&webhook("stripe", &format!("payment_intent.{event}"), &format!("pi_{order}"), order));
}

#[test]
fn a_bad_value_gets_a_clear_error_and_changes_nothing() {
    let service = Paystate::new(Backend::Sqlite).set("sources.bank", "provider = 'manual'").started();
    card(&service, "succeeded", "A");
    service.deliver(&webhook("stripe", "refund.failed", "re_A", "A"));
    let size = service.log_size();
    for (field, value) in
        [("expires_at", "2027-01-15T09:30:00"), ("expires_at", "2027-01-15"), ("capture", "now"), ("seller", "")]
    {
        let answer = service.call("PUT", "/v1/orders/A", &json!({ field: value }));
        assert_eq!((answer.problem().as_str(), text(&answer.json()["field"])), ("400 invalid_request", field));
    }
    assert_eq!(service.resolve("refund_before_fulfil", "refund").problem(), "409 refund_not_offered");
    assert_says(
        &service.run(&["reviews", "refund", "--reason", "refund_before_fulfil", "--dry-run"]).ok(),
        "offering no refund",
    );
    assert_eq!(service.call("POST", "/v1/orders/A/cancel", &json!({ "if": "unpaid" })).problem(), "409 order_paid");
    assert_eq!(service.call("POST", "/v1/orders/A/cancel", &json!({ "if": "paid" })).problem(), "400 invalid_request");
    assert_eq!(service.fetch("/v1/orders/A?as_of=1&wait_seconds=1").problem(), "400 invalid_request");
    let seen = json!({ "state": "succeeded", "order": "A" });
    assert_eq!(
        service.send(&api("service", "POST", "/v1/entities/stripe/payment/P/observations", &seen)).status(),
        403
    );
    assert_eq!(service.fetch("/webhooks/bank").status(), 404);
    service.run(&["send", "bank", "payment.paid"]).fails(2, "paystate record");
    assert_eq!(service.log_size(), size);
    let with_secret =
        Paystate::new(Backend::Sqlite).set("sources.bank", "provider = 'manual'\nsecrets = ['a-secret-for-nobody']");
    with_secret.run(&["check"]).fails(3, "takes no webhooks");
}

fn an_expiry_outlives_a_restart_and_a_late_payment_keeps_its_body(backend: Backend) {
    let mut service = Paystate::running(backend);
    service.register("A", json!({ "expires_at": PAST }));
    service.stop();
    let service = service.started();
    service.await_effects("A", &["cancel_order pending", "release_inventory pending"]);
    let done = service.work();
    assert_eq!((each(&done, "kind"), each(&done, "entity")), (vec!["order"; 2], vec!["A"; 2]));
    assert_eq!(service.order("A")["entities"], json!([]));

    // Most of these payments come before the worker's next round.
    for order in ["B", "C", "D"] {
        service.register(order, json!({ "expires_at": PAST }));
        card(&service, "succeeded", order);
        assert_eq!(
            (&service.order(order)["expired"], text(&service.order(order)["waiting_for"])),
            (&json!(true), "review")
        );
    }
    service.resolve("paid_after_cancel", "accept").ok();
    assert_eq!(service.work()[0]["data"]["object"]["status"], "succeeded");
    service.run(&["verify"]).ok();
}

#[test]
fn an_authorisation_is_overdue_by_the_providers_own_time() {
    let service = Paystate::running(Backend::Sqlite);
    card(&service, "amount_capturable_updated", "A");
    let lapse = json!({ "card": { "capture_before": paystate_adapters::time::now() / 1000 + 3600 } });
    let charge = json!({ "id": "ch_A", "payment_intent": "pi_A", "amount": 2500, "amount_captured": 0, "payment_method_details": lapse });
    service.deliver(&crate::stripe::event("charge.succeeded", charge));
    assert_says(text(&service.await_review("overdue")["summary"]), "lapses within a day");
}

#[test]
fn the_example_worker_moves_money_at_stripe_once_for_each_id() {
    let service = Paystate::running(Backend::Sqlite);
    let stripe = Mock::start(|_, _| reply(200, "{}"));
    for order in ["TAKEN", "FREED"] {
        service.register(order, json!({ "capture": "before_fulfil" }));
        card(&service, "amount_capturable_updated", order);
    }
    service.run(&["cancel", "FREED"]).ok();
    service.register("OVERPAID", json!({ "amount": { "value": "19.5", "currency": "USD" } }));
    card(&service, "succeeded", "OVERPAID");
    service.resolve("amount_mismatch", "refund").ok();

    let mut command = Command::new(built("examples/shop_worker"));
    command.arg(service.url()).arg(service.path("done")).env("SHOP_TOKEN", format!("{TOKEN}service"));
    command.envs([
        ("STRIPE_KEY", "sk_test"),
        ("STRIPE_URL", stripe.url().trim_end_matches('/')),
        ("NO_PROXY", "127.0.0.1"),
    ]);
    let worker = Process::spawn(&mut command, &service.path("worker"));
    service.await_effects("OVERPAID", &["refund_payment done", "fulfil done"]);
    let mut calls: Vec<String> =
        stripe.await_requests(3).iter().map(|call| format!("{} {}", call.target(), call.text())).collect();
    calls.sort();
    let wanted = [
        "/v1/payment_intents/pi_FREED/cancel ",
        "/v1/payment_intents/pi_TAKEN/capture amount_to_capture=2500",
        "/v1/refunds payment_intent=pi_OVERPAID&amount=550",
    ];
    assert_eq!(calls, wanted);

    let refund = service.all("/v1/effects?name=refund_payment").remove(0);
    assert!(stripe.requests().iter().any(|call| call.header("idempotency-key") == Some(text(&refund["id"]))));
    service.run(&["effects", "replay", text(&refund["id"])]).ok();
    until("the worker gets the replay", || worker.log().contains("had done"));
    assert_eq!(stripe.count(), 3);
}

on_both_stores!(an_expiry_outlives_a_restart_and_a_late_payment_keeps_its_body);

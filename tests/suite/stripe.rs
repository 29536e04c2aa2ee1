//! Stripe.

use std::sync::{Arc, Mutex};

use paystate_adapters::time;
use paystate_tests::client::Message;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate, SIGNING_SECRET};
use paystate_tests::webhooks::{signed, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::{Value, json};

pub fn event(name: &str, mut object: Value) -> Message {
    object["currency"] = object.get("currency").cloned().unwrap_or("usd".into());
    let (id, created) = (format!("evt_{:x}", rand::random::<u64>()), time::now() / 1000);
    signed(
        "stripe",
        json!({ "id": id, "type": name, "created": created, "livemode": true, "data": { "object": object } })
            .to_string(),
    )
}

pub fn session(order: &str) -> Message {
    let (id, intent) = (format!("cs_{order}"), format!("pi_{order}"));
    let object = json!({ "id": id, "payment_intent": intent, "mode": "payment", "payment_status": "paid", "amount_total": 2500, "client_reference_id": order });
    event("checkout.session.completed", object)
}

pub fn with(webhook: &Message, changes: Value) -> Message {
    webhook.edited(|body| {
        changes.as_object().unwrap().iter().for_each(|(name, value)| body["data"]["object"][name] = value.clone())
    })
}

pub fn intent(order: &str, received: u32) -> Message {
    event(
        "payment_intent.succeeded",
        json!({ "id": format!("pi_{order}"), "status": "succeeded", "amount": 2500, "amount_received": received }),
    )
}

#[test]
fn our_signature_is_the_one_that_stripes_sdk_makes() {
    let (source, body) = (paystate_tests::webhooks::source_with_secret("stripe", SIGNING_SECRET), r#"{"note":"Zoë"}"#);
    let made = vec![(
        "stripe-signature",
        "t=1800000000,v1=43486ec1f5757e55abe16603001219af8dafc67f5d3cb4bab4c7b8a4d6fc5106".to_owned(),
    )];
    assert_eq!(source.sign(body.into(), 1_800_000_000_000).headers, made);
    assert!(source.verify(&made, body.as_bytes(), 1_800_000_000_000).is_ok());
}

fn a_session_and_its_intent_are_one_payment_whose_amount_is_what_was_received(backend: Backend) {
    let service = Paystate::new(backend).set("deadlines", "fulfil_seconds = 1\nunfinished_seconds = 1").started();
    service.deliver(&intent("STRANGER", 2500));
    service.deliver(&event(
        "payment_intent.created",
        json!({ "id": "pi_B", "status": "requires_action", "metadata": { "order_id": "BASKET" } }),
    ));
    assert_eq!((service.work().len(), text(&service.order("pi_STRANGER")["waiting_for"])), (0, "registration"));
    [intent("A", 2000), session("A"), session("B2"), intent("B2", 2000)]
        .iter()
        .for_each(|webhook| drop(service.deliver(webhook)));
    for order in ["A", "B2"].map(|order| service.order(order)) {
        assert_eq!(
            (each(paystate_tests::list(&order["entities"]), "state"), text(&order["entities"][0]["amount"]["value"])),
            (vec!["succeeded"], "20.00")
        );
    }
    until("only the two named orders are overdue", || each(&service.all("/v1/reviews"), "order") == ["A", "B2"]);
    assert_eq!(service.work()[0]["data"]["object"]["id"], "cs_A");
    service.run(&["verify"]).ok();
}

#[test]
fn each_status_is_read_as_its_state() {
    let service = Paystate::running(Backend::Sqlite);
    let dispute = [
        ("warning_under_review", "inquiry"),
        ("warning_closed", "inquiry_closed"),
        ("appeal_needs_response", "open"),
        ("prevented", "lost"),
    ];
    let families = [
        ("charge.dispute.updated", "dispute", &dispute[..]),
        ("charge.refund.updated", "refund", &[("requires_action", "pending"), ("canceled", "failed")]),
        ("payout.updated", "payout", &[("in_transit", "in_transit"), ("canceled", "canceled")]),
        ("payment_intent.updated", "payment", &[("requires_confirmation", "open"), ("requires_capture", "authorized")]),
    ];
    for (name, kind, statuses) in families {
        for (status, state) in statuses {
            service.deliver(&event(name, json!({ "id": status, "status": status, "payment_intent": null })));
            let entity = service.get(&format!("/v1/entities/stripe/{kind}/{status}"));
            assert_eq!((text(&entity["state"]), entity["order"].is_null()), (*state, kind != "payment"));
        }
    }
    for (currency, value) in [("jpy", "2500"), ("isk", "25.00"), ("ugx", "25.00"), ("mga", "2500"), ("kwd", "2.500")] {
        service.deliver(&with(&session(currency), json!({ "currency": currency })));
        assert_eq!(service.order(currency)["entities"][0]["amount"]["value"], value);
    }
}

#[test]
fn what_is_no_sale_is_ignored_and_a_thin_event_says_what_to_change() {
    let service = Paystate::running(Backend::Sqlite);
    let free = json!({ "payment_status": "no_payment_required", "payment_intent": null, "client_reference_id": null });
    assert_eq!(service.deliver(&with(&session("FREE"), free.clone())), "applied");
    assert_eq!(service.effects("cs_FREE"), ["fulfil pending"]);
    for needless in [
        with(&session("SETUP"), json!({ "mode": "setup" })),
        with(&with(&session("TRIAL"), free), json!({ "mode": "subscription" })),
        event("charge.refunded", json!({ "id": "ch_1", "amount_refunded": 100 })),
        event("charge.succeeded", json!({ "id": "ch_2", "payment_intent": "pi_A", "receipt_email": "erase-me" })),
    ] {
        assert_eq!(service.deliver(&needless), "ignored");
    }
    assert_eq!(
        (service.reviews().len(), &service.post("/v1/sources/stripe/recover", json!({}))["still_refused"]),
        (0, &json!(0))
    );
    service.deliver(&session("A"));
    service.post("/v1/erasures", json!({ "order": "A" }));
    assert!(!service.run(&["export"]).ok().contains("erase-me"));
    service.deliver(&signed(
        "stripe",
        json!({ "id": "evt_1", "object": "v2.core.event", "type": "v1.payment_intent.succeeded" }).to_string(),
    ));
    assert_says(text(&service.await_review("unrecognized")["summary"]), "payload style to snapshot");
}

fn samples_take_an_order_through_a_partial_refund_to_a_full_one(backend: Backend) {
    let service = Paystate::running(backend);
    let send = |arguments: &[&str]| drop(service.run(&[&["send", "stripe"], arguments].concat()).ok());
    send(&["checkout.session.completed"]);
    assert_eq!(each(&service.work(), "name"), ["fulfil"]);
    send(&["refund.created", "--amount", "5.50 USD"]);
    assert_says(&service.run(&["order", "ORD-1"]).ok(), "Paid and fulfilled. 5.50 USD has been refunded.");
    send(&["charge.refunded"]);
    assert_eq!(each(&service.work(), "name"), ["record_refund", "cancel_order", "release_inventory"]);
    assert_eq!(service.order("ORD-1")["refunded"], json!({ "value": "25.00", "currency": "USD" }));
    service.run(&["verify"]).ok();
}

fn a_sweep_takes_lost_events_once_and_no_sale_from_before(backend: Backend) {
    let events = Arc::new(Mutex::new(Vec::<Value>::new()));
    let listed = Arc::clone(&events);
    let api = Mock::start(move |request, _| {
        let (all, after) = (listed.lock().unwrap(), request.target().split("starting_after=").nth(1));
        let start = all.iter().position(|event| event["id"].as_str() == after).map_or(0, |last| last + 1);
        reply(
            200,
            json!({ "data": all.iter().skip(start).take(2).collect::<Vec<_>>(), "has_more": start + 2 < all.len() }),
        )
    });
    let old = session("OLD").edited(|body| body["created"] = json!(time::now() / 1000 - 5));
    let service = Paystate::new(backend)
        .set("sources.stripe", &format!("api_url = '{}'\napi_token = 'rk_live_1'\nsweep_seconds = 1", api.url()))
        .started();
    std::thread::sleep(std::time::Duration::from_millis(1100));
    let refund = event(
        "refund.created",
        json!({ "id": "re_1", "status": "succeeded", "amount": 2500, "payment_intent": "pi_BACK" }),
    );
    let (lost, begun_before) = (session("LOST"), with(&session("BEGUN"), json!({ "created": 1 })));
    *events.lock().unwrap() = [&refund, &begun_before, &session("BACK"), &lost, &old].map(Message::json).into();

    until("the sale is found", || service.fetch("/v1/orders/LOST").status() == 200);
    assert_eq!(service.deliver(&lost), "duplicate");
    api.await_requests(api.count() + 4);
    assert_eq!(each(&service.all("/v1/orders"), "order"), ["BACK", "LOST"]);
    assert_eq!(service.effects("BACK"), ["record_refund pending", "cancel_order pending", "release_inventory pending"]);
    assert_eq!((service.reviews().len(), api.requests()[0].header("authorization")), (0, Some("Bearer rk_live_1")));
}

on_both_stores!(
    a_session_and_its_intent_are_one_payment_whose_amount_is_what_was_received,
    samples_take_an_order_through_a_partial_refund_to_a_full_one,
    a_sweep_takes_lost_events_once_and_no_sale_from_before,
);

#[test]
fn a_disputes_two_outcomes_never_share_an_id_even_across_a_restore() {
    let id_after = |state: &str| {
        let service = Paystate::running(Backend::Sqlite);
        service.deliver(&webhook("custom", &format!("dispute.{state}"), "D", "A"));
        service.all("/v1/effects?name=apply_dispute_outcome")[0]["id"].clone()
    };
    assert_ne!(id_after("won"), id_after("lost"));
    assert_eq!(id_after("won"), id_after("won"));
}

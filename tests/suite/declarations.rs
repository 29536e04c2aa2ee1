//! The declarations that we ship, on the events that are easy to misread.

use paystate::testing::sources_in;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::signed_at;
use paystate_tests::{assert_says, each};
use serde_json::{Value, json};

use crate::declared::example;
use crate::docs::read;
use crate::gateways::arrivals;
use crate::stripe_money::balance;

/// A running service with this declaration, and a way to send it any body.
fn running(declaration: &str) -> (Paystate, impl Fn(&Paystate, Value) -> String + use<>) {
    let service = Paystate::new(Backend::Sqlite);
    service.write("paystate.toml", service.read("paystate.toml") + declaration);
    let source = sources_in(declaration).unwrap().remove(0);
    (service.started(), move |service: &Paystate, body: Value| {
        service.deliver(&signed_at(&source, body.to_string(), 0))
    })
}

#[test]
fn paddle_ships_no_change_of_card_keeps_a_renewal_apart_and_counts_a_warning() {
    let (service, send) = running(&example("paddle"));
    let sale = |id: &str, origin: &str| {
        let mut body: Value = serde_json::from_str(&read("examples/providers/paddle.json")).unwrap();
        (body["event_id"], body["data"]["id"], body["data"]["origin"]) = (id.into(), id.into(), origin.into());
        body
    };
    assert_eq!(send(&service, sale("txn_card", "subscription_payment_method_change")), "ignored");
    send(&service, sale("txn_first", "web"));
    send(&service, sale("txn_next", "subscription_recurring"));
    assert_eq!(each(&service.work(), "order"), ["ORD-1", "txn_next"]);

    let adjustment = |action: &str| {
        let data = json!({ "id": action, "action": action, "status": "approved", "transaction_id": "txn_first", "totals": { "total": "2500" }, "currency_code": "EUR" });
        json!({ "event_id": action, "event_type": "adjustment.created", "occurred_at": "2026-03-03T09:00:00Z", "data": data })
    };
    for needless in ["credit", "credit_reverse", "chargeback_reverse", "chargeback_warning_reverse"] {
        assert_eq!(send(&service, adjustment(needless)), "ignored");
    }
    send(&service, adjustment("chargeback_warning"));
    assert_eq!(balance(&service, "ORD-1"), json!({ "paid": "25.00", "chargebacks": "25.00" }));
}

#[test]
fn dodo_ships_no_change_of_card() {
    let (service, send) = running(&example("dodo"));
    let mut body: Value = serde_json::from_str(&read("examples/providers/dodo.json")).unwrap();
    body["data"]["total_amount"] = 0.into();
    assert_eq!(send(&service, body), "ignored");
}

#[test]
fn razorpay_releases_an_uncaptured_payment_and_ends_a_closed_dispute() {
    let (service, send) = running(&example("razorpay"));
    let event = |event: &str, order: &str, deducted: u32| {
        let (object, payment) = (event.rsplit('.').nth(1).unwrap(), format!("payment-{order}"));
        let entity = json!({
            "id": format!("{object}-{order}"), "payment_id": payment, "notes": { "order_id": order },
            "amount": 2500, "amount_deducted": deducted, "currency": "INR",
        });
        json!({ "event": event, "payload": { object: { "entity": entity } } })
    };
    send(&service, event("payment.authorized", "A", 0));
    send(&service, event("refund.processed", "A", 0));
    assert_eq!(balance(&service, "A"), json!({}));
    for (order, deducted, net) in [("B", 0, "25.00"), ("C", 1000, "15.00")] {
        for name in ["payment.captured", "payment.dispute.created", "payment.dispute.closed"] {
            send(&service, event(name, order, deducted));
        }
        assert_eq!((&service.order(order)["payment"], &balance(&service, order)["net"]), (&json!("paid"), &json!(net)));
    }
}

#[test]
fn gocardless_follows_a_late_failure_and_a_second_try_in_any_order() {
    let (service, send) = running(&example("gocardless"));
    let stories: [(&[&str], &str); 3] = [
        (&["submitted", "confirmed", "failed"], "failed"),
        (&["confirmed", "failed", "confirmed"], "paid"),
        (&["confirmed", "paid_out", "charged_back"], "refunded"),
    ];
    for (actions, class) in stories {
        for arrival in arrivals(actions.len()) {
            let order = format!("{class}-{arrival:?}");
            let event = |place: &usize| {
                json!({
                    "id": format!("{order}-{place}"), "created_at": format!("2026-03-0{}T09:00:00Z", place + 1), "action": actions[*place],
                    "resource_type": "payments", "links": { "payment": order }, "resource_metadata": { "order_id": order },
                })
            };
            send(&service, json!({ "events": arrival.iter().map(event).collect::<Vec<_>>() }));
            assert_eq!(service.order(&order)["payment"], class, "{order}");
        }
    }
    let answer = service.run(&[
        "send",
        "gocardless",
        "--file",
        paystate_tests::in_repository("examples/providers/gocardless.json").to_str().unwrap(),
    ]);
    assert_says(&answer.ok(), "applied");
    assert_eq!(service.order("ORD-1")["payment"], "paid");
}

#[test]
fn a_declaration_reads_its_mode_a_seller_a_running_total_and_json_within_a_text() {
    let (service, send) = running(
        "[sources.acme]\nprovider = 'custom'\nsecrets = ['s']\nsignature = { header = 'S', signed = '{body}' }\n\
         event_type = 'type'\nlive = { path = 'mode', is = 'live' }\n\
         events = [{ kind = 'payment', states = { paid = 'paid' }, id = 'id', order = 'notes.order', seller = 'shop', \
         minor_units = 'total', refunded = 'back', currency = 'currency' }]\n",
    );
    let sale = |mode: &str, currency: &str| json!({ "type": "paid", "id": "1", "mode": mode, "notes": r#"{"order":"A"}"#, "shop": "S1", "total": 2500, "back": 500, "currency": currency });
    assert_eq!([send(&service, sale("test", "EUR")), send(&service, sale("live", "EUR"))], ["ignored", "applied"]);
    assert_eq!(balance(&service, "A"), json!({ "paid": "25.00", "refunds": "5.00", "net": "20.00" }));
    assert_eq!(service.get("/v1/entities/acme/payment/1")["seller"], "S1");
    service.write("odd.json", sale("live", "XYZ").to_string());
    assert_says(&service.run(&["try", "acme", "odd.json"]).ok(), "how many decimals");
}

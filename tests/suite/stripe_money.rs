//! Stripe's captures, releases, disputes and payouts, as money.

use paystate_adapters::time;
use paystate_tests::client::Message;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{assert_says, each, on_both_stores, text};
use serde_json::{Value, json};

use crate::stripe::{event, intent, session, with};

const DAY: i64 = 86_400;

fn in_old_api(webhook: &Message) -> Message {
    webhook.edited(|body| body["api_version"] = "2024-06-20".into())
}

fn aged(webhook: &Message, seconds: i64) -> Message {
    webhook.edited(|body| body["created"] = (time::now() / 1000 - seconds).into())
}

fn refund(order: &str, cents: u32) -> Message {
    let object = json!({ "id": format!("re_{order}_{cents}"), "status": "succeeded", "amount": cents, "payment_intent": format!("pi_{order}") });
    event("refund.created", object)
}

fn authorized(order: &str) -> Message {
    with(
        &intent(order, 0),
        json!({ "status": "requires_capture", "amount_capturable": 2500, "metadata": { "order_id": order } }),
    )
}

/// The figures that are not zero.
pub fn balance(service: &Paystate, order: &str) -> Value {
    let mut row = service.order(order)["balance"][0].as_object().cloned().unwrap_or_default();
    row.retain(|name, figure| name != "currency" && figure != "0.00");
    row.into()
}

#[test]
fn only_the_older_api_reports_a_release_as_a_refund() {
    let service = Paystate::running(Backend::Sqlite);
    for webhook in [authorized("OLD"), refund("OLD", 500), intent("OLD", 2000)] {
        service.deliver(&in_old_api(&webhook));
    }
    assert_eq!(balance(&service, "OLD"), json!({ "paid": "20.00", "net": "20.00" }));
    let done = service.work();
    assert_eq!((each(&done, "name"), text(&done[0]["data"]["order_total"]["value"])), (vec!["fulfil"], "20.00"));

    for webhook in [authorized("NEW"), refund("NEW", 500), intent("NEW", 2000)] {
        service.deliver(&webhook);
    }
    assert_eq!(balance(&service, "NEW"), json!({ "paid": "20.00", "refunds": "5.00", "net": "15.00" }));
    assert_eq!(each(&service.work(), "name"), ["record_refund"]);

    service.deliver(&with(&refund("LAPSED", 2500), json!({ "reason": "expired_uncaptured_charge" })));
    assert!(service.work().is_empty());
    assert_eq!(service.get("/v1/reports/money")["totals"][0]["refunded"], "5.00");
}

#[test]
fn an_unpaid_session_does_not_displace_an_authorisation() {
    let service = Paystate::running(Backend::Sqlite);
    let unpaid = |order: &str| with(&session(order), json!({ "payment_status": "unpaid" }));
    for webhook in [aged(&authorized("A"), 9), unpaid("A"), unpaid("B"), aged(&authorized("B"), 9)] {
        service.deliver(&webhook);
    }
    let failed = authorized("C").replacing("payment_intent.succeeded", "payment_intent.payment_failed");
    for webhook in [unpaid("C"), aged(&failed, 5), aged(&authorized("C"), 9)] {
        service.deliver(&webhook);
    }
    let states = ["A", "B", "C"].map(|order| text(&service.order(order)["entities"][0]["state"]).to_owned());
    assert_eq!(states, ["authorized", "authorized", "processing"]);
}

#[test]
fn a_blocked_dispute_leaves_the_shop_its_money() {
    let service = Paystate::running(Backend::Sqlite);
    for (order, class) in [("block", "paid"), ("resolution", "refunded")] {
        let details = json!({ "card": { "case_type": order } });
        let object = json!({ "id": order, "status": "prevented", "amount": 2500, "payment_intent": format!("pi_{order}"), "payment_method_details": details });
        service.deliver(&session(order));
        service.deliver(&event("charge.dispute.closed", object));
        assert_eq!(service.order(order)["payment"], class);
    }
}

fn the_report_and_its_moves_go_by_either_clock(backend: Backend) {
    let mut service = Paystate::running(backend);
    let total = json!({ "id": "ch_A", "payment_intent": "pi_A", "amount": 2500, "amount_captured": 2500, "amount_refunded": 500 });
    service.deliver(&aged(&event("charge.refunded", total), DAY));
    service.deliver(&aged(&refund("A", 500), DAY));
    service.deliver(&aged(&session("A"), 3 * DAY));
    service
        .deliver(&event("payout.paid", json!({ "id": "po_1", "status": "paid", "amount": -17345, "currency": "jpy" })));
    let figures = |service: &Paystate, query: &str| -> Vec<String> {
        let rows = service.all(&format!("/v1/reports/money?{query}"));
        rows.iter().map(|row| ["paid", "refunds", "net", "paid_out"].map(|name| text(&row[name])).join(" ")).collect()
    };
    let by_provider = ["25.00 0.00 25.00 0.00", "0.00 5.00 -5.00 0.00", "0 0 0 -17345"];
    assert_eq!(figures(&service, "basis=provider"), by_provider);
    assert_eq!(figures(&service, ""), ["0 0 0 -17345", "25.00 5.00 20.00 0.00"]);

    let moves = |query: &str| each(&service.all(&format!("/v1/reports/money/moves?{query}")), "entity").join(" ");
    assert_eq!(moves("basis=provider"), "pi_A re_A_500 po_1");
    assert_eq!([moves("figure=refunds"), moves("figure=chargebacks")], ["re_A_500", ""]);
    let csv = service.fetch("/v1/reports/money/moves?basis=provider&format=csv").text();
    assert_eq!(csv.lines().count(), 4);
    assert_says(&csv, r#""A","stripe","refund","re_A_500","pi_A","refunded","refunds","USD","5.00""#);
    assert_eq!(service.run(&["report", "--csv", "--moves", "--basis", "provider"]).ok(), csv);
    assert_eq!(service.fetch("/v1/reports/money?basis=mine").problem(), "400 invalid_request");
    service.stop();
    service.run(&["verify"]).ok();
    service.run(&["rebuild"]).ok();
    assert_eq!(figures(&service.started(), "basis=provider"), by_provider);
}

on_both_stores!(the_report_and_its_moves_go_by_either_clock);

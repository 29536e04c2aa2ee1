//! Calls to the providers' own APIs, which mocks play.

use paystate_adapters::time;
use paystate_tests::mock::{Mock, never, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{assert_says, each, eventually, list, on_both_stores, text, until};
use serde_json::{Value, json};

const DAY: i64 = 24 * 60 * 60 * 1000;
const MERCHANT: &str = "merchant_did = 'did:shop'";

pub fn polling(service: Paystate, source: &str, api: &Mock, settings: &str) -> Paystate {
    service.set(
        &format!("sources.{source}"),
        &format!("api_url = '{}'\napi_token = 'an-api-key'\npoll_after_seconds = 1\n{settings}", api.url()),
    )
}

pub fn payment(order: &str, status: &str, age: i64) -> Value {
    json!({
        "xagent_payment_id": format!("PAY-{order}"), "merchant_order_ref": order, "status": status,
        "amount_display": "25.00", "currency": "USDC", "created_at": time::format(time::now() - age),
    })
}

fn task(service: &Paystate, source: &str, task: &str) -> Value {
    let sources = service.all("/v1/sources");
    let tasks = &sources.iter().find(|known| known["name"] == source).unwrap()["tasks"];
    list(tasks).iter().find(|known| known["task"] == task).unwrap().clone()
}

fn await_problem(service: &Paystate, source: &str, name: &str) -> Value {
    eventually("a problem is reported", || Some(task(service, source, name)).filter(|task| task["problem"].is_string()))
}

fn a_payment_that_stays_pending_is_polled_adds_no_entry_and_becomes_overdue(backend: Backend) {
    let api = Mock::start(|_, earlier| {
        reply(200, json!({ "payment": payment("A", if earlier < 1 { "AWAITING_TX" } else { "SETTLED" }, 0) }))
    });
    let service =
        polling(Paystate::new(backend), "nexus", &api, "").set("deadlines", "unfinished_seconds = 1").started();
    service.deliver(&nexus("created", "A"));
    service.await_effects("A", &["fulfil pending", "archive pending"]);
    assert_eq!(each(&service.all("/v1/events?order=A"), "type"), ["webhook", "deadline", "poll"]);
    assert_eq!(each(&service.all("/v1/reviews"), "status"), ["closed"]);
    assert!(api.requests().iter().all(|request| request.target() == "/api/payments/PAY-A"));
    service.run(&["verify"]).ok();
}

fn a_sweep_finds_lost_payments_but_none_from_before_the_source_was_configured(backend: Backend) {
    let mut service = Paystate::running(backend);
    service.stop();
    // The sale is made after the first configuration and before polling is turned on.
    let mut rows = [
        payment("lost", "escrowed", 0),
        payment("job", "JOB_FUNDED", 0),
        payment("old", "SETTLED", DAY),
        payment("sister", "SETTLED", 0),
    ];
    (rows[0]["deposit_tx_hash"], rows[3]["merchant_did"]) = (json!("0xd1"), json!("did:sister"));
    let payments = json!({ "payments": rows });
    let api = Mock::start(move |request, _| {
        if request.target().contains("merchant_did=did%3Ashop") { reply(200, &payments) } else { reply(404, "") }
    });
    let service = polling(service, "nexus", &api, MERCHANT).started();
    until("a sweep is complete", || task(&service, "nexus", "sweep")["complete_until"].is_string());
    let done = service.work();
    assert_eq!(each(&done, "order"), ["lost", "job"]);
    assert_eq!(
        [&done[0]["data"]["details"], &done[0]["data"]["object"]].map(|row| text(&row["deposit_tx_hash"])),
        ["0xd1"; 2]
    );
    assert_eq!(
        service.deliver(&nexus("escrowed", "lost").replacing("did:nexus:196:sample_shop", "did:shop")),
        "repeat"
    );
}

#[test]
fn a_sweep_that_fails_part_way_says_so_and_is_not_counted_as_done() {
    let order =
        |id: &str| json!({ "id": id, "session_id": id, "decision": "accept", "created_at": time::format(time::now()) });
    let api = Mock::start(move |request, earlier| match (request.target().contains("cursor=page-2"), earlier) {
        (false, _) => reply(200, json!({ "data": [order("first")], "has_more": true, "next_cursor": "page-2" })),
        (true, 1) => reply(200, "<html>nonsense"),
        (true, _) => reply(200, json!({ "data": [order("second")], "has_more": false })),
    });
    let service = polling(Paystate::new(Backend::Sqlite), "veto", &api, "").started();
    assert_eq!(await_problem(&service, "veto", "sweep")["complete_until"], Value::Null);
    until("a later sweep is complete", || task(&service, "veto", "sweep")["complete_until"].is_string());
    assert_eq!(each(&service.work(), "order"), ["first", "second"]);
    assert_eq!(api.requests()[0].header("authorization"), Some("Bearer an-api-key"));
    assert_eq!(service.metric(r#"paystate_polls_total{source="veto",task="sweep",result="failed"}"#), Some(1.0));
}

#[test]
fn a_truncated_sweep_opens_a_review_and_is_not_counted_as_done() {
    let full = || (0..200).map(|order| payment(&order.to_string(), "COMPLETED", -1000)).collect::<Vec<_>>();
    let api = Mock::start(move |_, _| reply(200, json!({ "payments": full() })));
    let service = polling(Paystate::new(Backend::Sqlite), "nexus", &api, MERCHANT).started();
    assert_says(text(&service.await_review("sweep_truncated")["summary"]), "may be missing");
    assert_eq!(await_problem(&service, "nexus", "sweep")["complete_until"], Value::Null);
    assert_eq!(service.all("/v1/orders?payment=paid").len(), 200);
}

#[test]
fn a_slow_or_limiting_provider_delays_only_its_own_polls() {
    let (slow, limiting) = (Mock::start(|_, _| never()), Mock::start(|_, _| reply(429, "")));
    let nerve = Mock::start(|_, _| reply(200, json!({ "id": "pur_1", "status": "completed" })));
    let service = polling(polling(Paystate::new(Backend::Sqlite), "veto", &slow, ""), "nexus", &limiting, "");
    let service = polling(service, "nerve", &nerve, "").started();
    ["A", "B"].into_iter().for_each(|order| drop(service.deliver(&nexus("created", order))));
    assert_says(text(&await_problem(&service, "nexus", "ask")["problem"]), "429");

    service.deliver(&webhook("nerve", "purchase.created", "pur_1", "C"));
    service.await_effects("C", &["fulfil pending"]);
    std::thread::sleep(std::time::Duration::from_millis(1500));
    assert_eq!((nerve.requests()[0].target(), limiting.count()), ("/purchase/pur_1", 1));
}

#[test]
fn a_full_page_with_no_cursor_is_a_truncated_sweep_and_its_mock_orders_ship_nothing() {
    let row = |id: usize| json!({ "id": id, "decision": "Accept", "rail_name": if id == 0 { "x402" } else { "mock" }, "created_at": time::format(time::now()) });
    let api = Mock::start(move |_, _| {
        reply(200, json!({ "data": (0..100).map(row).collect::<Vec<_>>(), "has_more": false }))
    });
    let service = polling(Paystate::new(Backend::Sqlite), "veto", &api, "").started();
    service.await_review("sweep_truncated");
    assert_eq!(each(&service.work(), "order"), ["0"]);
}

#[test]
fn a_call_that_was_booked_before_a_429_does_not_go_out() {
    let mut service = Paystate::running(Backend::Sqlite);
    service.deliver(&nexus("created", "A"));
    service.stop();
    std::thread::sleep(std::time::Duration::from_secs(1));
    // The question and the sweep are both due at the start, so each books a call before the first is answered.
    let api = Mock::start(|_, _| {
        std::thread::sleep(std::time::Duration::from_millis(500));
        reply(429, "")
    });
    let _service = polling(service, "nexus", &api, MERCHANT).started();
    api.await_requests(1);
    std::thread::sleep(std::time::Duration::from_secs(4));
    assert_eq!(api.count(), 1);
}

#[test]
fn a_clean_stop_gives_up_its_turn_at_the_sweep() {
    let api = Mock::start(|_, _| never());
    let mut service = polling(Paystate::new(Backend::Sqlite), "veto", &api, "").started();
    api.await_requests(1);
    let held_until = |service: &Paystate| {
        service.sql(&[("SELECT until FROM turns WHERE name = 'sweep:veto'", Vec::new())]).unwrap()[0].int(0).unwrap()
    };
    assert!(held_until(&service) > time::now());
    service.stop();
    assert!(held_until(&service) <= time::now());
}

fn a_done_fulfil_is_confirmed_to_nexus_through_a_refusal_and_a_restart(backend: Backend) {
    let api =
        Mock::start(
            |_, earlier| {
                if earlier == 0 { reply(500, "") } else { reply(200, json!({ "status": "release_submitted" })) }
            },
        );
    let settings = "confirm_fulfilment = true\npoll_after_seconds = 9000";
    let mut service =
        polling(Paystate::new(backend), "nexus", &api, settings).set("claims", "retry_seconds = []").started();
    service.deliver(&nexus("escrowed", "given-up"));
    service.fail(&service.claim(json!({}))[0], "out of stock");
    service.resolve("effect_dead", "dismiss").ok();
    service.deliver(&nexus("settled", "released"));
    service.deliver(&nexus("escrowed", "A"));
    service.work();
    await_problem(&service, "nexus", "confirm");
    service.kill();
    service.start();

    until("it is logged", || each(&service.all("/v1/events?order=A"), "type").contains(&"confirmation"));
    let asked = json!({ "nexus_payment_id": "PAY-A", "xagent_payment_id": "PAY-A", "merchant_did": "did:nexus:196:sample_shop" });
    assert_eq!(api.requests().iter().map(|request| request.json()).collect::<Vec<_>>(), [asked.clone(), asked]);
}

on_both_stores!(
    a_payment_that_stays_pending_is_polled_adds_no_entry_and_becomes_overdue,
    a_sweep_finds_lost_payments_but_none_from_before_the_source_was_configured,
    a_done_fulfil_is_confirmed_to_nexus_through_a_refusal_and_a_restart,
);

//! Erasure and retention.

use paystate_tests::client::Message;
use paystate_tests::load::Flood;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{each, on_both_stores, until};
use serde_json::json;

fn personal(state: &str, order: &str, name: &str) -> Message {
    nexus(state, order).edited(|body| body["data"]["payer_wallet"] = json!(name))
}

fn files_hold(service: &Paystate, text: &str) -> bool {
    let files =
        ["paystate.db", "paystate.db-wal", "log"].map(|file| std::fs::read(service.path(file)).unwrap_or_default());
    files.iter().any(|bytes| String::from_utf8_lossy(bytes).contains(text))
}

fn erasing_an_order_removes_its_details_and_keeps_states_dedupe_and_proofs(backend: Backend) {
    let (service, escrowed) = (Paystate::running(backend), personal("escrowed", "A", "erase-me"));
    let seq = service.send(&escrowed).ok()["seq"].take();
    service.deliver(&personal("teleported", "A", "erase-me"));
    service.deliver(&personal("expired", "A", &"erase-me".repeat(5000)));
    let review =
        format!("/v1/reviews/{}/resolve", paystate_tests::text(&service.await_review("illegal_transition")["id"]));
    service.post(&review, json!({ "decision": "dismiss", "note": "Spoke to erase-me" }));
    service.fail(&service.claim(json!({}))[0], "no address for erase-me");
    service.deliver(&personal("escrowed", "B", "keep-me"));
    service.write("checkpoint", service.fetch("/v1/checkpoint").body);

    assert_eq!(service.post("/v1/erasures", json!({ "order": "A" }))["erased"], 4);
    let shown =
        ["events", "orders", "effects", "reviews"].map(|list| service.fetch(&format!("/v1/{list}")).text()).concat();
    assert_eq!((shown.contains("erase-me"), shown.contains("keep-me")), (false, true));
    if backend == Backend::Sqlite {
        assert_eq!((files_hold(&service, "erase-me"), files_hold(&service, "keep-me")), (false, true));
    }
    assert_eq!(service.fetch(&format!("/v1/events/{seq}/body")).problem(), "410 erased");
    assert_eq!(service.order("A")["entities"][0]["amount"]["value"], "25.00");
    assert_eq!(service.deliver(&escrowed), "duplicate");
    assert_eq!(each(&service.all("/v1/events?order=A"), "type").last(), Some(&"erasure"));
    service.run(&["verify", "--against", "checkpoint"]).ok();
    service.write("evidence.json", service.fetch("/v1/orders/A/evidence").body);
    service.run(&["verify", "--evidence", "evidence.json", "--key", &service.fetch("/v1/checkpoint/key").text()]).ok();
}

fn erasing_an_entity_leaves_the_rest_of_its_order(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&personal("escrowed", "A", "erase-me"));
    service.deliver(&webhook("nuvouch", "approval_request.approved", "r1", "A"));
    service.post("/v1/erasures", json!({ "source": "nexus", "kind": "payment", "entity": "PAY-A" }));
    let order = service.order("A");
    assert_eq!((&order["entities"][0]["details"], &order["effects"][0]["data"]["details"]), (&json!({}), &json!({})));
    assert_eq!(order["entities"][1]["details"]["external_request_id"], "A");
    assert_eq!(service.call("POST", "/v1/erasures", &json!({ "order": "nobody" })).problem(), "404 not_found");
}

#[test]
fn erased_bytes_leave_a_busy_sqlite_file_wherever_they_lay() {
    let service = Paystate::running(Backend::Sqlite);
    let flood = Flood::start(service.port, 4);
    for order in 0..60 {
        service.deliver(&personal("escrowed", &order.to_string(), &"erase-me".repeat(1 + order * order % 700)));
    }
    for order in 0..60 {
        service.post("/v1/erasures", json!({ "order": (order * 7 % 60).to_string() }));
    }
    flood.finish();
    until("no copy is left", || !files_hold(&service, "erase-me"));
}

fn bodies_go_when_their_retention_ends_and_the_log_still_verifies(backend: Backend) {
    let service = Paystate::new(backend).set("", "body_retention_seconds = 1").started();
    let webhook = nexus("escrowed", "A").edited(|body| body["only_in_the_body"] = json!("erase-me"));
    let seq = service.send(&webhook).ok()["seq"].take();
    service.work();
    until("the body is gone", || service.fetch(&format!("/v1/events/{seq}/body")).status() == 410);
    until("the files have lost it", || !files_hold(&service, "erase-me"));
    assert_eq!(each(&service.all("/v1/events"), "type").last(), Some(&"purge"));
    assert_eq!(service.deliver(&webhook), "duplicate");

    let copy = Paystate::new(Backend::Sqlite);
    copy.write("log.jsonl", service.run(&["export"]).ok());
    copy.run(&["import", "log.jsonl"]).ok();
    assert_eq!(copy.run(&["verify"]).ok(), service.run(&["verify"]).ok());
}

on_both_stores!(
    erasing_an_order_removes_its_details_and_keeps_states_dedupe_and_proofs,
    erasing_an_entity_leaves_the_rest_of_its_order,
    bodies_go_when_their_retention_ends_and_the_log_still_verifies,
);

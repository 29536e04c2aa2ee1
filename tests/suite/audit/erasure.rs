//! Erasure and retention.

use paystate_adapters::store::Table;
use paystate_tests::client::Message;
use paystate_tests::load::Flood;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, source, webhook};
use paystate_tests::{each, on_both_stores, text, until};
use serde_json::{Value, json};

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
    let review = format!("/v1/reviews/{}/resolve", text(&service.await_review("illegal_transition")["id"]));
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

const MARKER: &str = "zzmarker";

/// Puts the marker in every text but those that name the event, the entity or the order, or give an amount or a time.
fn plant(value: &mut Value, name: &str) {
    let read = "id ref at reference code type event status amount currency total uuid intent mode invoice \
        success live date time value version rel href signature";
    match value {
        Value::Object(fields) => {
            fields.iter_mut().for_each(|(name, value)| plant(value, &name.to_lowercase()));
            fields.insert("comment".to_owned(), json!(MARKER));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| plant(item, name)),
        Value::String(text) if name.ends_with("_did") || !read.split(' ').any(|end| name.ends_with(end)) => {
            text.push_str(MARKER)
        }
        _ => {}
    }
}

fn no_outside_text_outlives_an_erasure(backend: Backend) {
    let shop = Mock::start(|_, _| reply(422, MARKER));
    let service =
        crate::gateways::with_gateways(backend).pushing_to(&shop.url(), "effects = ['archive']\nretry_seconds = []");
    let service = service.set("claims", "retry_seconds = []").set("sources.nexus", "keep_refused_seconds = 3600");
    let service = service.set("sources.veto", "livemode = false").started();
    let (marked, note) = (|webhook: Message| webhook.edited(|body| plant(body, "")), json!({ "note": MARKER }));
    let settled = marked(nexus("settled", "A"));
    service.deliver(&settled);
    service.fail(&service.claim(json!({}))[0], MARKER);
    for provider in paystate_tests::webhooks::senders() {
        for event in source(provider).events() {
            service.deliver(&marked(webhook(provider, &event, &format!("{provider}-1"), "A")));
        }
    }
    service.deliver(&marked(nexus(MARKER, "A")));
    service.deliver(&marked(webhook("nerve", &format!("purchase.{MARKER}"), "N", "A")));
    let reused = marked(webhook("nexus", "payment.escrowed", "OTHER", "A"))
        .edited(|body| body["event_id"] = settled.json()["event_id"].clone());
    assert_eq!(service.deliver(&reused), "mismatch");
    assert_eq!(service.send(&nexus("refunded", "A").carrying(settled.body.clone())).status(), 401);
    let service = service.set("sources.veto", "livemode = true");
    service.reload();
    assert_ne!(service.post("/v1/sources/veto/recover", json!({}))["recovered"], 0);
    service.post("/v1/entities/nexus/payment/PAY-A/observations", json!({ "state": "completed", "note": MARKER }));
    until("the shop has refused one", || shop.count() > 0 && service.all("/v1/effects?status=dead").len() > 1);
    service
        .post(&format!("/v1/effects/{}/dismiss", text(&service.all("/v1/effects?status=dead")[0]["id"])), note.clone());
    service.post("/v1/orders/A/cancel", note);
    service.post("/v1/delivery/pause", json!({}));
    assert!(service.fetch("/v1/reviews").text().contains(&format!("which is \\\"{MARKER}")));
    for review in service.all("/v1/reviews?status=open") {
        service.call(
            "POST",
            &format!("/v1/reviews/{}/resolve", text(&review["id"])),
            &json!({ "decision": "dismiss", "note": MARKER }),
        );
    }

    service.post("/v1/erasures", json!({ "order": "A" }));
    for entity in service.all("/v1/entities").iter().filter(|entity| entity["order"].is_null()) {
        service.post(
            "/v1/erasures",
            json!({ "source": entity["source"], "kind": entity["kind"], "entity": entity["id"] }),
        );
    }
    let lists = [
        "events",
        "orders",
        "entities",
        "effects",
        "reviews",
        "sources",
        "orders/A/evidence",
        "orders/A?as_of=10",
        "sellers/nuvei/A",
    ];
    let bodies = (1..=service.log_size()).map(|seq| format!("events/{seq}/body"));
    for target in lists.map(str::to_owned).into_iter().chain(bodies) {
        let shown = service.fetch(&format!("/v1/{target}")).text();
        assert!(!shown.contains(MARKER), "{target} shows {shown}");
    }
    assert!(["jsonl", "csv"].iter().all(|format| !service.run(&["export", "--format", format]).ok().contains(MARKER)));
    for table in Table::ALL {
        let rows = service.sql(&[(&format!("SELECT * FROM {}", table.name()), Vec::new())]).unwrap();
        let holds = |cell: &paystate_adapters::store::Value| matches!(cell, paystate_adapters::store::Value::Bytes(bytes) if String::from_utf8_lossy(bytes).contains(MARKER));
        assert!(!rows.iter().flat_map(|row| &row.0).any(holds), "{} holds it", table.name());
    }
    until("no file holds it", || !files_hold(&service, MARKER));
    service.run(&["verify"]).ok();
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
    no_outside_text_outlives_an_erasure,
    bodies_go_when_their_retention_ends_and_the_log_still_verifies,
);

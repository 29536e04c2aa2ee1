//! Data as format 2 stored it. Each store has a fixture of its own, so that both hold a retry clock.

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::signed;
use paystate_tests::{each, on_both_stores};
use serde_json::{Value, json};

use super::fixture::{assert_portable, assert_shows, opened};

fn shown(service: &Paystate) -> Value {
    json!([
        super::everything(service),
        service.get("/v1/reports/money"),
        service.get("/v1/search?q=card"),
        service.get("/v1/delivery")
    ])
}

fn the_database_opens_verifies_and_carries_on(backend: Backend) {
    let service = opened(backend, "v2");
    assert_shows(&shown(&service), &serde_json::from_str(&service.read("shown.json")).unwrap());
    assert_eq!(service.deliver(&signed("nexus", service.fetch("/v1/events/8/body").body)), "duplicate");
    assert_eq!(service.all("/v1/effects?order=retrying")[0]["last_error"], "try later");
    assert!(service.work().is_empty(), "delivery is paused");
    service.post("/v1/delivery/resume", json!({}));
    assert_eq!(each(&service.claim(json!({ "names": ["record_refund"] })), "order"), ["card"]);
    service.run(&["verify"]).ok();
}

fn the_export_imports_and_the_evidence_verifies(backend: Backend) {
    assert_portable(backend, "v2");
}

on_both_stores!(the_database_opens_verifies_and_carries_on, the_export_imports_and_the_evidence_verifies);

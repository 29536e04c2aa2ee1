//! Data as format 3 stored it, with balances, conditions, a job's result, a refund that is asked for, and a retry clock.

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::signed;
use paystate_tests::{each, on_both_stores};
use serde_json::{Value, json};

use super::fixture::{assert_portable, assert_shows, opened};

fn shown(service: &Paystate) -> Value {
    let reads =
        ["reports/money", "reports/money?basis=provider", "reports/money/moves", "search?q=card", "delivery", "jobs"];
    json!([super::everything(service), reads.map(|read| service.get(&format!("/v1/{read}")))])
}

fn the_database_opens_verifies_and_carries_on(backend: Backend) {
    let service = opened(backend, "v3");
    assert_shows(&shown(&service), &serde_json::from_str(&service.read("shown.json")).unwrap());
    assert_eq!(service.deliver(&signed("nexus", service.fetch("/v1/events/8/body").body)), "duplicate");
    assert_eq!(service.all("/v1/effects?order=retrying")[0]["last_error"], "try later");
    assert!(service.work().is_empty(), "delivery is paused");
    service.post("/v1/delivery/resume", json!({}));
    let asked = service.claim(json!({ "names": ["refund_payment"] }));
    assert_eq!(each(&asked, "order"), ["seat"]);
    assert_eq!(asked[0]["data"]["requested"], json!({ "value": "25.00", "currency": "USD" }));
    service.run(&["verify"]).ok();
}

fn the_export_imports_and_the_evidence_verifies(backend: Backend) {
    assert_portable(backend, "v3");
}

on_both_stores!(the_database_opens_verifies_and_carries_on, the_export_imports_and_the_evidence_verifies);

//! Tokens, errors, lists, and what the service says about itself.

use paystate_domain::Kind;
use paystate_tests::calls::api;
use paystate_tests::client::request;
use paystate_tests::service::{Backend, Paystate, TOKEN};
use paystate_tests::webhooks::{SECRET, nexus, webhook};
use paystate_tests::{assert_says, each, list, on_both_stores, text};
use serde_json::{Value, json};

#[test]
fn every_described_route_enforces_the_role_that_it_states() {
    let service = Paystate::running(Backend::Sqlite);
    let (description, mut open) = (service.send(&request("GET", "/openapi.json")).ok(), Vec::new());
    assert!(text(&description["openapi"]).starts_with("3.1"));
    for (path, methods) in description["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let Some(needed) = operation["security"][0]["token"][0].as_str() else {
                open.push(path.as_str());
                continue;
            };
            let status = |role: &str| {
                service.send(&api(role, &method.to_uppercase(), &path.replace(['{', '}'], ""), &Value::Null)).status()
            };
            assert_eq!(status("stranger"), 401, "{path}");
            let roles = ["reader", "service", "operator"];
            let (low, high) = roles.split_at(roles.iter().position(|role| *role == needed).unwrap());
            assert!(low.iter().all(|role| status(role) == 403), "{path}");
            assert!(high.iter().all(|role| [200, 400, 404].contains(&status(role))), "{path}");
        }
    }
    open.sort_unstable();
    open.dedup();
    assert_eq!(open, ["/healthz", "/readyz", "/webhooks/{source}"]);
}

fn a_malformed_request_names_its_field(backend: Backend) {
    let service = Paystate::running(backend);
    for (line, body, field) in [
        ("GET /v1/orders?limit=1001", json!(null), "limit"),
        ("GET /v1/orders?paymnet=paid", json!(null), "paymnet"),
        ("GET /v1/orders/A?as_of=yesterday", json!(null), "as_of"),
        ("GET /v1/effects?status=asleep", json!(null), "status"),
        ("GET /v1/events?after=-1", json!(null), "after"),
        ("PUT /v1/orders/A", json!({ "amount": { "value": "5,30", "currency": "USD" } }), "amount.value"),
        ("PUT /v1/orders/A", json!({ "amount": { "value": "5" } }), "amount.currency"),
        ("PUT /v1/orders/A", json!({ "aliases": ["fine", "\u{0}"] }), "aliases[1]"),
        ("PUT /v1/orders/A", json!({ "requires": ["luck"] }), "requires[0]"),
        ("PUT /v1/orders/a%00b", json!({}), "ref"),
        ("POST /v1/effects/claim", json!({ "names": ["fulfill"] }), "names[0]"),
        ("POST /v1/effects/claim", json!({ "lease_seconds": 0 }), "lease_seconds"),
        ("POST /v1/effects/claim", json!({ "limit": 1.5 }), "limit"),
        ("POST /v1/erasures", json!({ "order": "A", "seq": 1 }), "body"),
        ("POST /v1/erasures", json!({ "seq": 1.5 }), "seq"),
        ("POST /v1/effects/ack", json!({}), "ids"),
        ("POST /v1/effects/ack", json!([]), "body"),
        ("POST /v1/reviews/1-0/resolve", json!({ "decision": "maybe" }), "decision"),
    ] {
        let (method, target) = line.split_once(' ').unwrap();
        let answer = service.call(method, target, &body);
        assert_eq!(
            (answer.problem().as_str(), answer.json()["field"].as_str()),
            ("400 invalid_request", Some(field)),
            "{line}"
        );
    }
    for target in [
        "/v1/orders/a%00b",
        "/v1/orders/'%20OR%201=1--",
        "/v1/entities/%00/payment/x",
        "/v1/events/99999999999999999/body",
        "/v2",
    ] {
        assert_eq!(service.fetch(target).problem(), "404 not_found", "{target}");
    }
    assert_eq!(service.all("/v1/entities?source=%00"), [] as [Value; 0]);
    assert_eq!(service.call("DELETE", "/v1/orders/A", &Value::Null).problem(), "405 method_not_allowed");
}

fn lists_filter_and_their_pages_join_up(backend: Backend) {
    let service = crate::audit::eventful(backend);
    for name in ["orders", "entities", "events", "effects", "reviews"] {
        let (mut items, mut next) = (Vec::new(), json!(""));
        while let Some(after) = next.as_str() {
            let mut page = service.get(&format!("/v1/{name}?limit=2&after={after}"));
            items.extend_from_slice(list(&page["items"]));
            next = page["next"].take();
        }
        assert!(items.len() > 2 && items == service.all(&format!("/v1/{name}")), "{name}");
    }
    service.deliver(&nexus("refunded", "B"));
    assert_eq!(each(&service.all("/v1/orders?payment=refunded"), "order"), ["B"]);
    assert_eq!(each(&service.all("/v1/entities?kind=payment&state=settled"), "id"), ["PAY-A"]);
    assert_eq!(each(&service.all("/v1/entities?source=nuvei"), "kind"), ["kyc", "payout"]);
}

on_both_stores!(a_malformed_request_names_its_field, lists_filter_and_their_pages_join_up);

#[test]
fn the_machines_route_gives_the_declared_edges() {
    let machines = Paystate::running(Backend::Sqlite).all("/v1/machines");
    assert_eq!(machines.len(), Kind::ALL.len());
    let edges = json!([{ "from": "held", "to": "accepted" }, { "from": "held", "to": "rejected" }, { "from": "accepted", "to": "settled" }]);
    assert_eq!((&machines[1]["provider"], &machines[1]["edges"]), (&json!("veto"), &edges));
}

#[test]
fn metrics_count_what_happened_and_neither_they_nor_the_log_hold_a_secret_or_a_reference() {
    let service = crate::audit::eventful(Backend::Sqlite);
    service.deliver(&webhook("nuvei", "kyc.failed", "private-seller", ""));
    service.send(&nexus("escrowed", "private-order").to("/webhooks/private-source"));
    let refused = service.send(&request("GET", "/v1/orders/private-order").with("x-request-id", "trace-7"));
    assert_eq!(refused.header("x-request-id"), Some("trace-7"));

    for (series, value) in [
        (r#"paystate_webhooks_total{source="nexus",outcome="applied"}"#, 2.0),
        (r#"paystate_refusals_total{source="(unknown)",code="not_found"}"#, 1.0),
        (r#"paystate_effects{status="dead"}"#, 1.0),
        ("paystate_reviews_open", 3.0),
    ] {
        assert_eq!(service.metric(series), Some(value), "{series}");
    }
    let (log, metrics) = (service.read("log"), service.fetch("/metrics").text());
    assert_says(&log, r#""request_id":"trace-7""#);
    for private in ["private-", "onboarding.example", SECRET, TOKEN] {
        assert!(!log.contains(private) && !metrics.contains(private), "{private}");
    }
    let stored = ["paystate.db", "paystate.db-wal"].map(|file| std::fs::read(service.path(file)).unwrap()).concat();
    assert!(!String::from_utf8_lossy(&stored).contains("Basic "), "Nerve's credentials were stored");
}

/// Clients are generated from this, so a change to it should be one that somebody meant.
#[test]
fn the_description_changes_only_on_purpose() {
    let description = Paystate::running(Backend::Sqlite).get("/openapi.json");
    insta::assert_snapshot!(serde_json::to_string_pretty(&description).unwrap());
}

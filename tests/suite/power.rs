//! Power cuts under load, with a reader and a consumer. Whatever anyone was told must still be so afterwards.

use std::collections::HashSet;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use paystate_model::setting;
use paystate_tests::calls::api;
use paystate_tests::client::Message;
use paystate_tests::load::{Flood, assert_nothing_lost};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{each, list};
use serde_json::{Value, json};

/// The items of an answer, or none while the power is off.
fn items(port: u16, request: &Message) -> Vec<Value> {
    request
        .exchange(port)
        .ok()
        .filter(|answer| answer.status() == 200)
        .map_or(Vec::new(), |answer| list(&answer.json()["items"]).to_vec())
}

fn assert_survives(cuts: u64, unflushed: Option<&str>) {
    let mut service = Paystate::new(Backend::Sqlite);
    service.power_on();
    let (port, flood, (keep_watching, watching)) = (service.port, Flood::start(service.port, 16), channel::<()>());
    let watcher = std::thread::spawn(move || {
        let (mut shown, mut leased) = (Vec::new(), Vec::new());
        let claim = api("service", "POST", "/v1/effects/claim", &json!({ "limit": 5, "lease_seconds": 86_400 }));
        while watching.recv_timeout(Duration::from_millis(1)) == Err(RecvTimeoutError::Timeout) {
            shown
                .extend(items(port, &api("reader", "GET", &format!("/v1/events?after={}", shown.len()), &Value::Null)));
            leased.extend(items(port, &claim));
        }
        (shown, leased)
    });
    let mut dropped = 0;
    for cut in 0..cuts {
        // Some stretches are long enough for the WAL to be copied and to start over.
        flood.await_acknowledged(if cut % 5 == 4 { 2000 } else { 50 + cut % 100 });
        dropped += service.power_off(unflushed);
        service.power_on();
    }
    let acknowledged = flood.finish();
    drop(keep_watching);
    let (shown, leased) = watcher.join().unwrap();

    assert_nothing_lost(&service, &acknowledged);
    let kept = service.all("/v1/events");
    assert!(!shown.is_empty() && !leased.is_empty() && dropped > 0, "the test tried nothing");
    assert_eq!(
        each(&shown, "recorded_at"),
        each(&kept[..shown.len()], "recorded_at"),
        "an entry that was shown is gone"
    );
    assert_eq!(each(&leased, "id").into_iter().collect::<HashSet<_>>().len(), leased.len(), "a lease was forgotten");
    let counts = [dropped, acknowledged.len(), shown.len(), leased.len()];
    println!("{cuts} cuts; writes dropped, webhooks acknowledged, entries shown and effects leased: {counts:?}");
}

#[test]
fn power_cuts_lose_nothing_that_was_answered_shown_or_leased() {
    assert_survives(setting("PAYSTATE_CUTS", 10), None);
}

#[test]
#[should_panic(expected = "was promised to two webhooks")]
fn without_the_flush_at_each_commit_a_power_cut_loses_webhooks() {
    assert_survives(2, Some("paystate.db-wal"));
}

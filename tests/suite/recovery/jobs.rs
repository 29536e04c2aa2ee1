//! What every job promises: it does what its preview showed, once, and to the end.

use paystate_tests::calls::api;
use paystate_tests::load::Flood;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::json;

fn a_job_covers_its_preview_and_happens_once_for_each_key(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "SHOWN"));
    service.deliver(&nexus("escrowed", "DONE-LATER"));
    let claimed = service.claim(json!({}));
    service.acknowledge(&claimed[..1]);
    let shown = service.post("/v1/effects/replay", json!({ "since": "2020-01-01", "dry_run": true }));
    assert!(service.all("/v1/jobs").is_empty());
    service.acknowledge(&claimed[1..]);

    let request =
        api("operator", "POST", "/v1/effects/replay", &json!({ "since": "2020-01-01", "up_to": shown["up_to"] }))
            .with("idempotency-key", "click");
    let first = service.send(&request).json();
    assert_eq!(each(&service.work(), "order"), ["SHOWN"]);
    assert_eq!(service.send(&request).json(), first);
    assert!(service.work().is_empty());
    assert_says(&service.run(&["jobs"]).ok(), "replay  done  by operator");
    assert_eq!(service.all("/v1/jobs").len(), 1);
}

fn a_killed_job_is_finished_and_does_each_thing_once(backend: Backend) {
    let mut service = Paystate::running(backend);
    let flood = Flood::start(service.port, 16);
    flood.await_acknowledged(1500);
    let count = flood.finish().len();
    service.work();
    let other = service.twin().started();
    let request = api("operator", "POST", "/v1/effects/replay", &json!({ "since": "2020-01-01" }));
    let mut caller = paystate_tests::client::connect(service.port).unwrap();
    std::io::Write::write_all(&mut caller, &request.bytes()).unwrap();
    let job = || other.all("/v1/jobs").pop().unwrap_or_default();
    while job()["done"].as_u64().unwrap_or(0) == 0 {}
    service.kill();
    assert_eq!(job()["status"], "running", "it ended before the kill");

    // What the shop does meanwhile is done again, and must not go a third time.
    let mut sent = other.work().len();
    service.start();
    until("it ends", || job()["status"] == "done");
    sent += other.work().len();
    assert_eq!((sent, &job()["done"]), (count, &json!(count)));
}

#[test]
fn a_bulk_retry_keeps_to_its_filter() {
    let service = Paystate::new(Backend::Sqlite).set("claims", "retry_seconds = []").started();
    service.deliver(&nexus("escrowed", "PAID"));
    service.deliver(&nexus("expired", "GONE"));
    for effect in service.claim(json!({})) {
        service.fail(&effect, "down");
    }
    assert_says(&service.run(&["effects", "retry", "--all", "--name", "release_inventory"]).ok(), "Retried 1.");
    assert_eq!([service.effects("PAID"), service.effects("GONE")], [["fulfil dead"], ["release_inventory pending"]]);
    assert_says(&service.run(&["effects", "dismiss", "--all"]).ok(), "Dismissed 1.");
}

#[test]
fn a_retry_wakes_a_pusher_that_has_paused_for_an_outage() {
    let shop =
        Mock::start(|_, earlier| if earlier < 5 { reply(503, "").with("retry-after", "3600") } else { reply(200, "") });
    let service = Paystate::new(Backend::Sqlite).pushing_to(&shop.url(), "concurrency = 1").started();
    for order in 0..8 {
        service.deliver(&nexus("escrowed", &order.to_string()));
    }
    let waiting = || service.all("/v1/effects").iter().filter(|effect| effect["next_attempt_at"].is_string()).count();
    until("it has paused for a minute", || waiting() == 5);
    let answer = service.post("/v1/effects/retry", json!({}));
    assert_eq!((&answer["retried"], &answer["counts"][1]["count"]), (&json!(5), &json!(3)));
    until("all have gone", || service.all("/v1/effects?status=done").len() == 8);
}

#[test]
fn a_decision_is_refused_once_its_card_has_changed() {
    let service = Paystate::running(Backend::Sqlite);
    let price = |value: &str| service.register("A", json!({ "amount": { "value": value, "currency": "USDC" } }));
    let decide = |review: &serde_json::Value, decision: &str| {
        service.call(
            "POST",
            &format!("/v1/reviews/{}/resolve", text(&review["id"])),
            &json!({ "decision": decision, "seen": review["order_seq"] }),
        )
    };
    price("26");
    service.deliver(&nexus("escrowed", "A"));
    let stale = service.await_review("amount_mismatch");
    price("9000");
    assert_eq!(decide(&stale, "accept").problem(), "409 review_changed");
    assert!(service.effects("A").is_empty());

    service.deliver(&nexus("escrowed", "B"));
    service.run(&["cancel", "B"]).ok();
    let seen_by_both = service.await_review("paid_after_cancel");
    decide(&seen_by_both, "dismiss").ok();
    assert_says(&decide(&seen_by_both, "accept").text(), "operator has dismissed this review");
}

fn an_erasure_by_text_finds_it_however_it_is_written(backend: Backend) {
    let service = Paystate::running(backend);
    let with = |order: &str, email: &str| {
        nexus("escrowed", order).replacing("\"data\":{", &format!("\"data\":{{\"email\":\"{email}\","))
    };
    service.deliver(&with("A", "Erin@Example.com"));
    service.deliver(&with("B", r"erin\u0040example.com"));
    service.deliver(&with("C", "frank@example.com"));
    let ignored = webhook("custom", "payment.paid", "P", "D")
        .edited(|body| *body = json!({ "id": "1", "type": "customer.new", "to": "erin@example.com" }));
    assert_eq!(service.deliver(&ignored), "ignored");
    let erase = |more: &[&str]| service.run(&[&["erase", "--containing", "erin@example.com"], more].concat()).ok();
    assert_says(&erase(&["--dry-run"]), "would lose their records: 3.");
    assert_says(&erase(&[]), "lost their records: 3.");
    service.run(&["erase", "--containing", " e@ "]).fails(1, "at least 5 characters");
    let status = |event: &serde_json::Value| service.fetch(&format!("/v1/events/{}/body", event["seq"])).status();
    let webhooks = service.all("/v1/events").into_iter().filter(|event| event["type"] == "webhook");
    assert_eq!(webhooks.map(|event| status(&event)).collect::<Vec<_>>(), [410, 410, 200, 410]);
    service.run(&["verify"]).ok();
}

on_both_stores!(
    a_job_covers_its_preview_and_happens_once_for_each_key,
    a_killed_job_is_finished_and_does_each_thing_once,
    an_erasure_by_text_finds_it_however_it_is_written,
);

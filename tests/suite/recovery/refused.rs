//! Webhooks that a wrong secret refused, or a wrong mode ignored.

use paystate_tests::load::drive;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{SECRET, nexus, signed_at, source, webhook};
use paystate_tests::{assert_says, each, on_both_stores, until};
use serde_json::json;

const MISTYPED: &str = "secrets = ['user:mistyped']\nkeep_refused_seconds = 3600";

fn kept(service: &Paystate, source: &str) -> u64 {
    service.all("/v1/sources").iter().find(|view| view["name"] == source).unwrap()["kept"].as_u64().unwrap()
}

fn mended(service: Paystate, source: &str) -> Paystate {
    let service = service.set(&format!("sources.{source}"), &format!("secrets = ['{SECRET}']"));
    service.reload();
    service
}

fn what_a_wrong_secret_refused_is_recovered(backend: Backend) {
    let service = Paystate::new(backend).set("sources.nexus", MISTYPED).set("sources.nerve", MISTYPED).started();
    let (retried, forged) = (nexus("escrowed", "PAID"), nexus("escrowed", "FORGED").carrying("{}"));
    let stale = signed_at(&source("nexus"), nexus("escrowed", "STALE").body, -3_600_000);
    let refused = [
        &retried,
        &retried,
        &forged,
        &stale,
        &nexus("escrowed", "GONE"),
        &nexus("refunded", "GONE"),
        &nexus("escrowed", "ERASED"),
    ];
    assert!(refused.iter().all(|webhook| service.send(webhook).status() == 401));
    assert_eq!(service.send(&webhook("nerve", "purchase.pending", "P", "BASIC")).status(), 401);
    service.post("/v1/erasures", json!({ "order": "ERASED" }));
    assert_eq!((kept(&service, "nexus"), kept(&service, "nerve")), (5, 0));
    assert_says(&service.run(&["recover", "nexus"]).ok(), "Recovered 0.\n  5 refused by today's secrets");

    let service = mended(service, "nexus");
    assert_says(&service.run(&["recover", "nexus"]).ok(), "Recovered 3.\n  1 in the log already\n  1 refused");
    assert_eq!(service.effects("PAID"), ["fulfil pending"]);
    assert!(service.effects("GONE").contains(&"fulfil withdrawn".to_owned()));
    assert_eq!((kept(&service, "nexus"), service.fetch("/v1/orders/ERASED").status()), (1, 404));
    service.run(&["recover", "nexsu"]).fails(1, "no such source");
    service.run(&["verify"]).ok();
}

fn what_a_wrong_livemode_ignored_is_recovered_once(backend: Backend) {
    let service = Paystate::new(backend).set("sources.veto", "livemode = false").started();
    let live = webhook("veto", "order.settled", "O", "A").edited(|body| body["livemode"] = json!(true));
    assert_eq!(service.deliver(&live), "ignored");
    assert_eq!(service.post("/v1/sources/veto/recover", json!({}))["still_refused"], 1);
    let service = service.set("sources.veto", "livemode = true");
    service.reload();
    assert_eq!([(); 2].map(|()| service.post("/v1/sources/veto/recover", json!({}))["recovered"].clone()), [1, 0]);
    let work = service.work();
    assert_eq!((each(&work, "name")[0], work[0]["data"]["object"].is_object()), ("fulfil", true));
    service.run(&["verify"]).ok();
}

#[test]
fn what_is_kept_expires() {
    let service = Paystate::new(Backend::Sqlite)
        .set("sources.nexus", MISTYPED)
        .set("sources.nexus", "keep_refused_seconds = 3")
        .started();
    service.send(&nexus("escrowed", "A"));
    until("it is kept", || kept(&service, "nexus") == 1);
    until("it is gone", || kept(&service, "nexus") == 0);
}

#[test]
fn a_flood_of_bad_signatures_fills_only_its_store_and_honest_webhooks_are_taken() {
    let service = Paystate::new(Backend::Sqlite).set("sources.nexus", "keep_refused_seconds = 3600").started();
    let forged = nexus("escrowed", "A").carrying("{}").bytes();
    let dropped = || service.metric(r#"paystate_refused_dropped_total{source="nexus"}"#).unwrap_or(0.0);
    let mut rounds = 0;
    until("the store overflows", || {
        rounds += 1;
        let mut sent = 0..2000;
        let next = || {
            sent.next().map(|n| {
                if n % 100 == 0 {
                    (200, nexus("escrowed", &format!("{rounds}-{n}")).bytes())
                } else {
                    (401, forged.clone())
                }
            })
        };
        drive(service.port, 200, next, |status, answer, _| assert_eq!(answer.unwrap().status(), status));
        kept(&service, "nexus") >= 10_000 && dropped() > 0.0
    });
    assert_eq!(kept(&service, "nexus"), 10_000);
    let preview = service.post("/v1/sources/nexus/recover", json!({ "dry_run": true }));
    assert_eq!([preview["still_refused"].as_f64(), preview["dropped"].as_f64()], [Some(10_000.0), Some(dropped())]);
}

#[test]
fn a_provider_may_probe_its_url() {
    let service = Paystate::running(Backend::Sqlite);
    let probe = |target: &str| service.send(&paystate_tests::client::request("GET", target));
    assert_eq!((probe("/webhooks/veto/").status(), probe("/webhooks/veto").text()), (200, String::new()));
    assert_eq!(probe("/webhooks/other").status(), 404);
}

on_both_stores!(what_a_wrong_secret_refused_is_recovered, what_a_wrong_livemode_ignored_is_recovered_once);

//! One order's trouble stays its own, and an operator can move any effect.

use std::sync::Arc;

use paystate::testing::commands::{Claim, Webhook};
use paystate::testing::{Sequencer, job};
use paystate_adapters::store::Mode;
use paystate_adapters::time;
use paystate_domain::{Set, Terms};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, source, webhook_at};
use paystate_tests::{assert_says, block_on, each, on_both_stores, text, until};
use serde_json::json;

fn an_effect_whose_lease_keeps_running_out_dies_alone(backend: Backend) {
    let service = Paystate::new(backend).set("claims", "retry_seconds = [0]").started();
    ["BAD", "A", "B"].iter().for_each(|order| drop(service.deliver(&nexus("escrowed", order))));
    let mut sizes = Vec::new();
    until("it is dead", || {
        let claimed = service.claim(json!({ "lease_seconds": 1, "wait_seconds": 1 }));
        sizes.extend(Some(claimed.len()).filter(|size| *size > 0));
        if !each(&claimed, "order").contains(&"BAD") {
            service.acknowledge(&claimed);
        }
        each(&service.all("/v1/effects"), "status") == ["dead", "done", "done"]
    });
    assert_eq!(sizes, [3, 1, 1, 1, 1], "all three, then A and B once each and BAD twice");
    assert_says(text(&service.await_review("effect_dead")["summary"]), "its lease ran out");
}

fn an_operator_hurries_dismisses_and_revives_an_effect(backend: Backend) {
    let service = Paystate::new(backend).set("claims", "retry_seconds = [3600]").started();
    service.deliver(&nexus("escrowed", "A"));
    let effect = service.claim(json!({})).remove(0);
    let id = text(&effect["id"]);
    service.run(&["effects", "retry", id]).fails(1, "out on a lease");
    service.fail(&effect, "no stock");
    let next = time::parse(text(&service.all("/v1/effects")[0]["next_attempt_at"])).unwrap();
    assert!((3_500_000..=3_600_000).contains(&(next - time::now())));
    assert_says(&service.run(&["effects", "--status", "pending"]).ok(), "no stock");

    assert_says(&service.run(&["effects", "retry", "--all"]).ok(), "Retried 1");
    service.fail(&service.claim(json!({}))[0], "still none");
    service.run(&["effects", "dismiss", id]).fails(1, "pending");
    service.run(&["effects", "dismiss", id, "--pending", "--note", "A mistake."]).ok();
    assert_eq!((service.effects("A"), service.claim(json!({})).len()), (vec!["fulfil dismissed".to_owned()], 0));
    service.run(&["effects", "retry", id]).ok();
    assert_eq!(each(&service.work(), "id"), [id]);
    service.run(&["verify"]).ok();
}

fn an_unreadable_row_stops_no_other_order(backend: Backend) {
    let service = Paystate::running(backend);
    let seqs = ["A", "B", "C"].map(|order| service.send(&nexus("escrowed", order)).ok()["seq"].as_i64().unwrap());
    let junk = || vec![0xff_u8; 3].into();
    service.sql(&[("UPDATE cases SET state = $1 WHERE id = $2", vec![junk(), seqs[0].into()])]).unwrap();
    service.sql(&[("UPDATE effects SET owed = $1 WHERE case_id = $2", vec![junk(), seqs[1].into()])]).unwrap();
    assert_eq!(each(&service.claim(json!({ "lease_seconds": 1 })), "order"), ["C"]);
    assert_eq!(service.metric("paystate_damaged_rows_total"), Some(2.0));
    assert_says(&service.read("log"), "a stored row cannot be read");
    service.run(&["rebuild"]).ok();
    until("all three ship", || {
        service.work();
        service.all("/v1/effects?status=done").len() == 3
    });
}

fn a_clock_that_was_ahead_strands_no_effect_or_lease(backend: Backend) {
    let service = Paystate::new(backend);
    block_on(async {
        let store = service.location().open(Mode::Create).await.unwrap();
        let mut writer = Sequencer::new(Arc::clone(&store), Arc::new(|| time::now() + 86_400_000));
        let (nexus_source, mut jobs) = (source("nexus"), Vec::new());
        for webhook in ["LEASED", "UNTRIED"].map(|order| nexus("escrowed", order)) {
            let headers: Vec<_> = webhook.headers.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
            jobs.push(
                job(Webhook::new(nexus_source.verify(&headers, &webhook.body, time::now()).unwrap().readings(0), None))
                    .0,
            );
        }
        let terms = Terms { names: Set::all(), span: 1000, backoff: Vec::new() };
        jobs.push(job(Claim { terms, limit: 1, is_probe: false, actor: "shop".to_owned() }).0);
        writer.process(jobs).await.unwrap();
        store.close().await;
        writer.close().await;
    });
    let service = service.started();
    until("both ship", || {
        service.work();
        service.all("/v1/effects?status=done").len() == 2
    });
    assert_says(&service.read("log"), "the clock has been set back");
}

#[test]
fn a_restored_database_starts_paused_and_gives_new_work_new_ids() {
    let mut service = Paystate::running(Backend::Sqlite);
    let kyc = |state: &str, age: i64| {
        webhook_at("nuvei", &source("nuvei").event_called(state).unwrap(), "S", "S", time::now() - age * 1000)
    };
    service.deliver(&kyc("active", 400));
    service.work();
    service.run(&["backup", "copy.db"]).ok();
    let (lapse, cure) = (kyc("missing_data", 300), kyc("active", 200));
    [&lapse, &cure].into_iter().for_each(|webhook| drop(service.deliver(webhook)));
    let (finished, cursor) = (service.work(), service.log_size());

    service.stop();
    std::fs::rename(service.path("copy.db"), service.path("paystate.db")).unwrap();
    service.start_with(&mut service.command(&["serve", "--paused"]));
    assert_eq!(service.fetch(&format!("/v1/events?after={cursor}")).json()["code"], "cursor_ahead");
    [&cure, &lapse, &kyc("failed", 0)].into_iter().for_each(|webhook| drop(service.deliver(webhook)));
    assert_eq!((service.work().len(), text(&service.get("/v1/delivery")["paused_by"])), (0, "serve --paused"));
    service.run(&["resume"]).ok();
    let mut new = service.work();
    new.retain(|effect| !each(&finished, "id").contains(&text(&effect["id"])));
    assert_eq!(each(&new, "name"), ["suspend_payouts", "request_kyc_data"]);
}

#[test]
fn reviews_are_decided_and_orders_cancelled_from_the_command_line() {
    let service = Paystate::running(Backend::Sqlite);
    service.deliver(&nexus("escrowed", "A/1"));
    service.run(&["cancel", "A/1", "--note", "The buyer rang."]).ok();
    assert_says(&service.run(&["reviews", "--reason", "paid_twice"]).ok(), "There is no open review");
    let listed = service.run(&["reviews", "--reason", "paid_after_cancel"]).ok();
    assert_says(&listed, "If accepted: The cancellation is taken back");
    let id = listed.split(' ').next().unwrap();
    assert_says(&service.run(&["reviews", "accept", id, "--url", &service.url()]).ok(), "accepted");
    service.run(&["reviews", "dismiss", id]).fails(1, "not open");
    assert_eq!(each(&service.work(), "name"), ["fulfil"]);
}

on_both_stores!(
    an_effect_whose_lease_keeps_running_out_dies_alone,
    an_operator_hurries_dismisses_and_revives_an_effect,
    an_unreadable_row_stops_no_other_order,
    a_clock_that_was_ahead_strands_no_effect_or_lease,
);

//! `serve --test`.

use paystate_adapters::time;
use paystate_tests::process::installed;
use paystate_tests::service::{Backend, Paystate, Ran};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::json;

fn for_tests(mut service: Paystate) -> Paystate {
    service.start_with(&mut service.command(&["serve", "--test"]));
    service
}

fn advance(service: &Paystate, seconds: u32) -> i64 {
    time::parse(text(&service.post("/v1/test/clock", json!({ "advance_seconds": seconds }))["now"])).unwrap()
}

fn the_clock_ends_leases_and_expires_orders_on_every_instance_and_outlives_a_restart(backend: Backend) {
    let mut service = for_tests(Paystate::new(backend));
    let other = for_tests(service.twin());
    service.register("seat", json!({ "expires_at": time::format(time::now() + 1_800_000) }));
    service.deliver(&nexus("escrowed", "A"));
    let claim =
        |instance: &Paystate| instance.claim(json!({ "names": ["fulfil"], "lease_seconds": 600, "wait_seconds": 30 }));
    let first = claim(&service);
    advance(&service, 3600);
    assert_eq!(each(&claim(&other), "id"), each(&first, "id"));
    until("the seat is free", || service.order("seat")["expired"] == true);
    assert_eq!(service.deliver(&nexus("escrowed", "B")), "applied");

    service.stop();
    service.run(&["serve"]).fails(3, "made by `serve --test`");
    assert!(advance(&for_tests(service), 0) > time::now() + 3_500_000);
}

on_both_stores!(the_clock_ends_leases_and_expires_orders_on_every_instance_and_outlives_a_restart);

#[test]
fn a_real_instance_has_no_clock_to_move_and_a_test_does_not_open_its_database() {
    let mut service = Paystate::running(Backend::Sqlite);
    assert_eq!(service.call("POST", "/v1/test/clock", &json!({ "advance_seconds": 1 })).problem(), "404 not_found");
    service.stop();
    service.run(&["serve", "--test"]).fails(3, "is a real one");
}

#[test]
#[ignore = "needs faketime"]
fn it_runs_under_libfaketime() {
    let mut service = Paystate::new(Backend::Sqlite);
    // The wrapper would stay between the test and the service, so its settings are copied.
    let preloaded = Ran::of(service.program(installed("faketime")).args(["-m", "now", "printenv", "LD_PRELOAD"])).ok();
    let mut serve = service.command(&["serve"]);
    service.start_with(serve.env("LD_PRELOAD", preloaded.trim()).env("FAKETIME", "@2040-01-15 09:30:00"));
    assert_says(text(&service.register("A", json!({}))["created_at"]), "2040-01-15T09:3");
    service.stop();
}

//! Several instances on one PostgreSQL.

use std::collections::HashSet;

use paystate_tests::load::{Flood, assert_nothing_lost};
use paystate_tests::mock::{Mock, reply};

use paystate_tests::relay::Relay;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{each, until};
use serde_json::json;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_claim_waiting_on_one_instance_sees_anothers_commit() {
    let one = Paystate::running(Backend::Postgres);
    let two = one.twin().started();
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| two.claim(json!({ "wait_seconds": 300 })));
        std::thread::sleep(std::time::Duration::from_millis(300));
        one.deliver(&nexus("escrowed", "A"));
        assert_eq!(each(&waiting.join().unwrap(), "order"), ["A"]);
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_push_and_each_poll_is_made_by_one_instance() {
    let shop = Mock::start(|_, _| reply(200, ""));
    let api = Mock::start(|request, _| {
        reply(
            200,
            json!({ "payment": crate::polling::payment(request.target().rsplit("PAY-").next().unwrap(), "COMPLETED", 0) }),
        )
    });
    let one = crate::polling::polling(Paystate::new(Backend::Postgres).pushing_to(&shop.url(), ""), "nexus", &api, "");
    let instances = [one.twin().started(), one.started()];
    for order in 0..42 {
        instances[order % 2].deliver(&nexus(if order < 2 { "created" } else { "completed" }, &order.to_string()));
    }
    until("every effect is done", || instances[0].all("/v1/effects?status=done").len() == 84);
    let pushed: HashSet<_> = shop.requests().iter().map(|push| push.json()["id"].to_string()).collect();
    assert_eq!((pushed.len(), shop.count(), api.count()), (84, 84, 2));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_pause_through_one_instance_holds_both() {
    let shop = Mock::start(|_, _| reply(200, ""));
    let one = Paystate::new(Backend::Postgres).pushing_to(&shop.url(), "effects = ['fulfil']").started();
    let two = one.twin().started();
    one.run(&["pause"]).ok();
    [&one, &two].iter().zip(["A", "B"]).for_each(|(instance, order)| drop(instance.deliver(&nexus("settled", order))));
    assert!([&one, &two].iter().all(|instance| instance.claim(json!({ "wait_seconds": 1 })).is_empty()));
    assert_eq!((shop.count(), two.metric("paystate_delivery_paused")), (0, Some(1.0)));
    two.run(&["resume"]).ok();
    shop.await_requests(2);
    assert_eq!(each(&one.work(), "name"), ["archive", "archive"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_instance_that_freezes_with_the_log_head_is_timed_out_by_the_database() {
    let frozen = Paystate::running(Backend::Postgres);
    let (other, flood) = (frozen.twin().started(), Flood::start(frozen.port, 16));
    let is_head_locked =
        || frozen.sql(&[("SELECT 1 FROM head FOR UPDATE SKIP LOCKED", Vec::new())]).unwrap().is_empty();
    until("it is frozen within a transaction", || {
        frozen.process().signal("CONT");
        flood.await_acknowledged(20);
        frozen.process().signal("STOP");
        std::thread::sleep(std::time::Duration::from_millis(200));
        is_head_locked()
    });
    let webhook = nexus("escrowed", "A");
    until("the other instance can write", || other.send(&webhook).status() == 200);
    frozen.process().signal("CONT");
    flood.await_acknowledged(100);
    assert_nothing_lost(&other, &flood.finish());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_that_stops_halfway_does_not_keep_the_log_head() {
    let relay = Relay::start(std::time::Duration::ZERO);
    let service = Paystate::at(Some(relay.database.clone())).started();
    let webhook = nexus("escrowed", "A");
    relay.cut_next_write();
    assert_eq!(service.send(&webhook).status(), 503);
    until("it can write again", || service.send(&webhook).status() == 200);
    assert_eq!(service.effects("A"), ["fulfil pending"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn instances_with_different_checkpoint_keys_say_so() {
    let first = Paystate::running(paystate_tests::service::Backend::Postgres);
    let keys = || first.metric("paystate_checkpoint_keys");
    paystate_tests::until("it has named its key", || keys() == Some(1.0));
    assert!(!first.run(&["check"]).ok().contains("a different key"));

    let mut second = first.twin().set("", "checkpoint_key = { file = 'other.key' }");
    let other = Paystate::running(paystate_tests::service::Backend::Sqlite);
    second.write("other.key", other.read("paystate.key"));
    paystate_tests::assert_says(&second.run(&["check"]).ok(), "a different key");
    second.start();
    paystate_tests::until("it warns", || second.read("log").contains("a different key"));
    assert_eq!(keys(), Some(2.0));
    second.stop();
    assert_eq!(keys(), Some(1.0));
}

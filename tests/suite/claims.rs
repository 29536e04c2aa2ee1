//! Effects that a consumer pulls.

use std::collections::HashSet;

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{each, list, on_both_stores, text};
use serde_json::json;

fn an_orders_effects_go_one_at_a_time_and_a_consumer_waits_only_for_its_own(backend: Backend) {
    let service = Paystate::running(backend);
    for order in ["A", "B"] {
        service.deliver(&nexus("settled", order));
    }
    let fulfils = service.claim(json!({}));
    assert_eq!((each(&fulfils, "name"), service.claim(json!({})).len()), (vec!["fulfil"; 2], 0));
    service.acknowledge(&fulfils[1..]);
    service.acknowledge(&fulfils[1..]);
    assert_eq!(each(&service.claim(json!({})), "order"), ["B"]);
    assert_eq!(each(&service.claim(json!({ "names": ["archive"] })), "order"), ["A"]);
}

fn work_that_outlasts_its_lease_comes_again_and_its_late_acknowledgement_counts(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    let (first, second) = (service.claim(json!({ "lease_seconds": 1 })), service.claim(json!({ "wait_seconds": 50 })));
    assert_eq!((&second[0]["id"], &second[0]["attempts"]), (&first[0]["id"], &json!(2)));
    let stale = service.call(
        "POST",
        &format!("/v1/effects/{}/fail", text(&first[0]["id"])),
        &json!({ "lease": first[0]["lease"], "error": "" }),
    );
    assert_eq!(stale.problem(), "409 stale_lease");
    service.acknowledge(&first);
    assert_eq!(service.effects("A"), ["fulfil done"]);
}

fn an_order_that_keeps_failing_dies_alone_and_can_be_retried_or_dismissed(backend: Backend) {
    let service = Paystate::new(backend).set("claims", "retry_seconds = [1]").started();
    for (order, action, left) in [("A", "retry", &["fulfil", "archive"][..]), ("B", "dismiss", &["archive"])] {
        service.deliver(&nexus("settled", order));
        let fail = || service.fail(&service.claim(json!({ "wait_seconds": 50 }))[0], "the warehouse is shut");
        assert_eq!([fail(), fail()], ["pending", "dead"]);
        service.deliver(&nexus("escrowed", &format!("after-{order}")));
        assert_eq!(each(&service.work(), "order"), [format!("after-{order}")]);

        let dead = service.all("/v1/effects?status=dead").remove(0);
        assert_eq!(
            (text(&dead["last_error"]), service.reviews()),
            ("the warehouse is shut", vec!["effect_dead".to_owned()])
        );
        let act = || service.call("POST", &format!("/v1/effects/{}/{action}", text(&dead["id"])), &json!({}));
        assert_eq!(
            (act().status(), act().problem(), service.reviews().len()),
            (200, "409 effect_not_dead".to_owned(), 0)
        );
        assert_eq!(each(&service.work(), "name"), left);
    }
    service.run(&["verify"]).ok();
}

fn a_dispute_holds_the_fulfil_back_and_nothing_else(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    service.deliver(&nexus("disputed", "A"));
    assert_eq!(each(&service.work(), "name"), ["prepare_dispute_evidence"]);
    service.deliver(&nexus("settled", "A"));
    assert_eq!(each(&service.work(), "name"), ["fulfil", "archive"]);
}

fn a_refund_withdraws_the_fulfil_and_doing_it_anyway_opens_a_review(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    let fulfil = service.claim(json!({}));
    service.deliver(&nexus("refunded", "A"));
    assert_eq!(service.effects("A"), ["fulfil withdrawn", "cancel_order pending", "release_inventory pending"]);
    assert!(service.claim(json!({})).is_empty(), "the cancellation must not overtake the fulfil");
    service.acknowledge(&fulfil);
    assert_eq!(service.reviews(), ["fulfilled_after_cancel"]);
    assert_eq!(each(&service.work(), "name"), ["cancel_order", "release_inventory"]);
}

fn a_commit_wakes_a_waiting_claim_and_a_waiting_feed_reader(backend: Backend) {
    let service = Paystate::running(backend);
    // Both ask to wait for longer than the test's client does.
    let feed = format!("/v1/events?after={}&wait_seconds=300", service.log_size());
    std::thread::scope(|scope| {
        let (claim, reader) =
            (scope.spawn(|| service.claim(json!({ "wait_seconds": 300 }))), scope.spawn(|| service.get(&feed)));
        std::thread::sleep(std::time::Duration::from_millis(300));
        service.deliver(&nexus("escrowed", "A"));
        assert_eq!(each(&claim.join().unwrap(), "order"), ["A"]);
        assert_eq!(list(&reader.join().unwrap()["items"])[0]["order"], "A");
    });
}

fn competing_consumers_never_get_the_same_effect(backend: Backend) {
    let service = Paystate::running(backend);
    (0..40).for_each(|order| drop(service.deliver(&nexus("escrowed", &order.to_string()))));
    let claimed: Vec<_> = std::thread::scope(|scope| {
        let consumers: Vec<_> = (0..10).map(|_| scope.spawn(|| service.claim(json!({ "limit": 5 })))).collect();
        consumers.into_iter().flat_map(|consumer| consumer.join().unwrap()).collect()
    });
    assert_eq!((claimed.len(), each(&claimed, "id").into_iter().collect::<HashSet<_>>().len()), (40, 40));
}

fn an_effects_id_is_the_same_in_any_database(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    assert_eq!(each(&service.work(), "id"), ["fulfil_1_99bd2dfd24a1dc72f90a50bae63a34d4"]);
}

on_both_stores!(
    an_orders_effects_go_one_at_a_time_and_a_consumer_waits_only_for_its_own,
    work_that_outlasts_its_lease_comes_again_and_its_late_acknowledgement_counts,
    an_order_that_keeps_failing_dies_alone_and_can_be_retried_or_dismissed,
    a_dispute_holds_the_fulfil_back_and_nothing_else,
    a_refund_withdraws_the_fulfil_and_doing_it_anyway_opens_a_review,
    a_commit_wakes_a_waiting_claim_and_a_waiting_feed_reader,
    competing_consumers_never_get_the_same_effect,
    an_effects_id_is_the_same_in_any_database,
);

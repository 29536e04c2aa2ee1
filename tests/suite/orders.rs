//! Registered orders, reviews and deadlines.

use paystate_adapters::time;
use paystate_tests::calls::api;
use paystate_tests::load::drive;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, signed, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::json;

fn a_webhook_that_beats_the_shops_own_order_is_acted_on_at_registration(backend: Backend) {
    let service = Paystate::new(backend).set("sources.veto", "hold_unregistered = true").started();
    service.deliver(&webhook("veto", "order.settled", "ord_1", "ses_1"));
    assert_eq!(service.order("ses_1")["waiting_for"], "registration");
    assert_eq!(
        service.register("A", json!({ "aliases": ["ses_1", "req_1"], "requires": ["approval"] }))["waiting_for"],
        "approval"
    );
    assert!(service.work().is_empty());

    service.deliver(&webhook("nuvouch", "approval_request.approved", "r1", "req_1"));
    let done = service.work();
    assert_eq!((each(&done, "name"), each(&done, "order")), (vec!["fulfil", "execute_approved_action"], vec!["A"; 2]));
    assert_eq!(service.call("PUT", "/v1/orders/B", &json!({ "aliases": ["ses_1"] })).problem(), "409 alias_taken");
}

fn registering_again_logs_nothing_and_drops_no_requirement(backend: Backend) {
    let (service, registration) = (Paystate::running(backend), json!({ "requires": ["approval"] }));
    service.register("A", registration.clone());
    service.register("A", registration);
    assert_eq!(service.all("/v1/events?order=A").len(), 1);
    assert_eq!(service.register("A", json!({ "aliases": ["a"] }))["requires"], json!(["approval"]));
}

fn an_alias_brings_its_fulfil_along_and_a_second_one_is_withdrawn(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    service.deliver(&webhook("veto", "order.settled", "ord_1", "ses_1"));
    service.register("A", json!({ "aliases": ["ses_1"] }));
    assert_eq!(service.effects("A"), ["fulfil pending", "fulfil withdrawn"]);
    assert_eq!(service.reviews(), ["paid_twice"]);
}

fn a_prefix_keeps_two_shops_references_apart(backend: Backend) {
    let service = Paystate::new(backend).set("sources.veto", "order_prefix = 'eu-'").started();
    service.deliver(&nexus("escrowed", "1"));
    service.deliver(&webhook("veto", "order.settled", "ord_1", "1"));
    assert_eq!(each(&service.work(), "order"), ["1", "eu-1"]);
}

fn accepting_a_wrong_amount_lets_it_count_and_is_logged_with_name_and_note(backend: Backend) {
    let service = Paystate::running(backend);
    service.register("A", json!({ "amount": { "value": "30", "currency": "USDC" } }));
    service.deliver(&nexus("escrowed", "A"));
    service.deliver(&nexus("escrowed", "A"));
    assert_eq!((service.reviews(), service.effects("A").len()), (vec!["amount_mismatch".to_owned()], 0));

    let review = service.resolve("amount_mismatch", "accept").ok();
    assert_eq!(service.effects("A"), ["fulfil pending"]);
    let entry = service.all("/v1/events?order=A").pop().unwrap();
    assert_eq!(
        ["type", "actor", "note"].map(|field| text(&entry[field])),
        ["review", "operator", "Checked with the provider."]
    );
    let again = service.call(
        "POST",
        &format!("/v1/reviews/{}/resolve", text(&review["id"])),
        &json!({ "decision": "dismiss" }),
    );
    assert_eq!(again.problem(), "409 review_not_open");
}

fn an_accepted_escrow_ships_unless_its_refund_is_also_waiting(backend: Backend) {
    let service = Paystate::running(backend);
    for (order, refused, payment) in [("A", &["escrowed"][..], "paid"), ("B", &["escrowed", "refunded"], "refunded")] {
        service.deliver(&nexus("expired", order));
        refused.iter().for_each(|state| assert_eq!(service.deliver(&nexus(state, order)), "conflict"));
        service.resolve("illegal_transition", "accept").ok();
        assert_eq!((text(&service.order(order)["payment"]), service.reviews().len()), (payment, 0));
        assert_eq!(each(&service.work(), "name").contains(&"fulfil"), payment == "paid");
    }
}

fn a_second_payment_after_a_shipment_waits_for_a_person(backend: Backend) {
    let service = Paystate::running(backend);
    for (order, decision, shipped) in [("A", "accept", &["fulfil"][..]), ("B", "dismiss", &[])] {
        service.deliver(&nexus("escrowed", order));
        service.work();
        service.deliver(&nexus("refunded", order));
        assert_eq!(each(&service.work(), "name"), ["cancel_order", "release_inventory"]);
        service.deliver(&webhook("nexus", "payment.escrowed", &format!("again-{order}"), order));
        assert!(service.work().is_empty());
        service.resolve("paid_again", decision).ok();
        assert_eq!(each(&service.work(), "name"), shipped);
    }
}

fn during_a_takeover_a_payment_first_seen_late_waits_for_a_person(backend: Backend) {
    let until = format!("takeover_until = {}", time::format(time::now() + 3_600_000));
    let service = Paystate::new(backend).set("sources.nexus", &until).started();
    service.deliver(&nexus("escrowed", "new"));
    service.deliver(&nexus("settled", "old"));
    assert_eq!(
        (service.effects("new"), service.effects("old")),
        (vec!["fulfil pending".into()], vec!["archive pending".into()])
    );
    service.resolve("maybe_fulfilled", "accept").ok();
    assert_eq!(service.effects("old"), ["archive pending", "fulfil pending"]);
}

fn accepting_an_unrecognized_webhook_reads_it_again_or_says_why_not(backend: Backend) {
    // With this prefix the reference is too long, so the webhook can be read only once the prefix is gone.
    let (prefix, order) = (format!("order_prefix = '{}'", "p".repeat(500)), "a-long-order-reference");
    let mut service = Paystate::new(backend).set("sources.nexus", &prefix).started();
    assert_eq!(service.deliver(&nexus("escrowed", order)), "unrecognized");
    let refused = service.resolve("unrecognized", "accept");
    assert_eq!(refused.problem(), "409 still_unrecognized");
    assert_says(&refused.text(), "longer than 512 bytes");

    service.stop();
    let service = service.set("sources.nexus", "order_prefix = ''").started();
    assert_eq!(service.resolve("unrecognized", "accept").ok()["status"], "accepted");
    assert_eq!(service.effects(order), ["fulfil pending"]);
    service.deliver(&signed("nexus", "not JSON"));
    assert_eq!(service.resolve("unrecognized", "dismiss").ok()["status"], "dismissed");
}

fn an_operator_records_a_state_through_the_same_machine(backend: Backend) {
    let service = Paystate::running(backend);
    let observe = |state: &str| {
        service.post("/v1/entities/nuvei/payout/P1/observations", json!({ "state": state, "seller": "S1" }))
    };
    assert_eq!(each(&["processed", "waiting", "failed"].map(observe), "outcome"), ["applied", "late", "conflict"]);
    assert_eq!(each(&service.work(), "name"), ["record_payout"]);
    let approval =
        service.call("POST", "/v1/entities/nuvouch/approval/r1/observations", &json!({ "state": "approved" }));
    assert_eq!(approval.problem(), "400 invalid_request");
}

fn whatever_waits_too_long_is_overdue_until_it_moves_on(backend: Backend) {
    let service = Paystate::new(backend).set("deadlines", "fulfil_seconds = 1\nunfinished_seconds = 1").started();
    service.deliver(&nexus("completed", "paid"));
    let tell = |events: [&str; 3]| {
        service.deliver(&webhook("nexus", events[0], "PAY-1", "pending"));
        service.deliver(&webhook("nuvei", events[1], "P1", "S1"));
        service.deliver(&webhook("nuvei", events[2], "S1", "S1"));
    };
    tell(["payment.created", "payout.waiting", "kyc.in_progress"]);
    until("all four are overdue", || service.reviews() == ["overdue"; 4]);

    tell(["payment.expired", "payout.processed", "kyc.active"]);
    service.work();
    assert_eq!(each(&service.all("/v1/reviews"), "status"), ["closed"; 4]);
    service.run(&["verify"]).ok();
}

fn an_escrows_release_deadline_makes_an_order_overdue_sooner(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "unhurried"));
    service.deliver(
        &nexus("escrowed", "urgent")
            .edited(|body| body["data"]["escrow"] = json!({ "release_deadline": time::format(time::now() + 1000) })),
    );
    assert_eq!(service.await_review("overdue")["order"], "urgent");
    assert_eq!(service.reviews().len(), 1);
}

fn orders_and_entities_can_be_read_as_of_an_entry_or_a_time(backend: Backend) {
    let service = Paystate::running(backend);
    let mut moments = Vec::new();
    for state in ["created", "escrowed", "refunded"] {
        service.deliver(&nexus(state, "A"));
        moments.push((
            service.all("/v1/events").pop().unwrap(),
            service.order("A"),
            service.get("/v1/entities/nexus/payment/PAY-A"),
        ));
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    for (entry, order, entity) in moments {
        for as_of in [entry["seq"].to_string(), text(&entry["recorded_at"]).to_owned()] {
            assert_eq!(service.get(&format!("/v1/orders/A?as_of={as_of}")), order);
            assert_eq!(service.get(&format!("/v1/entities/nexus/payment/PAY-A?as_of={as_of}")), entity);
        }
    }
    assert_eq!(service.fetch("/v1/orders/A?as_of=1").problem(), "404 not_found");
}

fn orders_read_at_once_each_get_their_own_answer_even_beside_a_damaged_one(backend: Backend) {
    let service = Paystate::running(backend);
    ["damaged", "A", "B", "alias"].into_iter().for_each(|order| drop(service.deliver(&nexus("settled", order))));
    service.register("B", json!({ "aliases": ["alias"] }));
    let references = ["A", "unknown", "alias", "B", "A", "damaged"];
    for _ in ["sound", "damaged"] {
        let alone = references.map(|reference| service.fetch(&format!("/v1/orders/{reference}")).text());
        let mut requests = (0..120).map(|turn| {
            (turn % 6, api("reader", "GET", &format!("/v1/orders/{}", references[turn % 6]), &json!(null)).bytes())
        });
        drive(
            service.port,
            20,
            || requests.next(),
            |index, answer, _| assert_eq!(answer.unwrap().text(), alone[index]),
        );
        service.sql(&[("UPDATE cases SET state = $1 WHERE id = 8", vec![vec![0xff].into()])]).unwrap();
    }
    assert_eq!(service.fetch("/v1/orders/damaged").problem(), "503 database_damaged");

    let listed = service.all("/v1/orders");
    assert_eq!(each(&listed, "order"), ["damaged", "A", "B"]);
    assert_eq!([&listed[0]["damaged"], &listed[1]["damaged"]], [true, false]);
    for list in ["effects", "entities", "search?q=damaged"] {
        assert!(each(&service.all(&format!("/v1/{list}")), "order").contains(&"damaged"), "{list}");
    }
    service.work();
    let service = service.set("", "body_retention_seconds = 1");
    service.reload();
    let body = format!("/v1/events/{}/body", listed[1]["effects"][0]["seq"]);
    paystate_tests::until("retention goes on", || service.fetch(&body).status() == 410);
}

on_both_stores!(
    orders_read_at_once_each_get_their_own_answer_even_beside_a_damaged_one,
    a_webhook_that_beats_the_shops_own_order_is_acted_on_at_registration,
    registering_again_logs_nothing_and_drops_no_requirement,
    an_alias_brings_its_fulfil_along_and_a_second_one_is_withdrawn,
    a_prefix_keeps_two_shops_references_apart,
    accepting_a_wrong_amount_lets_it_count_and_is_logged_with_name_and_note,
    an_accepted_escrow_ships_unless_its_refund_is_also_waiting,
    a_second_payment_after_a_shipment_waits_for_a_person,
    during_a_takeover_a_payment_first_seen_late_waits_for_a_person,
    accepting_an_unrecognized_webhook_reads_it_again_or_says_why_not,
    an_operator_records_a_state_through_the_same_machine,
    whatever_waits_too_long_is_overdue_until_it_moves_on,
    an_escrows_release_deadline_makes_an_order_overdue_sooner,
    orders_and_entities_can_be_read_as_of_an_entry_or_a_time,
);

//! What a verified webhook does to state.

use paystate_adapters::time;
use paystate_tests::client::Message;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, signed, webhook, webhook_at};
use paystate_tests::{assert_says, each, list, on_both_stores};
use serde_json::json;

fn every_provider_is_heard_and_it_all_survives_a_restart(backend: Backend) {
    let mut service = Paystate::running(backend);
    let webhooks = [
        nexus("escrowed", "A"),
        webhook("veto", "order.settled", "ord_1", "B"),
        webhook("nerve", "purchase.pending", "pur_1", "C"),
        webhook("nuvouch", "approval_request.approved", "req_1", "A"),
        webhook("nuvei", "transaction.reconciled", "split_1", "A"),
    ];
    let entries: Vec<_> = webhooks.iter().map(|webhook| service.send(webhook).ok()["seq"].take()).collect();
    let before = service.all("/v1/orders");
    service.kill();
    service.start();

    assert_eq!(service.all("/v1/orders"), before);
    assert_eq!(each(&before, "payment"), ["paid"; 3]);
    assert_eq!(
        service.effects("A"),
        ["fulfil pending", "execute_approved_action pending", "record_reconciliation pending"]
    );
    for (webhook, seq) in webhooks.iter().zip(entries) {
        assert_eq!(service.send(webhook).ok(), json!({ "outcome": "duplicate", "seq": seq }));
        assert_eq!(service.fetch(&format!("/v1/events/{seq}/body")).body, webhook.body);
    }
}

fn an_older_event_after_a_newer_one_is_late(backend: Backend) {
    let service = Paystate::running(backend);
    let [settled, escrowed] = ["settled", "escrowed"].map(|state| service.deliver(&nexus(state, "A")));
    let [processed, waiting] =
        ["payout.processed", "payout.waiting"].map(|event| service.deliver(&webhook("nuvei", event, "P1", "S1")));
    let [active, older] = [("kyc.active", 0), ("kyc.failed", -5000)]
        .map(|(event, age)| service.deliver(&webhook_at("nuvei", event, "S1", "S1", time::now() + age)));

    assert_eq!([settled, escrowed, processed, waiting, active, older], ["applied", "late"].repeat(3)[..]);
    assert_eq!(each(&service.all("/v1/entities"), "state"), ["settled", "processed", "active"]);
    let seller = service.get("/v1/sellers/nuvei/S1");
    assert_eq!((&seller["kyc"]["state"], each(list(&seller["payouts"]), "id")), (&json!("active"), vec!["P1"]));
}

fn updates_under_one_object_id_all_count_even_in_one_second(backend: Backend) {
    let (service, now) = (Paystate::running(backend), time::now());
    for event in ["purchase.created", "purchase.pending", "purchase.settling"] {
        assert_eq!(service.deliver(&webhook_at("nerve", event, "pur_1", "A", now)), "applied");
    }
    assert_eq!(service.get("/v1/entities/nerve/purchase/pur_1")["state"], "settling");
}

fn money_after_a_cancellation_or_an_expiry_fulfils_nothing(backend: Backend) {
    let service = Paystate::running(backend);
    for (closed, outcome) in [("cancelled", "late"), ("refunded", "late"), ("expired", "conflict")] {
        service.deliver(&nexus(closed, closed));
        assert_eq!(service.deliver(&nexus("escrowed", closed)), outcome);
        assert_eq!(service.order(closed)["payment"], closed);
    }
    assert!(!each(&service.work(), "name").contains(&"fulfil"));
    assert_eq!(service.reviews(), ["illegal_transition"]);
}

fn a_failed_attempt_after_a_paid_one_releases_nothing(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "A"));
    service.deliver(&webhook("nexus", "payment.failed", "PAY-first-try", "A"));
    service.deliver(&webhook("nexus", "payment.expired", "PAY-second-try", "A"));
    assert_eq!(service.order("A")["payment"], "paid");
    assert_eq!(service.effects("A"), ["fulfil pending"]);
}

fn copies_that_arrive_at_once_make_one_entry(backend: Backend) {
    let (service, webhook) = (Paystate::running(backend), nexus("escrowed", "A"));
    let answers: Vec<_> = std::thread::scope(|scope| {
        let senders: Vec<_> = (0..24).map(|_| scope.spawn(|| service.send(&webhook).ok())).collect();
        senders.into_iter().map(|sender| sender.join().unwrap()).collect()
    });
    assert_eq!(answers.iter().filter(|answer| answer["outcome"] == "applied").count(), 1);
    assert!(answers.iter().all(|answer| answer["seq"] == answers[0]["seq"]));
    assert_eq!(service.all("/v1/events?order=A").len(), 1);
}

fn two_events_that_both_mean_paid_owe_one_fulfil(backend: Backend) {
    let service = Paystate::running(backend);
    let outcomes = ["escrowed", "escrowed", "settled", "completed"].map(|state| service.deliver(&nexus(state, "A")));
    assert_eq!(outcomes, ["applied", "repeat", "applied", "applied"]);
    assert_eq!(service.effects("A"), ["fulfil pending", "archive pending"]);
}

fn a_test_mode_event_at_a_live_source_is_ignored(backend: Backend) {
    let service = Paystate::running(backend);
    let test_mode = webhook("veto", "order.settled", "ord_1", "A").edited(|body| body["livemode"] = json!(false));
    assert_eq!(service.deliver(&test_mode), "ignored");
    assert_eq!(service.fetch("/v1/orders/A").problem(), "404 not_found");
    assert_eq!(each(&service.all("/v1/events?order=A"), "outcome"), ["ignored"]);
}

fn a_captured_nuvei_signature_cannot_carry_a_second_body(backend: Backend) {
    let (service, genuine) = (Paystate::running(backend), webhook("nuvei", "kyc.failed", "S1", "S1"));
    let forged = genuine.clone().carrying(genuine.text().replace("FAILED", "ACTIVE"));
    assert_eq!(
        [&genuine, &forged, &forged].map(|webhook| service.deliver(webhook)),
        ["applied", "mismatch", "duplicate"]
    );
    assert_eq!(service.get("/v1/entities/nuvei/kyc/S1")["state"], "failed");
    assert_eq!(service.reviews(), ["key_reused"]);
}

fn a_transactions_two_ids_name_one_entity_in_any_order(backend: Backend) {
    let service = Paystate::running(backend);
    let event = |status: &str, split: Option<&str>, mutation: Option<&str>| {
        let body = json!({ "type": "PAYMENT", "status": status, "splitCode": split, "pspMutationExtRef": mutation, "extRef": "A" });
        service.deliver(&signed("nuvei", body.to_string()))
    };
    event("RECONCILED", Some("split"), None);
    event("PENDING_SPLIT", None, Some("mutation"));
    assert_eq!(event("PENDING_SETTLEMENT", Some("split"), Some("mutation")), "late");
    assert_eq!(each(list(&service.order("A")["entities"]), "state"), ["reconciled"]);
    assert_eq!(service.get("/v1/entities/nuvei/transaction/mutation")["id"], "split");
    service.run(&["verify"]).ok();
}

fn a_new_field_is_passed_over_and_a_new_event_is_stored_under_one_review(backend: Backend) {
    let service = Paystate::running(backend);
    assert_eq!(
        service.deliver(&nexus("escrowed", "A").edited(|body| body["data"]["loyalty"] = json!({ "tier": [1] }))),
        "applied"
    );
    for order in ["A", "B", "C"] {
        let unknown = nexus("teleported", order);
        assert_eq!([service.deliver(&unknown), service.deliver(&unknown)], ["unrecognized", "duplicate"]);
    }
    assert_eq!(service.reviews(), ["unrecognized"]);
    assert_eq!(service.await_review("unrecognized")["count"], 3);
}

fn odd_text_is_applied_and_the_raw_body_kept(backend: Backend) {
    let service = Paystate::running(backend);
    for (order, odd, read) in
        [("注文/№ 1#%", "Zoë 🦀", "Zoë 🦀"), ("nul", r"a\u0000b", "a\0b"), ("cut", r"Zo\ud83d", "Zo\u{fffd}")]
    {
        let webhook = nexus("escrowed", order).replacing("did:nexus:196:sample_shop", odd);
        let answer = service.send(&webhook).ok();
        assert_eq!(answer["outcome"], "applied");
        assert_eq!(service.fetch(&format!("/v1/events/{}/body", answer["seq"])).body, webhook.body);
        assert!(
            paystate_tests::text(&service.order(order)["entities"][0]["details"]["merchant_did"]).starts_with(read)
        );
    }
}

fn an_amount_is_exact_past_two_to_the_53_and_at_any_scale(backend: Backend) {
    let service = Paystate::running(backend);
    for (order, sent, expected, ready) in [
        ("scale", r#""25.000000""#, "25", true),
        ("spaced", r#"" 25 ""#, "25", true),
        ("number", "9007199254740993.10", "9007199254740993.1", true),
        ("near", "9007199254740993", "9007199254740992", false),
    ] {
        service.register(order, json!({ "amount": { "value": expected, "currency": "USDC" } }));
        service.deliver(&nexus("escrowed", order).replacing(r#""25.00""#, sent));
        let order = service.order(order);
        assert_eq!(
            (&order["ready"], &order["entities"][0]["amount"]["value"]),
            (&json!(ready), &json!(sent.trim_matches(['"', ' '])))
        );
    }
}

fn a_verified_body_past_a_limit_is_stored_as_unrecognized(backend: Backend) {
    let service = Paystate::running(backend);
    let with_id = |id: &str| webhook("nexus", "payment.escrowed", id, "A");
    let odd: [(Message, &str); 5] = [
        (with_id(&"x".repeat(513)), "longer than 512 bytes"),
        (with_id("a\u{7}b"), "control character"),
        (
            nexus("escrowed", "A").replacing("196,", &format!("{}{},", "[".repeat(100_000), "]".repeat(100_000))),
            "128 levels",
        ),
        (signed("nexus", b"\xff\xfe\0".as_slice()), "not a JSON object"),
        (nexus("escrowed", "A").edited(|body| body["data"] = json!(null)), "id is missing"),
    ];
    for (webhook, cause) in odd {
        let answer = service.send(&webhook).ok();
        assert_eq!(answer["outcome"], "unrecognized");
        assert_eq!(service.fetch(&format!("/v1/events/{}/body", answer["seq"])).body, webhook.body);
        assert_says(&service.fetch("/v1/reviews").text(), cause);
    }
    assert_eq!(service.deliver(&with_id(&"x".repeat(512))), "applied");
}

fn an_effects_data_is_as_of_its_entry(backend: Backend) {
    let service = Paystate::running(backend);
    for (event, link, age) in [("kyc.missing_data", "first", 2000), ("kyc.failed", "second", 1000)] {
        let body = webhook("nuvei", event, "S1", "S1").text().replace("sample\"", &format!("{link}\""));
        service.deliver(&paystate_tests::webhooks::signed_at(&paystate_tests::webhooks::source("nuvei"), body, -age));
    }
    let data: Vec<_> = service
        .work()
        .iter()
        .map(|effect| json!([effect["data"]["state"], effect["data"]["details"]["hosted_onboarding_url"]]))
        .collect();
    assert_eq!(
        data,
        [
            json!(["missing_data", "https://onboarding.example/first"]),
            json!(["failed", "https://onboarding.example/second"])
        ]
    );
}

on_both_stores!(
    every_provider_is_heard_and_it_all_survives_a_restart,
    an_older_event_after_a_newer_one_is_late,
    updates_under_one_object_id_all_count_even_in_one_second,
    money_after_a_cancellation_or_an_expiry_fulfils_nothing,
    a_failed_attempt_after_a_paid_one_releases_nothing,
    copies_that_arrive_at_once_make_one_entry,
    two_events_that_both_mean_paid_owe_one_fulfil,
    a_test_mode_event_at_a_live_source_is_ignored,
    a_captured_nuvei_signature_cannot_carry_a_second_body,
    a_transactions_two_ids_name_one_entity_in_any_order,
    a_new_field_is_passed_over_and_a_new_event_is_stored_under_one_review,
    odd_text_is_applied_and_the_raw_body_kept,
    an_amount_is_exact_past_two_to_the_53_and_at_any_scale,
    a_verified_body_past_a_limit_is_stored_as_unrecognized,
    an_effects_data_is_as_of_its_entry,
);

//! How many round trips to PostgreSQL each hot path makes, and the bound on an order.

use std::time::Duration;

use paystate_tests::calls::api;
use paystate_tests::client::connect;
use paystate_tests::load::drive;
use paystate_tests::relay::Relay;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, settings, webhook};
use paystate_tests::{assert_says, list, text};
use serde_json::json;

/// The workers make a few calls a second, so the fewest of several tries is the job's own.
fn fewest_trips(relay: &Relay, mut job: impl FnMut(usize)) -> usize {
    (0..20).map(|round| relay.trips_during(|| job(round)).len()).min().unwrap()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_hot_path_makes_no_more_round_trips_than_it_did() {
    let relay = Relay::start(Duration::ZERO);
    let add_source = |service: Paystate, number| service.set(&format!("sources.shop{number}"), &settings("nexus"));
    let service = (0..43).fold(Paystate::at(Some(relay.database.clone())), add_source).started();
    let trips = [
        ("a webhook", fewest_trips(&relay, |round| drop(service.deliver(&nexus("escrowed", &round.to_string()))))),
        ("an order", fewest_trips(&relay, |_| drop(service.order("1")))),
        (
            "a claim and its answer",
            fewest_trips(&relay, |_| service.acknowledge(&service.claim(json!({ "limit": 1 })))),
        ),
        ("metrics", fewest_trips(&relay, |_| drop(service.fetch("/metrics")))),
    ];
    assert_eq!(trips, [("a webhook", 4), ("an order", 4), ("a claim and its answer", 13), ("metrics", 10)]);

    let waiting = api("service", "POST", "/v1/effects/claim", &json!({ "names": ["refresh"], "wait_seconds": 60 }));
    let mut consumers: Vec<_> = (0..50).map(|_| connect(service.port).unwrap()).collect();
    for consumer in &mut consumers {
        std::io::Write::write_all(consumer, &waiting.bytes()).unwrap();
    }
    let beside_them = fewest_trips(&relay, |round| {
        service.deliver(&nexus("escrowed", &format!("later-{round}")));
        std::thread::sleep(Duration::from_millis(30));
    });
    assert!(beside_them <= 5, "a webhook and all that it woke made {beside_them}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_webhooks_body_is_ever_part_of_a_statements_text() {
    let relay = Relay::start(Duration::ZERO);
    let service = Paystate::at(Some(relay.database.clone())).started();
    let trips = relay.trips_during(|| drop(service.deliver(&nexus("escrowed", "A"))));
    let write = trips.iter().find(|sent| sent.contains("paystate_put_bodies")).unwrap();
    assert_says(write, "paystate_put_bodies($");
}

#[test]
fn past_a_thousand_entities_a_payment_is_stored_and_one_review_asks() {
    let service = Paystate::running(Backend::Sqlite);
    let payment = |state: &str, number: usize| webhook("nexus", &format!("payment.{state}"), &number.to_string(), "A");
    let mut first = (0..1000).map(|number| ((), payment("expired", number).bytes()));
    drive(service.port, 32, || first.next(), |(), answer, _| assert_eq!(answer.unwrap().ok()["outcome"], "applied"));
    let extra = payment("escrowed", 1000);
    let outcomes = [&extra, &extra, &payment("created", 1001), &payment("created", 7)].map(|one| service.deliver(one));
    assert_eq!(outcomes, ["unrecognized", "duplicate", "unrecognized", "late"]);
    assert_eq!(service.reviews(), ["unrecognized"]);
    assert_says(text(&service.await_review("unrecognized")["summary"]), "a reference is probably being reused");
    assert_eq!(service.order("A")["needs_review"], true);

    service.resolve("unrecognized", "accept").ok();
    let order = service.order("A");
    assert_eq!((list(&order["entities"]).len(), text(&order["payment"])), (1002, "paid"));
}

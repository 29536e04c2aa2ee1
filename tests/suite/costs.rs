//! How many round trips to PostgreSQL each hot path makes, and the bound on an order.

use std::io::Write;
use std::time::Duration;

use paystate_tests::calls::api;
use paystate_tests::client::{connect, request};
use paystate_tests::load::drive;
use paystate_tests::relay::Relay;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, settings, webhook};
use paystate_tests::{assert_says, list, text};
use serde_json::{Value, json};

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
    let cookie = &service.console_cookie("reader");
    let page = |path: &str| {
        fewest_trips(&relay, |_| assert_eq!(service.send(&request("GET", path).with("cookie", cookie)).status(), 200))
    };
    let trips = [
        ("a webhook", fewest_trips(&relay, |round| drop(service.deliver(&nexus("escrowed", &round.to_string()))))),
        ("an order", fewest_trips(&relay, |_| drop(service.order("1")))),
        (
            "a claim and its answer",
            fewest_trips(&relay, |_| service.acknowledge(&service.claim(json!({ "limit": 1 })))),
        ),
        ("metrics", fewest_trips(&relay, |_| drop(service.fetch("/metrics")))),
        ("the overview", page("/console")),
        ("delivery", page("/console/delivery")),
        ("a search", page("/console/search?q=PAY-1")),
    ];
    assert_eq!(trips.map(|(_, trips)| trips), [2, 2, 9, 6, 5, 4, 14], "{trips:?}");

    let claim = api("service", "POST", "/v1/effects/claim", &json!({ "names": ["refresh"], "wait_seconds": 60 }));
    let read = |number| api("reader", "GET", &format!("/v1/orders/quiet-{number}?wait_seconds=60"), &Value::Null);
    let mut waiting = Vec::new();
    for request in (0..50).flat_map(|number| [claim.clone(), read(number)]) {
        waiting.push(connect(service.port).unwrap());
        waiting.last().unwrap().write_all(&request.bytes()).unwrap();
    }
    let beside_them = fewest_trips(&relay, |round| {
        service.deliver(&nexus("escrowed", &format!("later-{round}")));
        std::thread::sleep(Duration::from_millis(60));
    });
    assert!(beside_them <= 4, "a webhook and all that it woke made {beside_them}");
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
#[ignore = "needs PostgreSQL"]
fn a_webhook_never_shares_a_batch_with_a_page_of_a_job() {
    let relay = Relay::start(Duration::from_millis(5));
    let service = Paystate::at(Some(relay.database.clone())).started();
    let payment =
        |number: usize| webhook("nexus", "payment.escrowed", &number.to_string(), &(number % 300).to_string());
    let mut twice = (0..600).map(|number| ((), payment(number).bytes()));
    drive(service.port, 64, || twice.next(), |(), answer, _| drop(answer.unwrap().ok()));
    let dismiss = json!({ "reason": "paid_twice", "decision": "dismiss" });
    let mut more = (0..300).map(|number| ((), nexus("escrowed", &format!("more-{number}")).bytes()));
    let trips = relay.trips_during(|| {
        std::thread::scope(|scope| {
            scope.spawn(|| drive(service.port, 8, || more.next(), |(), answer, _| drop(answer.unwrap().ok())));
            service.call("POST", "/v1/reviews/resolve", &dismiss).ok();
        });
    });
    let pages: Vec<_> = trips.iter().filter(|sent| sent.contains("put_reviews")).collect();
    assert!(pages.len() >= 3 && !pages.iter().any(|sent| sent.contains("put_bodies")), "{pages:?}");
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

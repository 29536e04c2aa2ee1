//! A database across the network, where round trips are all that counts, and what waits or is large beside intake.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use paystate_tests::calls::api;
use paystate_tests::client::{Message, connect, request};
use paystate_tests::mock::{Mock, reply};
use paystate_tests::relay::Relay;
use paystate_tests::service::{Backend, Paystate, SIGNING_SECRET};
use paystate_tests::webhooks::{nexus, settings, webhook};
use serde_json::json;

use crate::measure::{CONNECTIONS, get, median_millis, millis, percentile, send};
use crate::mix::random_id;

fn payments(count: usize) -> impl Iterator<Item = Message> {
    (0..count).map(|_| nexus("escrowed", &random_id()))
}

fn behind(millis: u64) -> (Relay, Paystate) {
    let relay = Relay::start(Duration::from_millis(millis));
    let service = Paystate::at(Some(relay.database.clone()));
    (relay, service)
}

pub fn remote(backend: Backend) {
    if backend == Backend::Postgres {
        at_twenty_millis();
        while_orders_go_overdue();
        pushing_at_two_millis(CONNECTIONS);
        pushing_at_two_millis(4 * CONNECTIONS);
    }
    beside_waiters(backend);
    beside_a_crowded_order(backend);
}

fn at_twenty_millis() {
    let add_source = |service: Paystate, number| service.set(&format!("sources.shop{number}"), &settings("nexus"));
    let service = (0..43).fold(behind(20).1, add_source).started();
    println!("a webhook at 20 ms, in round trips: {:.1}", send(&service, 1, payments(15)).median / 20.0);
    service.deliver(&nexus("escrowed", "A"));
    println!("reading an order: {:.1}", median_millis(&service, &get("/v1/orders/A")) / 20.0);
    let began = Instant::now();
    for _ in 0..5 {
        service.acknowledge(&service.claim(json!({ "limit": 1 })));
    }
    println!("a claim and its acknowledgement: {:.1}", millis(began.elapsed() / 5) / 20.0);
    println!("/metrics: {:.1}", median_millis(&service, &get("/metrics")) / 20.0);
    let cookie = service.console_cookie("reader");
    for page in ["/console", "/console/delivery", "/console/search?q=PAY"] {
        println!("{page}: {:.1}", median_millis(&service, &request("GET", page).with("cookie", &cookie)) / 20.0);
    }
}

fn while_orders_go_overdue() {
    let service = behind(20).1.set("deadlines", "fulfil_seconds = 6").started();
    // Any answer but 200 would end the benchmark.
    send(&service, 256, payments(1000));
    let rate = send(&service, 1, payments(250));
    let overdue = service.all("/v1/reviews?reason=overdue").len();
    println!(
        "a webhook while {overdue} orders go overdue, median and p99: {:.1}, {:.1}",
        rate.median / 20.0,
        rate.p99 / 20.0
    );
}

fn pushing_at_two_millis(concurrency: usize) {
    let (shop, (relay, service)) = (Mock::start(|_, _| reply(200, "")), behind(2));
    let listener = format!("url = '{}'\nsecret = '{SIGNING_SECRET}'\nevents = ['review.opened']", shop.url());
    let service = service
        .pushing_to(&shop.url(), &format!("concurrency = {concurrency}"))
        .set("notifications.team", &listener)
        .started();
    std::thread::sleep(Duration::from_secs(1));
    let idle = relay.trips_during(|| std::thread::sleep(Duration::from_secs(5))).len() / 5;
    println!("round trips a second, idle with a destination and a listener: {idle}");
    let began = Instant::now();
    let intake = send(&service, CONNECTIONS, payments(5000)).per_second;
    println!(
        "at 2 ms, intake and pushes a second with {concurrency} calls at once: {intake:.0}, {:.0}",
        shop.count() as f64 / began.elapsed().as_secs_f64()
    );
}

fn intake(service: &Paystate) -> f64 {
    send(service, CONNECTIONS, payments(5000)).per_second
}

/// The median of five rounds, each of which measures intake alone and then beside something.
fn share_left(service: &Paystate, beside: impl Fn() -> f64) -> f64 {
    let round = |_| {
        let alone = intake(service);
        beside() / alone
    };
    percentile((0..5).map(round).collect(), 50)
}

/// Intake while 500 clients each wait for the answer to a request.
fn intake_beside_waiters(service: &Paystate, request: impl Fn(usize) -> Message) -> f64 {
    let mut waiters = Vec::new();
    for number in 0..500 {
        let mut waiter = connect(service.port).unwrap();
        waiter.write_all(&request(number).bytes()).unwrap();
        waiters.push(waiter);
    }
    std::thread::sleep(Duration::from_secs(1));
    intake(service)
}

fn beside_waiters(backend: Backend) {
    let service = crate::service(backend);
    let claim = |_| api("service", "POST", "/v1/effects/claim", &json!({ "names": ["refresh"], "wait_seconds": 300 }));
    let read = |number| get(&format!("/v1/orders/quiet-{number}?wait_seconds=300"));
    let claims = share_left(&service, || intake_beside_waiters(&service, claim));
    let reads = share_left(&service, || intake_beside_waiters(&service, read));
    println!("the share of intake left beside 500 waiting claims, and 500 waiting reads: {claims:.2}, {reads:.2}");
}

/// Intake while so many clients send this request, one after another.
fn intake_beside(service: &Paystate, clients: usize, request: impl Fn() -> Message + Sync) -> f64 {
    let (is_over, port) = (AtomicBool::new(false), service.port);
    std::thread::scope(|scope| {
        for _ in 0..clients {
            scope.spawn(|| {
                while !is_over.load(Ordering::Relaxed) {
                    request().exchange(port).unwrap();
                }
            });
        }
        let rate = intake(service);
        is_over.store(true, Ordering::Relaxed);
        rate
    })
}

fn beside_a_crowded_order(backend: Backend) {
    let service = crate::service(backend);
    let payment = |order: &str| webhook("nexus", "payment.settled", &random_id(), order);
    send(&service, CONNECTIONS, (0..2000).map(|_| payment("crowded")));
    let read = share_left(&service, || intake_beside(&service, 8, || get("/v1/orders/crowded")));
    let written = share_left(&service, || intake_beside(&service, 16, || payment("crowded")));
    println!(
        "the share left beside an order sent 2,000 payments, read by 8 and written by 16: {read:.2}, {written:.2}"
    );

    for count in [125, 499] {
        let order = format!("refunded-{count}");
        let paid = |number| webhook("custom", "payment.paid", &format!("{order}-{number}"), &order);
        let refund = |number| {
            let refund = webhook("custom", "refund.succeeded", &random_id(), &order);
            refund.edited(|body| body["data"]["sale_id"] = format!("{order}-{number}").into())
        };
        send(&service, CONNECTIONS, (0..count).flat_map(|number| [paid(number), refund(number)]));
        println!(
            "a write to an order with {count} refunded payments, ms: {:.1}",
            send(&service, 1, (0..9).map(paid)).median
        );
    }
}

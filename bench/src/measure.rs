//! The stopwatches. Any answer but 200 ends the benchmark.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use paystate_tests::calls::api;
use paystate_tests::client::Message;
use paystate_tests::load::drive;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::process::Process;
use paystate_tests::servers::Postgres;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{each, list};
use serde_json::json;

pub const CONNECTIONS: usize = 64;

pub fn millis(span: Duration) -> f64 {
    span.as_secs_f64() * 1000.0
}

pub fn percentile(mut values: Vec<f64>, percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() * percent / 100]
}

pub struct Rate {
    pub per_second: f64,
    pub median: f64,
    pub p99: f64,
}

pub fn send(service: &Paystate, connections: usize, requests: impl IntoIterator<Item = Message>) -> Rate {
    let requests: Vec<Vec<u8>> = requests.into_iter().map(|request| request.bytes()).collect();
    let (mut left, mut times, started) = (requests.iter().map(|request| ((), request)), Vec::new(), Instant::now());
    drive(
        service.port,
        connections,
        || left.next(),
        |(), answer, took| {
            assert_eq!(answer.map(|answer| answer.status()), Some(200), "{}", service.read("log"));
            times.push(millis(took));
        },
    );
    Rate {
        per_second: times.len() as f64 / started.elapsed().as_secs_f64(),
        median: percentile(times.clone(), 50),
        p99: percentile(times, 99),
    }
}

/// Sends ordinary traffic until the log has so many entries, and gives the orders' references.
pub fn fill(service: &Paystate, entries: u64, connections: usize) -> Vec<String> {
    let mut orders = Vec::new();
    while let Some(missing) = entries.checked_sub(service.log_size()).filter(|missing| *missing > 0) {
        send(service, connections, crate::mix::mix(missing.clamp(300, 50_000) as usize, &mut orders));
    }
    orders
}

/// The size of a stopped service's tables and indexes. It does not open the store, which would upgrade an old one.
pub fn stored_bytes(service: &Paystate, backend: Backend) -> u64 {
    match backend {
        Backend::Sqlite => service.path("paystate.db").metadata().unwrap().len(),
        Backend::Postgres => {
            let database = service.database.rsplit('/').next().unwrap();
            let size = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables";
            Postgres::shared().sql(database, size).parse().unwrap()
        }
    }
}

/// The median time of one request, repeated on one connection.
pub fn median_millis(service: &Paystate, request: &Message) -> f64 {
    send(service, 1, vec![request.clone(); 15]).median
}

pub fn get(target: &str) -> Message {
    api("operator", "GET", target, &json!(null))
}

/// Effects a second, for four consumers that each claim 100 and acknowledge them.
pub fn claim_and_acknowledge(service: &Paystate, effects: usize) -> f64 {
    let (to_acknowledge, claimed, started) = (RefCell::new(Vec::new()), Cell::new(0), Instant::now());
    let claim = api("service", "POST", "/v1/effects/claim", &json!({ "limit": 100 })).bytes();
    let next =
        || to_acknowledge.borrow_mut().pop().or_else(|| (claimed.get() < effects).then(|| (true, claim.clone())));
    drive(service.port, 4, next, |is_claim, answer, _| {
        let answer = answer.unwrap().ok();
        if is_claim {
            let ids = each(list(&answer["items"]), "id");
            assert!(!ids.is_empty(), "the backlog ran out");
            claimed.set(claimed.get() + ids.len());
            to_acknowledge
                .borrow_mut()
                .push((false, api("service", "POST", "/v1/effects/ack", &json!({ "ids": ids })).bytes()));
        }
    });
    claimed.get() as f64 / started.elapsed().as_secs_f64()
}

/// Effects a second, pushed from the backlog of a stopped service to a receiver on this machine.
pub fn push(service: &Paystate, effects: usize) -> f64 {
    let shop = Mock::start(|_, _| reply(200, ""));
    let mut pusher = service.twin().pushing_to(&shop.url(), "").started();
    let (before, started) = (shop.count(), Instant::now());
    paystate_tests::until("enough is pushed", || shop.count() >= before + effects);
    let rate = (shop.count() - before) as f64 / started.elapsed().as_secs_f64();
    pusher.stop();
    rate
}

/// A command's seconds and its peak memory in MiB.
pub fn command(service: &Paystate, arguments: &[&str]) -> (f64, f64) {
    let (started, mut peak) = (Instant::now(), 0.0);
    let mut process = Process::spawn(&mut service.command(arguments), &service.path("command.log"));
    while let Some(so_far) = process.memory_mib("VmHWM") {
        peak = so_far;
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(process.wait().success(), "{}", process.log());
    (started.elapsed().as_secs_f64(), peak)
}

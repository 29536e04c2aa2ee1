//! A small log beside one ten times its size, measured in turns so that the machine's moods fall on both.

use std::time::{Duration, Instant};

use paystate_model::setting;
use paystate_tests::service::{Backend, Paystate};
use rand::seq::IndexedRandom;

use crate::measure::{self, CONNECTIONS, get, millis, percentile, send};
use crate::mix::mix;

const ROUNDS: usize = 5;

struct Subject {
    service: Paystate,
    orders: Vec<String>,
    peak_while_filling: f64,
}

impl Subject {
    fn of(backend: Backend, entries: u64) -> Self {
        let mut service = crate::service(backend);
        let orders = measure::fill(&service, entries, CONNECTIONS);
        let peak_while_filling = service.process().memory_mib("VmHWM").unwrap();
        service.stop();
        Self { service, orders, peak_while_filling }
    }

    fn round(&mut self, size: usize) -> Vec<(&'static str, f64)> {
        let (service, started) = (&mut self.service, Instant::now());
        service.start();
        let start_up = millis(started.elapsed());
        std::thread::sleep(Duration::from_millis(1200));
        let idle = service.process().memory_mib("VmRSS").unwrap();
        let intake = send(service, CONNECTIONS, mix(size, &mut self.orders));
        let alone = send(service, 1, mix(300, &mut self.orders));
        let any_order = || format!("/v1/orders/{}", self.orders.choose(&mut rand::rng()).unwrap());
        let reads = send(service, CONNECTIONS, (0..2 * size).map(|_| get(&any_order())));
        let evidence = send(service, 1, (0..50).map(|_| get(&(any_order() + "/evidence"))));
        let claims = measure::claim_and_acknowledge(service, size / 2);
        let peak = service.process().memory_mib("VmHWM").unwrap().max(self.peak_while_filling);
        service.stop();
        vec![
            ("intake, webhooks/s", intake.per_second),
            ("  median at 64 connections, ms", intake.median),
            ("  p99 at 64 connections, ms", intake.p99),
            ("  median at 1 connection, ms", alone.median),
            ("order reads/s", reads.per_second),
            ("claim and ack, effects/s", claims),
            ("push, effects/s", measure::push(service, size / 2)),
            ("evidence, ms", evidence.median),
            ("start-up, ms", start_up),
            ("memory idle, MiB", idle),
            ("memory at its peak, MiB", peak),
        ]
    }
}

pub fn growth(backend: Backend) {
    let large = setting("PAYSTATE_ENTRIES", 1_000_000);
    let mut subjects = [large / 10, large].map(|entries| Subject::of(backend, entries));
    let rounds: Vec<_> =
        (0..ROUNDS).map(|_| subjects.each_mut().map(|subject| subject.round(large as usize / 100))).collect();
    println!("{:32}{:>10}{large:>10}     ratio", format!("median of {ROUNDS} rounds, from"), large / 10);
    for (row, (name, _)) in rounds[0][0].iter().enumerate() {
        let [small, large] =
            [0, 1].map(|subject| percentile(rounds.iter().map(|round| round[subject][row].1).collect(), 50));
        let places = if small < 100.0 { 2 } else { 0 };
        println!("{name:32}{small:10.places$}{large:10.places$}{:10.2}", large / small);
    }
}

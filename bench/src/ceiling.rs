//! Intake as connections are added, beside the one cost that no batch can avoid: a flush.

use std::os::unix::fs::FileExt;
use std::time::Instant;

use paystate_tests::service::{Backend, Paystate};

use crate::measure::{millis, percentile, send};
use crate::mix::mix;

/// Connections, and the webhooks sent over them.
const STEPS: [(usize, usize); 5] = [(1, 2000), (16, 15_000), (64, 30_000), (256, 40_000), (1024, 40_000)];

/// The median time to overwrite one page of a file and flush it.
fn bare_flush(service: &Paystate) -> f64 {
    let file = std::fs::File::create(service.path("flushed")).unwrap();
    let flush = |_| {
        let started = Instant::now();
        file.write_all_at(&[1; 4096], 0).and_then(|()| file.sync_data()).unwrap();
        millis(started.elapsed())
    };
    percentile((0..500).map(flush).collect(), 50)
}

pub fn ceiling(backend: Backend) {
    println!("connections  webhooks/s  median, ms     p99, ms  bare flush, ms");
    for (connections, webhooks) in STEPS {
        let service = crate::service(backend);
        let rate = send(&service, connections, mix(webhooks, &mut Vec::new()));
        println!(
            "{connections:11}{:12.0}{:12.2}{:12.2}{:16.2}",
            rate.per_second,
            rate.median,
            rate.p99,
            bare_flush(&service)
        );
    }
}

//! Honest webhooks among far too much else. `PAYSTATE_CONNECTIONS` sets how much.

use std::io::Write;
use std::time::{Duration, Instant};

use paystate_model::setting;
use paystate_tests::assert_says;
use paystate_tests::calls::api;
use paystate_tests::client::{Message, connect, request};
use paystate_tests::load::{Acknowledged, Flood, assert_nothing_lost, drive};
use paystate_tests::mock::{Mock, reply};
use paystate_tests::process::built;
use paystate_tests::service::{Backend, Paystate, Ran};
use paystate_tests::webhooks::nexus;
use serde_json::json;

const MEMORY_MIB: f64 = 192.0;

/// Runs `strain` beside an honest provider, which accepts only 200, or 503 with Retry-After.
/// `strain` gives any webhooks of its own that must not be lost.
fn withstand(what: &str, strain: impl FnOnce(&Paystate, usize) -> Acknowledged) {
    let service = Paystate::running(Backend::Sqlite);
    let honest = Flood::start(service.port, 2);
    let others = strain(&service, setting("PAYSTATE_CONNECTIONS", 400) as usize);
    honest.await_acknowledged(20);
    let (acknowledged, peak) = (honest.finish(), service.process().memory_mib("VmHWM"));
    println!(
        "{what}: {} honest webhooks acknowledged, peak memory {:.0} MiB",
        acknowledged.len(),
        peak.unwrap_or(f64::NAN)
    );
    assert!(peak.is_none_or(|peak| peak < MEMORY_MIB), "{peak:?} MiB");
    assert_nothing_lost(&service, &[acknowledged, others].concat());
}

fn large() -> Message {
    nexus("escrowed", "large").edited(|body| body["padding"] = json!("x".repeat(1_040_000)))
}

/// Sends one request over and over for a few seconds, and gives the statuses that came back.
fn hammer(service: &Paystate, connections: usize, request: &Message) -> Vec<u16> {
    let (end, bytes, mut statuses) = (Instant::now() + Duration::from_secs(3), request.bytes(), Vec::new());
    drive(
        service.port,
        connections,
        || (Instant::now() < end).then_some(((), &bytes)),
        |(), answer, _| statuses.extend(answer.map(|answer| answer.status())),
    );
    statuses
}

#[test]
fn very_many_connections() {
    withstand("connections", |service, connections| {
        let crowd = Flood::start(service.port, connections);
        crowd.await_acknowledged(4 * connections as u64);
        crowd.finish()
    });
}

#[test]
fn many_bodies_of_a_mebibyte() {
    withstand("large bodies", |service, connections| {
        let statuses = hammer(service, connections, &large());
        assert!(!statuses.is_empty() && statuses.iter().all(|status| [200, 408, 503].contains(status)), "{statuses:?}");
        paystate_tests::until("a large body gets through", || service.send(&large()).status() == 200);
        Vec::new()
    });
}

#[test]
fn stalled_uploads() {
    withstand("stalled uploads", |service, connections| {
        let (small, large) = (nexus("escrowed", "small").bytes(), large().bytes());
        let stall = |index: usize| {
            let mut stream = connect(service.port).unwrap();
            let _ =
                stream.write_all(if index.is_multiple_of(2) { &small[..small.len() - 1] } else { &large[..60_000] });
            stream
        };
        let mut stalled: Vec<_> = (0..connections).map(stall).collect();
        assert_eq!(service.deliver(&nexus("escrowed", "A")), "applied");
        assert_eq!(Message::read(&mut stalled[0]).unwrap().problem(), "408 body_too_slow");
        Vec::new()
    });
}

#[test]
fn a_flood_of_bad_signatures() {
    withstand("bad signatures", |service, connections| {
        let started = Instant::now();
        let statuses = hammer(service, connections, &nexus("escrowed", "forged").carrying("{}"));
        assert!(statuses.len() >= connections && statuses.iter().all(|status| *status == 401));
        assert!(
            service.read("log").matches("webhook refused").count() as u64 <= 20 * (started.elapsed().as_secs() + 2)
        );
        Vec::new()
    });
}

#[test]
fn idle_connections_make_room_under_a_low_limit_on_files() {
    let mut service = Paystate::new(Backend::Sqlite);
    let mut command = service.program("sh");
    service.start_with(command.args(["-c", "ulimit -n 128 && exec \"$0\" serve"]).arg(built("paystate")));
    let idle = |_| {
        let mut stream = connect(service.port).unwrap();
        stream.write_all(&request("GET", "/healthz").bytes()).unwrap();
        stream
    };
    let _crowd: Vec<_> = (0..200).map(idle).collect();
    assert_eq!(service.deliver(&nexus("escrowed", "A")), "applied");
    assert_says(&service.read("log"), "room for fewer connections");
    assert_says(&service.read("log"), "idle ones are being closed");
}

#[test]
#[ignore = "needs prlimit"]
fn our_own_shortage_uses_up_no_retry() {
    let shop = Mock::start(|_, _| reply(200, ""));
    let service = Paystate::new(Backend::Sqlite).pushing_to(&shop.url(), "retry_seconds = []").started();
    let allow_files = |count: u32| {
        let limit = [format!("--pid={}", service.process().id()), format!("--nofile={count}:")];
        Ran::of(service.program("prlimit").args(limit)).ok()
    };
    // The connections to the database are made first, while there is room.
    service.run(&["pause"]).ok();
    service.deliver(&nexus("escrowed", "A"));
    let mut operator = connect(service.port).unwrap();
    let mut ask = |message: Message| {
        operator.write_all(&message.bytes()).unwrap();
        Message::read(&mut operator).unwrap().ok()
    };
    ask(request("GET", "/readyz"));
    allow_files(3);
    ask(api("operator", "POST", "/v1/delivery/resume", &json!({})));
    paystate_tests::until("pushes fail", || service.read("log").matches("short of open files").count() >= 2);
    allow_files(1024);
    service.await_effects("A", &["fulfil done"]);
}

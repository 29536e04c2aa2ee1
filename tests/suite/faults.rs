//! Real processes die under load. Afterwards every acknowledged webhook is there once, with its effect.

use std::io::{Read, Write};

use paystate_model::setting;
use paystate_tests::client::{Message, connect};
use paystate_tests::load::{Flood, assert_nothing_lost};
use paystate_tests::process::{built, installed};
use paystate_tests::servers::{Postgres, Server};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{on_both_stores, until};

const CONNECTIONS: usize = 32;

/// `PAYSTATE_KILLS` kills, spread over at least `PAYSTATE_WEBHOOKS` acknowledged webhooks.
fn kill_nine_under_load_loses_nothing(backend: Backend) {
    let (kills, webhooks) = (setting("PAYSTATE_KILLS", 4), setting("PAYSTATE_WEBHOOKS", 1000));
    let mut service = Paystate::running(backend);
    let flood = Flood::start(service.port, CONNECTIONS);
    for _ in 0..kills {
        flood.await_acknowledged(webhooks.div_ceil(kills));
        service.kill();
        service.start();
    }
    let acknowledged = flood.finish();
    assert_nothing_lost(&service, &acknowledged);
    println!("{backend:?}: {kills} kills, {} webhooks acknowledged, none lost", acknowledged.len());
}

fn sigterm_finishes_what_is_in_flight(backend: Backend) {
    let mut service = Paystate::running(backend);
    let (request, mut stream) = (nexus("escrowed", "A").bytes(), connect(service.port).unwrap());
    let (start, rest) = request.split_at(request.len() - 10);
    stream.write_all(start).unwrap();
    let mut idle = connect(service.port).unwrap();
    idle.write_all(&nexus("escrowed", "B").bytes()).unwrap();
    Message::read(&mut idle).unwrap().ok();
    service.process().signal("TERM");
    until("it has begun to stop", || service.read("log").contains("finishing what is in flight"));
    assert_eq!(idle.read(&mut [0]).unwrap(), 0, "an idle connection is closed while the request is still awaited");
    stream.write_all(rest).unwrap();
    assert_eq!(Message::read(&mut stream).unwrap().ok()["outcome"], "applied");
    service.stop();
    paystate_tests::assert_says(&service.run(&["order", "A"]).ok(), "payment paid");
}

on_both_stores!(kill_nine_under_load_loses_nothing, sigterm_finishes_what_is_in_flight);

/// Floods the service while `cause` takes its database away and `cure` brings it back.
fn ride_out<T>(service: &Paystate, mut database: T, cause: impl FnOnce(&mut T), cure: impl FnOnce(&mut T)) {
    let flood = Flood::start(service.port, CONNECTIONS);
    flood.await_acknowledged(400);
    cause(&mut database);
    flood.await_turned_away(2 * CONNECTIONS as u64);
    until("it is not ready", || service.fetch("/readyz").status() == 503);
    assert_eq!(service.fetch("/healthz").status(), 200);
    cure(&mut database);
    flood.await_acknowledged(400);
    service.get("/readyz");
    assert_nothing_lost(service, &flood.finish());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_postgres_crash_gets_503_and_the_service_recovers_without_a_restart() {
    let postgres = Postgres::private();
    ride_out(&Paystate::at(Some(postgres.new_database())).started(), postgres, Postgres::crash, Postgres::start);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_synchronous_standby_promoted_at_the_same_address_has_everything() {
    let primary = Postgres::private();
    let (service, standby) = (Paystate::at(Some(primary.new_database())).started(), primary.synchronous_standby());
    ride_out(
        &service,
        (primary, standby),
        |(primary, _)| primary.crash(),
        |(primary, standby)| standby.take_over(primary.port),
    );
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn two_instances_behind_pgbouncer_in_transaction_mode_lose_nothing() {
    let (postgres, pooler) = (Postgres::shared(), Server::pgbouncer(Postgres::shared()));
    let one = Paystate::at(Some(
        postgres.new_database().replace(&format!(":{}/", postgres.port), &format!(":{}/", pooler.port)),
    ))
    .started();
    let mut two = one.twin().started();
    let floods = [one.port, two.port].map(|port| Flood::start(port, 8));
    floods[1].await_acknowledged(300);
    two.kill();
    two.start();
    assert_eq!(two.claim(serde_json::json!({ "limit": 50, "wait_seconds": 50 })).len(), 50);
    assert_nothing_lost(&one, &floods.map(Flood::finish).concat());
    assert_eq!(one.metric("paystate_commit_failures_total"), Some(0.0));
}

#[test]
#[ignore = "needs unshare, and a kernel that lets it mount a tmpfs"]
fn a_full_disk_under_sqlite_gets_503_and_recovers_once_there_is_room() {
    let mut service = Paystate::new(Backend::Sqlite).set("", "database = 'sqlite://disk/paystate.db'");
    let mut command = service.program(installed("unshare"));
    let script = r#"mkdir disk && mount -t tmpfs -o size=96m tmpfs disk && exec "$0" serve"#;
    service.start_with(command.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(built("paystate")));
    // The small disk exists only in the service's own view of its folder.
    let disk = format!("/proc/{}/cwd/disk", service.process().id());
    let flood = Flood::start(service.port, CONNECTIONS);
    flood.await_acknowledged(200);
    let ballast = format!("{disk}/ballast");
    assert!(std::fs::write(&ballast, vec![1; 100 << 20]).is_err(), "the disk never filled");
    flood.await_turned_away(2 * CONNECTIONS as u64);
    paystate_tests::assert_says(&service.read("log"), "disk is full");
    std::fs::remove_file(ballast).unwrap();
    flood.await_acknowledged(200);
    let acknowledged = flood.finish();

    let copy = Paystate::new(Backend::Sqlite);
    service.process().signal("STOP");
    for file in ["paystate.db", "paystate.db-wal"] {
        std::fs::copy(format!("{disk}/{file}"), copy.path(file)).unwrap();
    }
    assert_nothing_lost(&copy.started(), &acknowledged);
}

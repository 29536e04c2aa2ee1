//! Data as format version 1 wrote it. Every later version must open all of it, so these files never change.

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{assert_says, each, in_repository, on_both_stores};
use serde_json::Value;

fn with_fixture(backend: Backend) -> Paystate {
    // The fixture only gets older, and nothing in it may fall overdue.
    let service =
        Paystate::new(backend).set("deadlines", "fulfil_seconds = 4000000000\nunfinished_seconds = 4000000000");
    for file in std::fs::read_dir(in_repository("tests/fixtures/v1")).unwrap().flatten() {
        service.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    service
}

/// A later version may show more than the fixture records, and may word its sentences differently.
fn assert_shows(shown: &Value, recorded: &Value) {
    match (shown, recorded) {
        (_, Value::Object(fields)) => {
            let stable = fields.iter().filter(|(name, _)| !["summary", "if_accepted"].contains(&name.as_str()));
            stable.for_each(|(name, value)| assert_shows(&shown[name], value));
        }
        (Value::Array(shown), Value::Array(recorded)) if shown.len() == recorded.len() => {
            shown.iter().zip(recorded).for_each(|(shown, recorded)| assert_shows(shown, recorded));
        }
        _ => assert_eq!(shown, recorded),
    }
}

fn assert_whole(service: Paystate) {
    service.run(&["verify", "--against", "checkpoint.txt", "--key", "public-key.txt"]).ok();
    let service = service.started();
    assert_shows(&super::everything(&service), &serde_json::from_str(&service.read("shown.json")).unwrap());
    let first = service.fetch("/v1/events/6/body").body;
    assert_eq!(service.deliver(&paystate_tests::webhooks::signed("nexus", first)), "duplicate");
    assert_eq!(each(&service.work(), "name"), ["record_payout", "fulfil"]);
    service.run(&["verify"]).ok();
}

#[test]
fn the_sqlite_database_opens_verifies_and_carries_on() {
    assert_whole(with_fixture(Backend::Sqlite));
}

#[test]
fn the_evidence_file_verifies() {
    let verdict =
        with_fixture(Backend::Sqlite).run(&["verify", "--evidence", "evidence.json", "--key", "public-key.txt"]);
    assert_says(&verdict.ok(), "The evidence is sound");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_postgres_database_opens_verifies_and_carries_on() {
    let service = with_fixture(Backend::Postgres);
    let mut restore = service.program(paystate_tests::process::installed("psql"));
    paystate_tests::process::output_of(restore.args([
        "-Xq",
        "-v",
        "ON_ERROR_STOP=1",
        "-f",
        "postgres.sql",
        &service.database,
    ]));
    assert_whole(service);
}

fn the_export_imports_verifies_and_carries_on(backend: Backend) {
    let service = with_fixture(backend);
    std::fs::remove_file(service.path("paystate.db")).unwrap();
    service.run(&["import", "export.jsonl"]).ok();
    assert_whole(service);
}

on_both_stores!(the_export_imports_verifies_and_carries_on);

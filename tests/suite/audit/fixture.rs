//! Data as format version 1 wrote it. Every later version must open all of it, so these files never change.

use paystate_tests::process::{installed, output_of};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{assert_says, each, in_repository, on_both_stores};
use serde_json::Value;

/// The fixture's files, beside a database that has none of them in it yet if it is PostgreSQL.
fn with_fixture(backend: Backend) -> Paystate {
    // The fixture only gets older, and nothing in it may fall overdue.
    let service =
        Paystate::new(backend).set("deadlines", "fulfil_seconds = 4000000000\nunfinished_seconds = 4000000000");
    let service = service.without("sources.stripe").without("sources.custom");
    for file in std::fs::read_dir(in_repository("tests/fixtures/v1")).unwrap().flatten() {
        service.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    service
}

/// Runs SQL with the database's own tools, which upgrade nothing.
pub fn run_sql(service: &Paystate, sql: &str) {
    if !service.database.starts_with("postgres") {
        return rusqlite::Connection::open(service.path("paystate.db")).unwrap().execute_batch(sql).unwrap();
    }
    service.write("script.sql", sql);
    let mut psql = service.program(installed("psql"));
    output_of(psql.args(["-Xq", "-v", "ON_ERROR_STOP=1", "-f", "script.sql", &service.database]));
}

/// A service whose database is as format 1 left it, not started.
pub fn in_format_1(backend: Backend) -> Paystate {
    let service = with_fixture(backend);
    if backend == Backend::Postgres {
        run_sql(&service, &service.read("postgres.sql"));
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
    let mut recorded: Value = serde_json::from_str(&service.read("shown.json")).unwrap();
    // An unrecognized webhook names order A. The first release did not count that as needing review.
    recorded[1][0]["needs_review"] = true.into();
    assert_shows(&super::everything(&service), &recorded);
    let first = service.fetch("/v1/events/6/body").body;
    assert_eq!(service.deliver(&paystate_tests::webhooks::signed("nexus", first)), "duplicate");
    assert_eq!(each(&service.work(), "name"), ["record_payout", "fulfil"]);
    service.run(&["verify"]).ok();
}

fn the_database_opens_verifies_and_carries_on(backend: Backend) {
    assert_whole(in_format_1(backend));
}

#[test]
fn the_evidence_file_verifies() {
    let verdict =
        with_fixture(Backend::Sqlite).run(&["verify", "--evidence", "evidence.json", "--key", "public-key.txt"]);
    assert_says(&verdict.ok(), "The evidence is sound");
}

fn the_export_imports_verifies_and_carries_on(backend: Backend) {
    let service = with_fixture(backend);
    std::fs::remove_file(service.path("paystate.db")).unwrap();
    service.run(&["import", "export.jsonl"]).ok();
    assert_whole(service);
}

on_both_stores!(the_database_opens_verifies_and_carries_on, the_export_imports_verifies_and_carries_on);

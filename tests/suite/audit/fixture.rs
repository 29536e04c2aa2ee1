//! Opening data that an earlier version wrote. Every later version must open all of it, so those files never change.

use paystate_tests::process::{installed, output_of};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{assert_says, in_repository};
use serde_json::Value;

/// The fixture's files, beside a database that has none of them in it yet if it is PostgreSQL.
pub fn with_fixture(backend: Backend, folder: &str) -> Paystate {
    // The fixture only gets older, and nothing in it may fall overdue.
    let service =
        Paystate::new(backend).set("deadlines", "fulfil_seconds = 4000000000\nunfinished_seconds = 4000000000");
    for file in std::fs::read_dir(in_repository("tests/fixtures").join(folder)).unwrap().flatten() {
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

/// A later version may show more than the fixture records, and may word its sentences differently. A retry's time passes.
pub fn assert_shows(shown: &Value, recorded: &Value) {
    match (shown, recorded) {
        (_, Value::Object(fields)) => {
            let stable = fields.iter().filter(|(name, _)| {
                !["summary", "if_accepted", "if_dismissed", "evidence", "next_attempt_at"].contains(&name.as_str())
            });
            stable.for_each(|(name, value)| assert_shows(&shown[name], value));
        }
        (Value::Array(shown), Value::Array(recorded)) if shown.len() == recorded.len() => {
            shown.iter().zip(recorded).for_each(|(shown, recorded)| assert_shows(shown, recorded));
        }
        _ => assert_eq!(shown, recorded),
    }
}

/// Fills the database from the fixture's dump if it is PostgreSQL. SQLite's file is in place already.
pub fn restored(service: Paystate) -> Paystate {
    if service.database.starts_with("postgres") {
        run_sql(&service, &service.read("postgres.sql"));
    }
    service
}

const AGAINST_CHECKPOINT: [&str; 5] = ["verify", "--against", "checkpoint.txt", "--key", "public-key.txt"];

/// A service on a format's database for this store, which has been verified as it was.
pub fn opened(backend: Backend, format: &str) -> Paystate {
    let store = if backend == Backend::Sqlite { "sqlite" } else { "postgres" };
    let service = restored(with_fixture(backend, &format!("{format}/{store}")));
    service.run(&AGAINST_CHECKPOINT).ok();
    service.started()
}

/// A format's export imports into this store, and its evidence file is sound.
pub fn assert_portable(backend: Backend, format: &str) {
    let service = with_fixture(backend, &format!("{format}/postgres"));
    service.run(&["import", "export.jsonl"]).ok();
    service.run(&AGAINST_CHECKPOINT).ok();
    let verdict = service.run(&["verify", "--evidence", "evidence.json", "--key", "public-key.txt"]).ok();
    assert_says(&verdict, "The evidence is sound");
}

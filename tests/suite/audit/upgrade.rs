//! Taking a database of format 1 to the present format.

use std::panic::{AssertUnwindSafe, catch_unwind};

use paystate_adapters::store::{Found, Mode};
use paystate_adapters::time;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{assert_says, block_on, each, on_both_stores, text};
use serde_json::json;

use super::fixture::run_sql;
use super::in_format_1;

/// The case and the position of the fixture's two pending effects.
const PAYOUT: (u64, u64) = (31, 32_505_858);
const FULFIL: (u64, u64) = (32, 33_554_435);

/// Gives the effect a clock as format 1 laid it out, which ends in ten minutes.
fn set_clock(service: &Paystate, (case, effect): (u64, u64), lease: Option<u64>, attempts: u32, failures: u32) {
    let clocks = (vec![(effect, lease, time::now() + 600_000, attempts, failures, Some("closed"))], Vec::<u8>::new());
    let hex: String = postcard::to_stdvec(&clocks).unwrap().iter().map(|byte| format!("{byte:02x}")).collect();
    let prefix = if service.database.starts_with("postgres") { "'\\x" } else { "x'" };
    run_sql(service, &format!("UPDATE cases SET clocks = {prefix}{hex}' WHERE id = {case};"));
}

fn assert_in_format_1(service: &Paystate) {
    assert_eq!(block_on(service.location().check()), Ok(Found::Log { format: 1, entries: 32 }));
}

fn leases_retry_times_and_attempts_are_kept(backend: Backend) {
    let service = in_format_1(backend).set("claims", "retry_seconds = [3600, 3600]");
    set_clock(&service, PAYOUT, None, 3, 1);
    set_clock(&service, FULFIL, Some(0xab), 5, 2);
    let service = service.started();
    assert!(service.claim(json!({})).is_empty(), "one waits to be retried, and the other is on a lease");
    let pending = service.all("/v1/effects?status=pending");
    assert_eq!((&pending[0]["attempts"], &pending[1]["attempts"]), (&json!(3), &json!(5)));
    assert_eq!(each(&pending, "last_error"), ["closed"; 2]);
    let leased = json!({ "id": text(&pending[1]["id"]), "lease": "ab" });
    assert_eq!(service.fail(&leased, "closed still"), "dead", "its lease stands, and this is its third failure");
    service.run(&["verify"]).ok();
}

fn an_upgrade_that_is_cut_off_leaves_the_old_format_whole(backend: Backend) {
    let service = in_format_1(backend);
    let cut_off = |done, _| assert_eq!(done, 0, "cut off on purpose, with the log replayed and nothing committed");
    let upgrade = || drop(block_on(service.location().open_reporting(Mode::Existing, &cut_off)));
    assert!(catch_unwind(AssertUnwindSafe(upgrade)).is_err());
    assert_in_format_1(&service);
    assert_eq!(each(&service.started().work(), "name"), ["record_payout", "fulfil"]);
}

fn of_instances_that_start_together_one_upgrades_and_shows_its_progress(backend: Backend) {
    let first = in_format_1(backend);
    let started = std::thread::scope(|scope| {
        let starting = [first.twin(), first.twin(), first].map(|service| scope.spawn(|| service.started()));
        starting.map(|starting| starting.join().unwrap())
    });
    let finished = started.iter().filter(|service| service.read("log").contains(r#""percent":100"#));
    assert_eq!(finished.count(), 1);
    assert_eq!(started.each_ref().map(Paystate::log_size), [32; 3], "an upgrade logs nothing");
    started[0].run(&["verify"]).ok();
}

fn commands_that_only_read_answer_from_the_old_format_and_leave_it(backend: Backend) {
    let service = in_format_1(backend);
    assert_says(&service.run(&["check"]).ok(), "in format 1, which `serve` will upgrade");
    assert_says(&service.run(&["verify"]).ok(), "of format 1, was not checked");
    assert_says(&service.run(&["order", "A"]).ok(), "Paid and fulfilled");
    assert_eq!(service.run(&["log"]).ok().lines().count(), 32);
    assert_eq!(service.run(&["export"]).ok().lines().count(), 34);
    assert_in_format_1(&service);
}

fn a_log_that_has_been_changed_is_not_upgraded(backend: Backend) {
    let service = in_format_1(backend);
    let unguard = match backend {
        Backend::Sqlite => "DROP TRIGGER entries_are_never_updated",
        Backend::Postgres => "DROP TRIGGER entries_are_append_only ON entries",
    };
    run_sql(
        &service,
        &format!("{unguard}; UPDATE entries SET leaf = (SELECT leaf FROM entries WHERE seq = 6) WHERE seq = 7;"),
    );
    service.run(&["serve"]).fails(1, "entry 7 is missing or has been changed");
    assert_in_format_1(&service);
}

on_both_stores!(
    leases_retry_times_and_attempts_are_kept,
    an_upgrade_that_is_cut_off_leaves_the_old_format_whole,
    of_instances_that_start_together_one_upgrades_and_shows_its_progress,
    commands_that_only_read_answer_from_the_old_format_and_leave_it,
    a_log_that_has_been_changed_is_not_upgraded,
);

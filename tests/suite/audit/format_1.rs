//! Data as format 1 stored it.

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::{assert_says, each, on_both_stores};
use serde_json::Value;

use super::fixture::{self, assert_shows, restored};

fn with_fixture(backend: Backend) -> Paystate {
    fixture::with_fixture(backend, "v1").without("sources.stripe").without("sources.custom")
}

/// A service whose database is as format 1 left it, not started.
pub fn in_format_1(backend: Backend) -> Paystate {
    restored(with_fixture(backend))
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

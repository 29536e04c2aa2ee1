//! Export, import and backup.

use paystate_tests::load::{Flood, assert_nothing_lost};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, on_both_stores};

use super::{eventful, everything};

fn a_sqlite_export_imports_with_the_same_tree_head_and_state(backend: Backend) {
    let (old, mut new) = (eventful(Backend::Sqlite), Paystate::new(backend));
    let delivered = nexus("escrowed", "E");
    old.deliver(&delivered);
    new.write("log.jsonl", old.run(&["export"]).ok());
    new.run(&["import", "log.jsonl"]).ok();
    assert_eq!(new.run(&["verify"]).ok(), old.run(&["verify"]).ok());
    assert_eq!(new.run(&["export"]).ok(), new.read("log.jsonl"));
    new.run(&["import", "log.jsonl"]).fails(1, "already holds a log");
    new.start();
    assert_eq!(everything(&new), everything(&old));
    assert_eq!(new.deliver(&delivered), "duplicate");
}

fn a_damaged_export_is_refused_by_line_and_leaves_the_database_empty(backend: Backend) {
    let (export, new) = (eventful(Backend::Sqlite).run(&["export"]).ok(), Paystate::new(backend));
    let lines: Vec<&str> = export.split_inclusive('\n').collect();
    for (file, cause) in [
        (lines[..20].concat(), "line 21: the file ends before its closing line"),
        (lines[..9].concat() + &lines[9][..50], "line 10: it is not an entry, and the file ends within it"),
        ([&lines[..8], &lines[9..]].concat().concat(), "line 9: entry 8 is missing"),
        (export.replacen("25.00 USDC", "95.00 USDC", 1), "line 9: entry 8 has been changed"),
        (export.replacen(r#""raw":"e"#, r#""raw":"f"#, 1), "line 9: entry 8 has a body that has been changed"),
        (export.replacen(r#""version":1"#, r#""version":2"#, 1), "line 1: this export is of version 2"),
        (String::new(), "line 1: this is not a JSON Lines export"),
    ] {
        new.write("log.jsonl", file);
        new.run(&["import", "log.jsonl"]).fails(1, cause);
    }
    new.write("log.jsonl", format!("\u{feff}{}", export.replace('\n', "\r\n")));
    new.run(&["import", "log.jsonl"]).ok();
}

#[test]
fn text_that_a_spreadsheet_would_run_stays_text_in_csv() {
    let service = Paystate::running(Backend::Sqlite);
    let references = [r#"=HYPERLINK("x","y")"#, "+1", "-1", "@SUM(A1)", " =1", "plain, Zoë"];
    references.iter().for_each(|order| drop(service.deliver(&nexus("escrowed", order))));
    service.run(&["export", "log.csv"]).ok();
    let rows = csv::Reader::from_path(service.path("log.csv")).unwrap().into_records().map(Result::unwrap);
    let orders: Vec<_> = rows.filter(|row| &row[2] == "webhook").map(|row| row[7].to_owned()).collect();
    assert_eq!(orders, [r#"'=HYPERLINK("x","y")"#, "'+1", "'-1", "'@SUM(A1)", "' =1", "plain, Zoë"]);
    service.run(&["export", "log.csv"]).fails(1, "exists already");
}

#[test]
fn a_backup_taken_under_load_restores_with_all_that_came_before_it() {
    let service = Paystate::running(Backend::Sqlite);
    let flood = Flood::start(service.port, 4);
    flood.await_acknowledged(300);
    let before = service.log_size();
    assert_says(&service.run(&["backup", "copy.db"]).ok(), "Backed up");
    let mut acknowledged = flood.finish();

    let restored = Paystate::new(Backend::Sqlite);
    std::fs::copy(service.path("copy.db"), restored.path("paystate.db")).unwrap();
    let restored = restored.started();
    let size = restored.log_size();
    acknowledged.retain(|(_, seq)| *seq <= size);
    assert!(size >= before);
    assert_nothing_lost(&restored, &acknowledged);
    assert_eq!(restored.deliver(&nexus("escrowed", "A")), "applied");
}

on_both_stores!(
    a_sqlite_export_imports_with_the_same_tree_head_and_state,
    a_damaged_export_is_refused_by_line_and_leaves_the_database_empty
);

//! Commands that only read change nothing, and claim no more than they checked.

use std::sync::atomic::{AtomicBool, Ordering};

use paystate_tests::service::{Backend, Paystate, Ran};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, on_both_stores};
use serde_json::json;

#[test]
fn they_leave_a_backup_as_it_was_and_make_no_key() {
    let mut service = Paystate::running(Backend::Sqlite);
    assert!(service.path("paystate.key").exists());
    service.deliver(&nexus("escrowed", "A"));
    service.run(&["backup", "copy.db"]).ok();
    service.write("checkpoint", service.fetch("/v1/checkpoint").body);
    let (key, before) = (service.fetch("/v1/checkpoint/key").text(), std::fs::read(service.path("copy.db")).unwrap());
    service.stop();
    std::fs::remove_file(service.path("paystate.key")).unwrap();

    let run = |arguments: &[&str]| Ran::of(service.command(arguments).env("PAYSTATE_DATABASE", "sqlite://copy.db"));
    for command in [
        &["verify"][..],
        &["order", "A"],
        &["log"],
        &["export"],
        &["verify", "--against", "checkpoint", "--key", key.trim()],
    ] {
        run(command).ok();
    }
    for command in [&["checkpoint"][..], &["checkpoint", "--public-key"], &["evidence", "A"]] {
        run(command).fails(3, "`paystate serve` makes it");
    }
    run(&["verify", "--against", "checkpoint"]).fails(1, "signature was NOT checked");
    assert_says(&run(&["verify", "--key", key.trim()]).ok(), "The key was not used");
    assert!(std::fs::read(service.path("copy.db")).unwrap() == before && !service.path("paystate.key").exists());
}

fn verify_passes_while_fresh_orders_are_erased(backend: Backend) {
    let (service, done) = (Paystate::running(backend), AtomicBool::new(false));
    let verdicts = std::thread::scope(|scope| {
        scope.spawn(|| {
            for order in (0..).map(|order: u32| order.to_string()).take_while(|_| !done.load(Ordering::SeqCst)) {
                service.deliver(&nexus("escrowed", &order));
                service.post("/v1/erasures", json!({ "order": order }));
            }
        });
        let verdicts: Vec<_> = (0..12).map(|_| service.run(&["verify"])).collect();
        done.store(true, Ordering::SeqCst);
        verdicts
    });
    verdicts.into_iter().for_each(|verdict| drop(verdict.ok()));
}

#[test]
fn an_export_may_have_blank_lines_and_an_error_counts_them() {
    let service = Paystate::running(Backend::Sqlite);
    let spaced = format!("\r\n{}", service.run(&["export"]).ok().replace('\n', "\r\n \r\n"));
    let import = |text: &str| {
        let copy = Paystate::new(Backend::Sqlite);
        copy.write("log.jsonl", text);
        copy.run(&["import", "log.jsonl"])
    };
    import(&spaced).ok();
    let third = spaced.lines().nth(7).unwrap();
    import(&spaced.replace(spaced.lines().nth(5).unwrap(), third)).fails(1, "line 6");
    import(&spaced.replace(third, r#"{"seq":"3"}"#)).fails(1, "a field is missing, unknown or of the wrong kind");
}

on_both_stores!(verify_passes_while_fresh_orders_are_erased);

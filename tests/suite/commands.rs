//! The command line.

use std::os::unix::fs::PermissionsExt;

use paystate_tests::process::Process;
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::{Paystate, Ran};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, each, until};
use serde_json::Value;

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_first_run_needs_no_set_up_and_takes_a_sample_from_each_provider() {
    let mut service = Paystate::new(Sqlite);
    std::fs::remove_file(service.path("paystate.toml")).unwrap();
    service.run(&["order", "A"]).fails(3, "run `paystate serve` to make one");
    let listen = ("PAYSTATE_LISTEN", format!("127.0.0.1:{}", service.port));
    service.start_with(service.command(&["serve"]).envs([listen.clone()]));
    until("it says what to do next", || service.read("log").contains("send stripe checkout.session.completed"));
    assert_eq!(std::fs::metadata(service.path("paystate.toml")).unwrap().permissions().mode() & 0o777, 0o600);

    let run = |line: &str| Ran::of(service.command(&line.split(' ').collect::<Vec<_>>()).envs([listen.clone()]));
    for sample in [
        "nexus escrowed",
        "veto order.accepted",
        "nuvouch approved",
        "nuvei transaction.reconciled",
        "nerve purchase.created",
    ] {
        assert_says(&run(&format!("send {sample}")).ok(), "applied");
    }
    assert_says(&run("claim --ack").ok(), "fulfil");
    assert_says(&run("order ORD-1").ok(), "ORD-1: Paid and fulfilled.");
    run("send nexus teleported").fails(2, "its events are: payment.created");
    run("order nobody").fails(1, "there is no order nobody");
    assert_eq!(json_lines(&run("order nobody --json").out)[0]["ok"], false);
}

#[test]
fn send_says_when_the_service_is_not_running() {
    Paystate::new(Sqlite).run(&["send", "nexus", "escrowed"]).fails(4, "is `paystate serve` running?");
}

#[test]
fn the_log_filters_and_follows() {
    let service = crate::audit::eventful(Sqlite);
    let log = |filter: &[&str]| json_lines(&service.run(&[&["log", "--json"], filter].concat()).ok());
    assert_eq!(log(&[]), service.all("/v1/events"));
    assert_eq!(log(&["--order", "req_1"]), service.all("/v1/events?order=A"));
    assert_eq!(each(&log(&["--outcome", "conflict"]), "order"), ["B"]);
    assert_eq!(
        each(&log(&["--source", "nexus", "--type", "webhook", "--after", "8", "--limit", "1"]), "outcome"),
        ["late"]
    );

    let follower = Process::spawn(&mut service.command(&["log", "--follow"]), &service.path("followed"));
    until("it has caught up", || follower.log().contains("pur_1"));
    service.deliver(&nexus("escrowed", "followed"));
    until("it prints the new entry", || follower.log().contains("[followed]"));
}

#[test]
fn a_providers_text_cannot_drive_the_terminal() {
    let service = Paystate::running(Sqlite);
    service.deliver(&nexus("escrowed", "A\u{202e}B"));
    service.deliver(&nexus("\u{1b}[2J", "C"));
    service.post(
        "/v1/entities/nuvei/payout/P1/observations",
        serde_json::json!({ "state": "failed", "note": "\u{9b}2J" }),
    );
    let printed =
        [&["log"][..], &["log", "--json"], &["order", "A\u{202e}B"]].map(|command| service.run(command).ok()).concat();
    assert!(printed.contains("A\\u202eB") && !printed.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{printed}");
}

#[test]
fn the_demo_tells_its_story_and_touches_no_real_data() {
    let service = Paystate::new(Sqlite);
    let story = Ran::of(service.command(&["demo", "--exit"]).env("PAYSTATE_DATABASE", &service.database)).ok();
    for part in [
        "nexus",
        "veto",
        "nuvouch",
        "nuvei",
        "nerve",
        "duplicate",
        "late",
        "dispute",
        "waiting for an approval",
        "conflict",
        "/console",
    ] {
        assert_says(&story, part);
    }
    assert!(!service.path("paystate.db").exists());
}

#[test]
#[ignore = "needs script"]
fn at_a_terminal_send_asks_before_it_writes_beside_real_orders() {
    let service = Paystate::running(Sqlite);
    let send = |answer: &str, order: &str| {
        let program = paystate_tests::process::built("paystate");
        let line = format!(
            "echo {answer} | script -qec '{} send nexus escrowed --order {order}' /dev/null",
            program.display()
        );
        String::from_utf8(service.program("sh").args(["-c", &line]).output().unwrap().stdout).unwrap()
    };
    assert_says(&send("n", "A"), "applied");
    service.deliver(&paystate_tests::webhooks::webhook("nexus", "payment.escrowed", "7f3a", "real"));
    assert_says(&send("n", "B"), "nothing was sent");
    assert_says(&send("y", "B"), "applied");
}

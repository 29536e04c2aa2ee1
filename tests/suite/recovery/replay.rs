//! Done effects, sent again.

use paystate_model::setting;
use paystate_tests::load::Flood;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, each, on_both_stores, text};
use serde_json::json;

fn a_replay_keeps_ids_and_order_and_skips_what_is_no_longer_right(backend: Backend) {
    let service = Paystate::running(backend);
    for (state, order) in [("settled", "KEPT"), ("escrowed", "REFUNDED"), ("escrowed", "CANCELLED")] {
        service.deliver(&nexus(state, order));
    }
    service.work();
    service.deliver(&nexus("refunded", "REFUNDED"));
    service.run(&["cancel", "CANCELLED"]).ok();
    service.work();
    let (kept, size) = (service.all("/v1/effects?order=KEPT"), service.log_size());

    let replay = |more: &[&str]| service.run(&[&["effects", "replay"], more].concat());
    assert_says(
        &replay(&["--since", "2020-01-01", "--name", "fulfil", "--dry-run"]).ok(),
        "Would replay 1.\n  2 no longer right",
    );
    assert_says(&replay(&["--since", "2020-01-01", "--until", "2020-01-02"]).ok(), "Replayed 0.");
    replay(&[text(&kept[0]["id"]), "fulfil_1_00000000000000000000000000000000"]).fails(1, "ids[1]; nothing is done");
    replay(&["--since", "yesterday"]).fails(1, "since must be a time");
    assert_eq!(service.log_size(), size + 1, "only the job that found nothing is logged");

    assert_says(&replay(&[text(&kept[1]["id"]), text(&kept[0]["id"])]).ok(), "Replayed 2");
    assert_eq!(service.order("KEPT")["fulfilled"], true);
    assert_says(&replay(&[text(&kept[0]["id"])]).ok(), "Replayed 0.\n  1 not done yet");
    assert_eq!(each(&service.work(), "id"), each(&kept, "id"));
    assert_says(
        &replay(&["--since", "2020-01-01 00:00 UTC", "--order", "REFUNDED"]).ok(),
        "Replayed 2.\n  1 no longer right",
    );
    assert_eq!(each(&service.work(), "name"), ["cancel_order", "release_inventory"]);
    service.run(&["verify"]).ok();
}

/// `PAYSTATE_REPLAYS` sets how many.
fn a_long_replay_takes_bounded_memory_while_intake_goes_on(backend: Backend) {
    let mut service = Paystate::running(backend);
    let flood = Flood::start(service.port, 32);
    (0..setting("PAYSTATE_REPLAYS", 1000) / 1000).for_each(|_| flood.await_acknowledged(1000));
    let count = flood.finish().len();
    assert_eq!(service.work().len(), count);
    service.stop();
    service.start();

    let flood = Flood::start(service.port, 1);
    let counts = service.run(&["--json", "effects", "replay", "--since", "2020-01-01"]).ok();
    let (taken, peak) = (flood.finish().len(), service.process().memory_mib("VmHWM").unwrap_or(0.0));
    println!("{count} replayed and {taken} webhooks taken, with a peak of {peak:.0} MiB");
    let counts: serde_json::Value = serde_json::from_str(&counts).unwrap();
    assert_eq!([&counts["replayed"], &counts["skipped"]], [&json!(count), &json!(0)]);
    assert!(taken > 0 && peak < 128.0, "{taken} webhooks, {peak} MiB");
}

on_both_stores!(
    a_replay_keeps_ids_and_order_and_skips_what_is_no_longer_right,
    a_long_replay_takes_bounded_memory_while_intake_goes_on,
);

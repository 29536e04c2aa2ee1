//! The money report.

use paystate_tests::client::Message;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{assert_says, each, list, on_both_stores, text};
use serde_json::json;

/// Each currency's totals, as `USD paid refunded paid_out`.
fn totals(service: &Paystate, query: &str) -> Vec<String> {
    let report = service.get(&format!("/v1/reports/money?{query}"));
    list(&report["totals"])
        .iter()
        .map(|total| ["currency", "paid", "refunded", "paid_out"].map(|name| text(&total[name])).join(" "))
        .collect()
}

fn priced(state: &str, order: &str, amount: &str) -> Message {
    nexus(state, order).replacing("25.00", amount)
}

fn each_payment_counts_once_and_exactly_in_its_own_currency(backend: Backend) {
    let mut service = Paystate::running(backend);
    for state in ["completed", "escrowed", "settled", "settled"] {
        service.deliver(&priced(state, "A", "99999999999999999999.000000000001"));
    }
    service.deliver(&priced("escrowed", "B", "0.999999999999"));
    service.deliver(&priced("refunded", "C", "7.50"));
    service.deliver(&nexus("expired", "never paid"));
    service.deliver(&priced("escrowed", "unknown", "much"));
    service.deliver(&webhook("veto", "order.settled", "V", "D"));
    service.register("A", json!({ "aliases": ["B"] }));
    let wanted = ["USD 25.00 0.00 0.00", "USDC 100000000000000000007.50 7.50 0.00"];
    assert_eq!(totals(&service, ""), wanted);
    assert_eq!(totals(&service, "source=veto"), wanted[..1]);
    assert_eq!(service.get("/v1/reports/money")["unknown"][0]["paid"], 1);

    let behind = |query: &str| service.all(&format!("/v1/reports/money/moves?{query}"));
    assert_eq!(each(&behind("currency=USDC&figure=paid"), "entity"), ["PAY-A", "PAY-B", "PAY-C"]);
    assert_eq!(each(&behind("currency=unknown"), "order"), ["unknown"]);
    let since = format!("since={}", text(&behind("source=veto")[0]["at"]));
    assert_eq!(totals(&service, &since), wanted[..1], "a span may begin at any moment");
    service.stop();
    service.run(&["verify"]).ok();
    service.run(&["rebuild"]).ok();
    assert_eq!(totals(&service.started(), ""), wanted);
}

fn the_first_releases_payments_count_on_the_day_of_the_chosen_zone(backend: Backend) {
    // They were recorded at 09:45 UTC.
    let service = crate::audit::in_format_1(backend).started();
    let all = totals(&service, "");
    assert_eq!(all, ["USD 50.00 0.00 0.00", "USDC 50.00 0.00 0.00"]);
    assert_eq!(totals(&service, "since=2026-12-21&until=2026-12-21"), all);
    assert_eq!(totals(&service, "since=2026-12-21&zone=Pacific/Honolulu"), [""; 0]);
    assert_eq!(totals(&service, "until=2026-12-20&zone=-10:00"), all);
    assert_eq!(service.all("/v1/reports/money?zone=Pacific/Honolulu")[0]["day"], "2026-12-20");
    assert_eq!(service.fetch("/v1/reports/money?zone=Mars").problem(), "400 invalid_request");
    service.run(&["report", "--zone", "Mars"]).fails(2, "Europe/Paris");
}

#[test]
fn the_csv_runs_nothing_and_is_the_same_from_the_command_line() {
    let service = Paystate::running(Backend::Sqlite);
    service.deliver(&webhook("veto", "order.settled", "V", "A").replacing("\"USD\"", "\"=A1\""));
    service.deliver(&nexus("escrowed", "B"));
    let csv = service.fetch("/v1/reports/money?format=csv").text();
    assert_says(&csv, r#""nexus","USDC","25.00","0.00","0.00""#);
    assert!(!csv.contains("\"="), "{csv}");
    assert_eq!(service.run(&["report", "--csv"]).ok(), csv);
    assert_says(&service.run(&["report"]).ok(), "Total");
}

on_both_stores!(
    each_payment_counts_once_and_exactly_in_its_own_currency,
    the_first_releases_payments_count_on_the_day_of_the_chosen_zone,
);

//! Every page of the console, a search and a month's report, on a large log.
//! `PAYSTATE_LARGE` names a throwaway database that already holds one.

use paystate_adapters::time::{self, Zone};
use paystate_model::setting;
use paystate_tests::client::request;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::text;

use crate::measure::{fill, send};

/// The log is written in minutes. This adds the sums that a month before it would have left, if five sources had
/// taken payments and made refunds in every quarter of an hour.
fn add_a_busy_month(service: &Paystate) {
    let quarter = 15 * 60 * 1000;
    let last = time::now() / quarter * quarter;
    let insert = format!(
        "WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 30 * 96 * 20 - 1) \
         INSERT INTO sums (since, source, currency, figure, limb, total) \
         SELECT {last} - CAST(i / 20 + 1 AS bigint) * {quarter}, 'busy' || (i % 5), 'USD', i / 5 % 2, -(i / 10 % 2), i FROM n \
         WHERE true ON CONFLICT DO NOTHING"
    );
    service.sql(&[(&insert, Vec::new())]).unwrap();
}

pub fn lookup(backend: Backend) {
    let given = std::env::var("PAYSTATE_LARGE").ok();
    let service = given.map_or_else(|| crate::service(backend), |url| Paystate::at(Some(url)).started());
    fill(&service, setting("PAYSTATE_ENTRIES", 1_000_000), 512);
    add_a_busy_month(&service);
    let (entries, oldest) = (service.log_size(), service.get("/v1/orders?limit=1"));
    let cookie = &service.console_cookie("operator");
    let today = Zone::UTC.day(time::now());
    let pages = [
        "",
        &format!("order?ref={}", text(&oldest["items"][0]["order"])),
        "orders",
        "orders?payment=paid&waiting_for=anything",
        "orders?source=stripe&waiting_for=approval",
        &format!("orders?since={today}&source=veto"),
        "search?q=ord",
        "search?q=nothing-has-this",
        "money",
        &format!("money.csv?until={today}&zone=Asia/Kathmandu"),
        "moves?source=stripe",
        "reviews",
        "effects?status=pending&name=record_payout",
        "delivery",
        "log?source=stripe",
    ];
    let time =
        |page: &str| send(&service, 1, vec![request("GET", &format!("/console/{page}")).with("cookie", cookie); 5]);
    println!("{:60}{:>10}{:>10}", format!("ms, on {entries} entries"), "median", "slowest");
    for (page, rate) in pages.map(|page| (page, time(page))) {
        println!("/console/{page:51}{:10.1}{:10.1}", rate.median, rate.p99);
    }
}

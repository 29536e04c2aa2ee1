//! Search, narrowed lists, and deciding many reviews at once.

use paystate_adapters::time::{self, Zone};
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::json;

fn orders_at(service: &Paystate, target: &str) -> String {
    each(&service.all(&format!("/v1/{target}")), "order").join(" ")
}

fn any_part_of_a_name_finds_it_in_any_letter_case(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&webhook("nexus", "payment.escrowed", "PAY-Zed", "Straße-100"));
    service.deliver(&nexus("settled", "10%_!"));
    service.deliver(&webhook("nexus", "payment.teleported", "odd-Payment", "LOST-77"));
    service.register("Basket-9", json!({ "aliases": ["ses_Alias"] }));
    for (query, found) in [
        ("STRASSE", "Straße-100"),
        ("y-zE", "Straße-100"),
        ("10", "10%_! Straße-100"),
        ("%25", "10%_!"),
        ("0_", ""),
        ("_!", "10%_!"),
        ("S_ALI", "Basket-9"),
        ("st-7", "LOST-77"),
        ("ODD-p", "LOST-77"),
    ] {
        assert_eq!(orders_at(&service, &format!("search?q={query}")), found, "{query}");
    }
    let first = service.get("/v1/search?q=10&limit=1");
    assert_eq!(
        service.get(&format!("/v1/search?q=10&after={}", text(&first["next"])))["items"][0]["entity"],
        "PAY-Zed"
    );
    assert_eq!(service.all("/v1/search?q=lost")[0]["refused"], "unrecognized");
    for query in ["", "%20", "%00", &"x".repeat(513)] {
        assert_eq!(service.fetch(&format!("/v1/search?q={query}")).problem(), "400 invalid_request");
    }
    assert_says(&service.run(&["search", "zed"]).ok(), "Straße-100");
    service.run(&["search", "nothing"]).fails(1, "no reference or id");
    assert_says(&service.run(&["order", "PAY-Zed"]).ok(), "Straße-100: Paid");
}

fn lists_are_narrowed_and_sorted(backend: Backend) {
    let service = Paystate::running(backend);
    service.deliver(&nexus("settled", "shipped"));
    service.work();
    service.register("gated", json!({ "requires": ["approval"] }));
    service.deliver(&webhook("veto", "order.settled", "V", "gated"));
    service.deliver(&webhook("nuvouch", "approval_request.pending", "R", "gated"));
    let before = time::now();
    until("the clock moves", || time::now() > before + 1);
    let middle = time::format(time::now());
    service.deliver(&nexus("escrowed", "due"));
    service.deliver(&nexus("expired", "closed"));
    for (query, found) in [
        ("", "shipped gated due closed"),
        ("sort=newest", "closed due gated shipped"),
        ("payment=paid&waiting_for=anything", "gated due"),
        ("waiting_for=approval", "gated"),
        ("source=veto", "gated"),
        ("source=nexus&sort=newest", "closed due shipped"),
        (&format!("since={middle}"), "due closed"),
        (&format!("until={middle}"), "shipped gated"),
        (&format!("until={}", Zone::UTC.day(time::now())), "shipped gated due closed"),
    ] {
        assert_eq!(orders_at(&service, &format!("orders?{query}")), found, "{query}");
    }
    let first = service.get("/v1/orders?sort=newest&limit=3");
    assert_eq!(orders_at(&service, "effects?name=fulfil"), "shipped due");
    assert_eq!(orders_at(&service, &format!("effects?name=fulfil&since={middle}")), "due");
    assert_eq!(
        service.get(&format!("/v1/orders?sort=newest&after={}", text(&first["next"])))["items"][0]["order"],
        "shipped"
    );
    for query in ["sort=best", "since=soon", "waiting_for=luck", "since=2027-01-02&until=2027-01-01"] {
        assert_eq!(service.fetch(&format!("/v1/orders?{query}")).problem(), "400 invalid_request");
    }
    let table = service.run(&["orders", "--unfulfilled"]).ok();
    assert_eq!(
        table.lines().skip(1).filter_map(|row| row.split_whitespace().next()).collect::<Vec<_>>(),
        ["due", "gated"]
    );
}

/// Each order is paid 25 and expects 30.
pub fn underpay(service: &Paystate, orders: &[&str]) {
    for order in orders {
        service.register(order, json!({ "amount": { "value": "30", "currency": "USDC" } }));
        service.deliver(&nexus("escrowed", order));
    }
}

fn many_reviews_of_one_reason_are_decided_at_once_and_no_others(backend: Backend) {
    let service = Paystate::running(backend);
    underpay(&service, &["A", "B", "later"]);
    ["expired", "escrowed"].iter().for_each(|state| drop(service.deliver(&nexus(state, "other"))));
    let counts = service.get("/v1/reviews/counts");
    assert!(
        paystate_tests::list(&counts["items"]).contains(&json!({ "reason": "amount_mismatch", "count": 3 })),
        "{counts}"
    );
    let open = service.all("/v1/reviews?reason=amount_mismatch");
    assert_eq!(each(paystate_tests::list(&open[0]["evidence"]), "value"), ["25.00 USDC", "30 USDC"]);
    let request = json!({ "reason": "amount_mismatch", "decision": "accept", "through": open[1]["id"] });
    let answer = service.post("/v1/reviews/resolve", request);
    assert_eq!([&answer["resolved"], &answer["refused"]], [2, 0]);
    assert_eq!(orders_at(&service, "effects?name=fulfil"), "A B");
    assert_says(&service.run(&["reviews", "dismiss", "--reason", "amount_mismatch"]).ok(), "Decided 1.");
    assert_eq!(orders_at(&service, "reviews?status=open"), "other");
}

#[test]
fn a_destination_shows_its_health_and_its_last_answer() {
    let shop = Mock::start(|_, _| reply(422, "no such product"));
    let service = Paystate::new(Backend::Sqlite).pushing_to(&shop.url(), "retry_seconds = []").started();
    let health = || service.get("/v1/destinations")["items"][0].take();
    assert_eq!(health()["health"], "unused");
    service.deliver(&nexus("escrowed", "A"));
    service.await_review("effect_dead");
    assert_eq!(health()["health"], "erring");
    assert_says(text(&health()["last_error"]), "no such product");
}

on_both_stores!(
    any_part_of_a_name_finds_it_in_any_letter_case,
    lists_are_narrowed_and_sorted,
    many_reviews_of_one_reason_are_decided_at_once_and_no_others,
);

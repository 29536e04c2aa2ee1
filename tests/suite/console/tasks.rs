//! What support, finance and operators come to the console for.

use paystate_adapters::time::{self, Zone};
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::Paystate;
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{each, text, until};
use serde_json::json;

use super::{confirm, find, signed_in};
use crate::lookup::underpay;

#[test]
#[ignore = "needs Chromium"]
fn she_paid_and_got_nothing_and_i_have_half_an_order_number() {
    let service = Paystate::running(Sqlite);
    service.deliver(&nexus("settled", "SO-48170"));
    service.work();
    underpay(&service, &["SO-48213"]);
    let browser = signed_in(&service, "operator");
    find(&browser, "so-48", "SO-48170");
    browser.click("tbody a");
    browser.await_text("the order now expects 30 USDC");
    confirm(&browser, "[value=accept]", "Ship it: order SO-48213?", "The review is accepted.");
    assert_eq!(service.effects("SO-48213"), ["fulfil pending"]);
}

#[test]
#[ignore = "needs Chromium"]
fn the_shop_was_down_so_send_it_all_again() {
    let shop = Mock::start(|_, _| reply(422, "the shop is closed"));
    let service = Paystate::new(Sqlite).set("claims", "retry_seconds = []").started();
    service.deliver(&nexus("escrowed", "done"));
    service.work();
    let service = service.pushing_to(&shop.url(), "retry_seconds = []");
    service.reload();
    ["A", "B"].iter().for_each(|order| drop(service.deliver(&nexus("escrowed", order))));
    until("both are dead", || service.all("/v1/effects?status=dead").len() == 2);

    let browser = signed_in(&service, "operator");
    browser.click("nav [href='/console/delivery']");
    browser.await_text("the shop is closed");
    browser.click("[value=pause]");
    browser.await_text("Delivery is paused by operator");
    confirm(&browser, "[value=retry-all]", "Send 2 effects again?", "2 effects will be tried again.");
    browser.evaluate("document.querySelector('#replay [name=since]').value = '2020-01-01T00:00'");
    confirm(&browser, "#replay button", "Send 1 done effect again?", "1 effect will be sent again.");
    assert_eq!(shop.count(), 2);
    confirm(&browser, "[value=resume]", "Resume delivery?", "Delivery is running again.");
    until("all three have gone", || shop.count() == 5);
}

#[test]
#[ignore = "needs Chromium"]
fn give_finance_yesterdays_totals() {
    let service = Paystate::running(Sqlite);
    ["settled", "escrowed"].iter().for_each(|state| drop(service.deliver(&nexus(state, "A"))));
    service.deliver(&webhook("veto", "order.settled", "V", "B"));
    let (browser, day) =
        (signed_in(&service, "reader"), Zone::UTC.day(time::parse(text(&service.order("A")["created_at"])).unwrap()));
    browser.click("nav [href='/console/money']");
    browser.await_text("By day");
    assert_eq!(browser.count("svg.chart"), 2);
    browser.click("#span-2");
    browser.await_text("No money moved in this time.");
    let yesterday = Zone::UTC.day(Zone::UTC.midnight(&day, -1).unwrap());
    assert_eq!(browser.evaluate("document.querySelector('[name=until]').value"), json!(yesterday));
    browser.click("#span-1");
    browser.await_text("By day");
    browser.click("#days a");
    browser.await_text("Behind the figure");
    assert_eq!(
        browser.evaluate("[...document.querySelectorAll('tbody bdi')].map(node => node.textContent)"),
        json!(["V", "B", "USD"])
    );
}

#[test]
#[ignore = "needs Chromium"]
fn clear_todays_reviews() {
    let service = Paystate::new(Sqlite).set("claims", "retry_seconds = []").started();
    (0..5).for_each(|order| drop(service.deliver(&nexus("escrowed", &format!("dead-{order}")))));
    service.claim(json!({})).iter().for_each(|effect| drop(service.fail(effect, "down")));
    underpay(&service, &["short"]);
    ["disputed", "dispute_resolved"].iter().for_each(|state| drop(service.deliver(&nexus(state, "disputed"))));
    let browser = signed_in(&service, "operator");
    browser.click("nav [href='/console/reviews']");
    browser.await_text("See all 5 effect_dead reviews");
    confirm(&browser, "#effect_dead .all [value=accept]", "all 5 effect_dead reviews?", "5 reviews accepted.");
    confirm(&browser, "#amount_mismatch [value=dismiss]", "Do not ship: order short?", "The review is dismissed.");
    confirm(&browser, "#dispute_outcome [value=refunded]", "as refunded?", "There are no open reviews.");
    assert_eq!(each(&service.all("/v1/effects?name=fulfil&status=pending"), "order").len(), 5);
    assert_eq!(service.order("disputed")["payment"], "refunded");
}

#[test]
#[ignore = "needs Chromium"]
fn an_order_is_cancelled_and_refused_webhooks_are_recovered() {
    let service = Paystate::new(Sqlite).set("sources.veto", "livemode = false").started();
    service.deliver(&nexus("escrowed", "unwanted"));
    assert_eq!(service.deliver(&webhook("veto", "order.settled", "V", "missed")), "ignored");
    let service = service.set("sources.veto", "livemode = true");
    service.reload();
    let browser = signed_in(&service, "operator");
    find(&browser, "unwant", "Order unwanted");
    browser.click("#cancelling summary");
    confirm(&browser, "#cancel", "Cancel order unwanted?", "The order is cancelled.");
    browser.click("nav [href='/console/delivery']");
    browser.await_text("A secret or a mode was wrong");
    confirm(&browser, "[name=source][value=veto]", "Recover 1 webhook from veto?", "1 webhook recovered.");
    assert_eq!(each(&service.work(), "order"), ["missed"]);
}

#[test]
#[ignore = "needs Chromium"]
fn the_rest_came_by_transfer_and_was_too_much() {
    let service = Paystate::new(Sqlite).set("sources.bank", "provider = 'manual'").started();
    service.deliver(&webhook("stripe", "checkout.session.completed", "pi_SO-1", "SO-1"));
    let browser = signed_in(&service, "operator");
    find(&browser, "SO-1", "Order SO-1");
    let fill = |form: &str, fields: &[(&str, &str)]| {
        browser.click(&format!("{form} summary"));
        for (name, value) in fields {
            browser.type_into(&format!("{form} [name={name}]"), value);
        }
    };
    fill("#conditions", &[("amount", "100 USD")]);
    confirm(&browser, "#conditions button", "Register order SO-1", "75.00 USD of 100 USD is still due");
    fill("#record-payment", &[("id", "T-1"), ("amount", "80 USD"), ("note", "On the statement")]);
    confirm(
        &browser,
        "#record-payment button",
        "Record bank payment T-1 as paid, for 80 USD?",
        "5.00 USD more than its price",
    );
    confirm(
        &browser,
        "[value=refund]",
        "The shop is asked to refund 5.00 USD of stripe pi_SO-1.",
        "A refund is asked for",
    );
    fill("[id^=reversal]", &[("id", "re_1"), ("amount", "5 USD")]);
    confirm(
        &browser,
        "[id^=reversal] button",
        "Record stripe refund re_1 as succeeded, for 5 USD?",
        "5 USD has been refunded.",
    );
    assert_eq!(each(&service.work(), "name"), ["fulfil", "record_refund"]);
    browser.await_text("operator recorded payment T-1");
}

//! Every sentence, count and colour, at the moments when it matters.

use paystate_adapters::time::{self, Zone};
use paystate_tests::browser::{Browser, ENTER, TAB};
use paystate_tests::client::request;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::Backend::{Postgres, Sqlite};
use paystate_tests::service::{Backend, Paystate, SIGNING_SECRET, TOKEN};
use paystate_tests::webhooks::{nexus, signed_at, source_with_secret, webhook};
use paystate_tests::{assert_says, text, until};
use serde_json::json;

use super::{confirm, find, inspect, signed_in};
use crate::lookup::underpay;

fn open(browser: &Browser, service: &Paystate, page: &str) -> String {
    browser.open(&format!("{}/console/{page}", service.url()));
    browser.text()
}

fn price(value: &str) -> serde_json::Value {
    json!({ "amount": { "value": value, "currency": "USDC" } })
}

fn troubles_lead_the_overview_of_every_instance(backend: Backend) {
    let down = Mock::start(|_, _| reply(500, "down for repairs"));
    let listener = format!("url = '{}'\nsecret = '{SIGNING_SECRET}'\nevents = ['review.opened']", down.url());
    let service = Paystate::new(backend)
        .pushing_to(&down.url(), "retry_seconds = []")
        .set("notifications.team", &listener)
        .started();
    let other = service.twin().started();
    let browser = signed_in(&other, "operator");
    browser.emulate(360, "light");
    assert_says(&browser.text(), "To try it out, run paystate send ");
    service.deliver(&nexus("escrowed", "A"));
    underpay(&service, &["short"]);
    for _ in 0..12 {
        assert_eq!(service.send(&signed_at(&source_with_secret("veto", "wrong"), "{}", 0)).status(), 401);
    }
    for trouble in [
        "12 webhooks to veto refused since",
        "Every call to shop has failed since",
        "Every call to team has failed since",
    ] {
        until(trouble, || open(&browser, &other, "").contains(trouble));
    }
    assert_eq!((browser.count("#health .bad"), browser.text().contains("paystate send")), (3, false));
    inspect(&browser, "troubles");
    assert_says(&open(&browser, &other, "delivery"), "It keeps no refused webhooks.");
}

#[test]
#[ignore = "needs Chromium and PostgreSQL"]
fn troubles_lead_the_overview_on_both_stores() {
    troubles_lead_the_overview_of_every_instance(Sqlite);
    troubles_lead_the_overview_of_every_instance(Postgres);
}

#[test]
#[ignore = "needs Chromium"]
fn a_failing_sweep_says_since_when() {
    let api = Mock::start(|_, _| reply(502, ""));
    let service = crate::polling::polling(Paystate::new(Sqlite), "veto", &api, "").started();
    let browser = signed_in(&service, "reader");
    until("it is shown", || open(&browser, &service, "").contains("No sweep at veto has finished since 20"));
    assert_eq!(browser.count("#health .bad"), 1);
}

#[test]
#[ignore = "needs Chromium"]
fn a_card_shows_the_money_the_goods_and_what_each_choice_leads_to() {
    let service = Paystate::running(Sqlite);
    service.register("SO-1", price("530"));
    service.deliver(&nexus("escrowed", "so-1"));
    service.deliver(&nexus("escrowed", "shipped"));
    service.work();
    service.register("shipped", price("30"));
    service.register("twice", price("40"));
    for id in ["one", "two"] {
        service.deliver(&webhook("nexus", "payment.escrowed", id, "twice"));
    }
    let first = nexus("created", "reused");
    service.deliver(&first);
    service.deliver(&nexus("settled", "reused").edited(|body| body["event_id"] = first.json()["event_id"].clone()));

    let browser = signed_in(&service, "operator");
    for (order, sentences) in [
        ("SO-1", &["530 USDC", "paid 25.00 USDC", "ships for whatever it is paid. Then: Paid"][..]),
        ("shipped", &["It has shipped.", "Dismiss it: The order has shipped, and this does not call it back."]),
        ("twice", &["Its payments come to 50.00 USDC, and the order now expects 40 USDC."]),
        ("reused", &["payment PAY-reused created", "payment PAY-reused settled"]),
    ] {
        let page = open(&browser, &service, &format!("order?ref={order}"));
        sentences.iter().for_each(|sentence| assert_says(&page, sentence));
        assert!(order != "shipped" || !page.contains("Do not ship"));
    }
    open(&browser, &service, "reviews");
    inspect(&browser, "cards");
    open(&browser, &service, "order?ref=shipped");
    browser.click("#cancelling summary");
    browser.click("#cancel");
    browser.await_text("It has shipped, and this does not call it back.");
    assert_says(&browser.text(), "paid 25.00 USDC");
    inspect(&browser, "confirmation");
}

#[test]
#[ignore = "needs Chromium"]
fn a_notice_is_shown_once_a_double_click_is_no_fault_and_a_note_is_kept() {
    let service = Paystate::running(Sqlite);
    underpay(&service, &["short"]);
    ["disputed", "dispute_resolved"].iter().for_each(|state| drop(service.deliver(&nexus(state, "D"))));
    let browser = signed_in(&service, "operator");
    open(&browser, &service, "reviews");
    browser.type_into("#amount_mismatch [name=note]", &format!("Agreed by phone{TAB}{ENTER}"));
    browser.await_text("Ship it: order short?");
    browser.type_into("[value=no]", ENTER);
    browser.await_text("amount_mismatch open");
    assert_eq!(browser.evaluate("document.querySelector('#amount_mismatch [name=note]').value"), "Agreed by phone");
    browser.click("#amount_mismatch [value=accept]");
    browser.await_text("Ship it: order short?");
    // The first click's answer never arrives.
    service.resolve("amount_mismatch", "accept").ok();
    browser.click("[value=yes]");
    browser.await_text("The review is accepted.");
    assert_eq!(browser.evaluate("location.hash"), "#amount_mismatch-1");
    assert!(!open(&browser, &service, "reviews?status=open").contains("The review is accepted."));

    assert_eq!(browser.count("#dispute_outcome [name=decision]"), 0);
    browser.type_into("#dispute_outcome [name=note]", "Seen at Nexus");
    confirm(&browser, "#dispute_outcome [value=settled]", "as settled?", "It is recorded.");
    assert_says(&open(&browser, &service, "order?ref=D"), "Seen at Nexus");
    open(&browser, &service, "delivery");
    browser.click("[name=source][value=veto]");
    browser.await_text("Nothing was done: nothing matches.");
    assert_eq!(browser.count("#notice.good"), 0);
}

#[test]
#[ignore = "needs Chromium"]
fn an_ended_session_and_a_bad_value_lead_back_to_the_form() {
    let service = Paystate::running(Sqlite);
    service.deliver(&nexus("escrowed", "A"));
    let browser = signed_in(&service, "operator");
    for (page, clicks, heading) in [
        ("order?ref=A", &["#cancelling summary", "#cancel", "[value=yes]"][..], "Order A"),
        ("money", &["[formaction$='money.csv']"], "By day"),
    ] {
        open(&browser, &service, page);
        let (last, earlier) = clicks.split_last().unwrap();
        earlier.iter().for_each(|click| browser.click(click));
        until("the button is there", || browser.count(last) == 1);
        browser.clear_cookies();
        browser.click(last);
        browser.await_text("Your session has ended");
        browser.type_into("#token", &format!("{TOKEN}operator{ENTER}"));
        browser.await_text("Your session had ended, so that was not done.");
        assert_says(&browser.text(), heading);
    }
    assert_eq!(service.order("A")["cancelled"], false);

    browser.type_into("[name=zone]", &format!("Mars{ENTER}"));
    browser.await_text("Time zone must be a time zone");
    assert_eq!(browser.evaluate("document.querySelector('[aria-invalid]').value"), "Mars");
    open(&browser, &service, "order?ref=A");
    browser.click("#conditions summary");
    browser.type_into("#conditions [name=amount]", &format!("ten{ENTER}"));
    browser.await_text("Price must be a decimal");
    assert_eq!(browser.evaluate("document.querySelector('[aria-invalid]').value"), "ten");
    inspect(&browser, "fault");
    browser.clear_cookies();
    browser.click(".who button");
    browser.await_text("Sign in");
}

#[test]
#[ignore = "needs Chromium"]
fn a_list_is_counted_paged_both_ways_and_decided_and_undone_in_bulk() {
    let service = Paystate::new(Sqlite).set("claims", "retry_seconds = []").started();
    (0..51).for_each(|order| drop(service.deliver(&nexus("escrowed", &format!("SO-{order}")))));
    service.claim(json!({ "limit": 100 })).iter().for_each(|effect| drop(service.fail(effect, "down")));
    let (browser, today) = (signed_in(&service, "operator"), Zone::UTC.day(time::now() - 60_000));
    assert_says(&open(&browser, &service, &format!("orders?since={today}")), "Rows 1 to 50, of 51.");
    browser.click("[rel=next]");
    browser.await_text("Rows 51 to 51, of 51.");
    assert_eq!(browser.evaluate("document.querySelector('[name=since]').value"), json!(today));
    browser.click("[rel=prev]");
    browser.await_text("Rows 1 to 50, of 51.");
    open(&browser, &service, "search?q=%23so-");
    browser.click("[rel=next]");
    browser.await_text("Rows 51 to 51.");

    open(&browser, &service, "effects");
    browser.click("[rel=next]");
    browser.await_text("Rows 51 to 51");
    browser.click("#select-all");
    until("it is ticked", || browser.count(":checked[name=id]") == 1);
    browser.type_into("[name=note]", "Shipped by hand");
    confirm(&browser, "[value=dismiss]", "Give up 1 effect?", "1 effect dismissed.");
    assert_says(&browser.text(), "Rows 1 to 50, of 50.");
    open(&browser, &service, "effects?status=dismissed");
    confirm(&browser, "[value=retry-all]", "Send 1 effect again?", "1 effect will be tried again.");

    for order in ["late-1", "late-2"] {
        service.post(&format!("/v1/orders/{order}/cancel"), json!({}));
        service.deliver(&nexus("escrowed", order));
    }
    open(&browser, &service, "reviews?reason=paid_after_cancel");
    confirm(&browser, ".all [value=dismiss]", "all 2 paid_after_cancel reviews?", "2 reviews dismissed.");
    open(&browser, &service, "reviews?status=dismissed&reason=paid_after_cancel");
    confirm(&browser, ".all [value=accept]", "all 2 paid_after_cancel reviews?", "2 reviews accepted.");
    assert_eq!(service.effects("late-1"), ["fulfil pending"]);

    for order in ["theirs-1", "theirs-2"] {
        service.register(order, json!({ "seller": "acct_1" }));
        service.deliver(&nexus("escrowed", order));
    }
    service.post("/v1/reviews/resolve", json!({ "reason": "seller_mismatch", "decision": "dismiss" }));
    open(&browser, &service, "reviews?status=dismissed&reason=seller_mismatch");
    confirm(&browser, ".all [value=accept]", "all 2 seller_mismatch reviews?", "2 reviews accepted.");
    assert_eq!(service.effects("theirs-1"), ["fulfil pending"]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_figure_a_download_and_a_search_cover_what_they_show() {
    let service = Paystate::running(Sqlite);
    let paid = webhook("stripe", "payment_intent.succeeded", "pi_1", "A")
        .edited(|body| body["data"]["object"]["latest_charge"] = "ch_77".into());
    service.deliver(&paid);
    service.deliver(&nexus("escrowed", "B"));
    let browser = signed_in(&service, "reader");
    for id in ["ch_77", text(&paid.json()["id"]), "#pi_1"] {
        open(&browser, &service, "");
        find(&browser, id, "Order A");
    }
    open(&browser, &service, "money?zone=%2B14:00&source=stripe");
    let address = browser
        .evaluate("'/console/money.csv?' + new URLSearchParams(new FormData(document.querySelector('.filters')))");
    let session = service.send(&request("POST", "/console/sign-in").carrying(format!("token={TOKEN}reader")));
    let file = service.send(&request("GET", text(&address)).with("cookie", session.header("set-cookie").unwrap()));
    assert_says(file.header("content-disposition").unwrap(), "money_stripe_20");
    assert_eq!((file.text().contains("stripe"), file.text().contains("nexus")), (true, false));
    browser.click("#days a");
    browser.await_text("All of them come to 25.00 USD.");
    let at = time::parse(text(&service.order("A")["created_at"])).unwrap();
    assert_says(&browser.text(), &Zone::parse("+14:00").unwrap().clock(at));
}

#[test]
#[ignore = "needs Chromium"]
fn a_sellers_page_keeps_its_link_from_readers_and_an_entity_keeps_its_timeline() {
    let service = Paystate::running(Sqlite);
    let asked = webhook("nuvei", "kyc.missing_data", "S1", "S1");
    service.deliver(&asked);
    let link = text(&service.get("/v1/sellers/nuvei/S1")["kyc"]["details"]["hosted_onboarding_url"]).to_owned();
    for (state, id) in [("processed", "OLD"), ("waiting", "NEW"), ("cancelled", "OLD")] {
        service.deliver(&webhook("nuvei", &format!("payout.{state}"), id, "S1"));
    }
    service.post("/v1/entities/nuvei/kyc/S1/observations", json!({ "state": "in_progress" }));
    for (role, sees_link) in [("reader", false), ("operator", true)] {
        let page = open(&signed_in(&service, role), &service, "seller?source=nuvei&code=S1");
        assert_eq!(page.contains(&link), sees_link, "{role}");
        assert_says(&page, "illegal_transition");
        assert!(page.rfind("NEW") < page.rfind("OLD"));
    }

    service.deliver(&webhook("nexus", "payment.expired", "FIRST", "A"));
    (0..101).for_each(|_| drop(service.deliver(&nexus("created", "A"))));
    let page = open(&signed_in(&service, "reader"), &service, "entity?source=nexus&kind=payment&id=FIRST");
    assert_says(&page, "payment FIRST expired");
}

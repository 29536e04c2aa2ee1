//! The console, in a real browser. With `PAYSTATE_SCREENSHOTS=FOLDER`, every page is saved there.
//! With `PAYSTATE_AXE=FILE`, that copy of axe-core checks every page.

mod guards;
mod tasks;
mod truth;

use base64::Engine;
use paystate_tests::browser::{Browser, ENTER, TAB};
use paystate_tests::client::request;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::{Paystate, TOKEN};
use paystate_tests::webhooks::{nexus, webhook};
use paystate_tests::{assert_says, text};
use serde_json::json;

use crate::audit::eventful;

fn signed_in(service: &Paystate, role: &str) -> Browser {
    let browser = Browser::start();
    browser.open(&format!("{}/console", service.url()));
    browser.type_into("#token", &format!("{TOKEN}{role}{ENTER}"));
    browser.await_text("log entries");
    browser
}

/// Has axe check the page, and saves its picture, where the environment asks for those.
fn inspect(browser: &Browser, name: &str) {
    if let Ok(axe) = std::env::var("PAYSTATE_AXE") {
        let script = std::fs::read_to_string(axe).unwrap();
        let found = "(await axe.run()).violations.map(found => [found.id, found.nodes[0].html])";
        assert_eq!(browser.evaluate(&format!("(async () => {{ {script}\n; return {found} }})()")), json!([]), "{name}");
    }
    if let Ok(folder) = std::env::var("PAYSTATE_SCREENSHOTS") {
        let png = base64::prelude::BASE64_STANDARD.decode(browser.screenshot()).unwrap();
        std::fs::write(format!("{folder}/{name}.png"), png).unwrap();
    }
}

/// Clicks, reads the question that follows, and says yes.
fn confirm(browser: &Browser, button: &str, question: &str, result: &str) {
    browser.click(button);
    browser.await_text(question);
    browser.click("[name=confirmed]");
    browser.await_text(result);
}

fn find(browser: &Browser, query: &str, expected: &str) {
    browser.type_into("[name=q]", &format!("{query}{ENTER}"));
    browser.await_text(expected);
}

#[test]
#[ignore = "needs Chromium"]
fn an_operator_finds_an_order_resolves_its_review_and_retries_dead_effects() {
    let service = eventful(Sqlite);
    let browser = signed_in(&service, "operator");
    find(&browser, "req_1", "Paid and fulfilled.");
    browser.emulate(1200, "light");
    inspect(&browser, "readme");
    assert_eq!(
        browser.evaluate("[...document.querySelectorAll('.machine .current')].map(node => node.textContent)"),
        json!(["settled", "approved"])
    );

    service.deliver(&nexus("expired", "E"));
    service.deliver(&nexus("escrowed", "E"));
    find(&browser, "PAY-E", "Closed: its payment was cancelled or ran out, and no money was taken. A review is open.");
    browser.type_into("[name=note]", &format!("The money is there.{TAB}{ENTER}"));
    browser.await_text("Take the new state: order E?");
    browser.click("[name=confirmed]");
    browser.await_text("The review is accepted.");
    assert_eq!(service.order("E")["payment"], "paid");
    assert_says(&browser.text(), "The money is there.");

    find(&browser, "ord_1", "its fulfil ran out of retries");
    confirm(&browser, "[name=retry]", "Send 1 effect again?", "1 effect will be tried again.");
    assert_eq!(service.effects("C"), ["fulfil pending"]);

    service.claim(json!({})).iter().for_each(|effect| assert_eq!(service.fail(effect, "the shop is down"), "dead"));
    browser.click("nav [href='/console/effects']");
    browser.click("[name=id]");
    confirm(&browser, "[value=dismiss]", "Give up 1 effect?", "1 effect dismissed.");
    confirm(&browser, "[value=retry-all]", "Send 3 effects again?", "3 effects will be tried again.");
    assert!(service.all("/v1/effects?status=dead").is_empty());
    assert_eq!(browser.complaints(), [""; 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn markup_from_a_provider_is_shown_as_text() {
    let (service, markup) = (Paystate::running(Sqlite), r#""><b id=injected>../<script>x()</script>&amp;"#);
    service.deliver(&nexus("expired", markup).edited(|body| body["data"]["payer_wallet"] = json!(markup)));
    service.deliver(&nexus("escrowed", markup));
    let browser = signed_in(&service, "operator");
    find(&browser, markup, &format!("Order {markup}"));
    assert_eq!(browser.count("#injected, script"), 0);
    for page in ["orders", "search?q=%3Cb&after=99", "reviews", "log", "effects?status=pending", "entry?seq=8"] {
        browser.open(&format!("{}/console/{page}", service.url()));
        assert_says(&browser.text(), markup);
        assert_eq!(browser.count("#injected, script"), 0, "{page}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_reader_can_look_but_cannot_act() {
    let service = eventful(Sqlite);
    let browser = signed_in(&service, "reader");
    find(&browser, "ord_1", "Only an operator can decide this.");
    assert_eq!(browser.count("main button, [href*=evidence]"), 0);
    let dead = service.all("/v1/effects?status=dead").remove(0);
    // The sign-out form carries a good CSRF token, so only the role stands in the way.
    browser.evaluate(&format!(
        "(form => {{ form.action = '/console/effects'; form.insertAdjacentHTML('beforeend', '<input name=retry value={}>'); form.submit() }})(document.querySelector('.who'))",
        text(&dead["id"])
    ));
    browser.await_text("needs a token with the operator role");
    assert_eq!(service.effects("C"), ["fulfil dead"]);
}

#[test]
#[ignore = "needs Chromium"]
fn every_page_fits_wide_and_narrow_and_asks_for_nothing_from_outside() {
    let (empty, earlier, api) = (Paystate::running(Sqlite), eventful(Sqlite), Mock::start(|_, _| reply(502, "")));
    let full = crate::polling::polling(earlier.twin(), "veto", &api, "").started();
    full.register("unpaid", json!({ "requires": ["approval"] }));
    full.deliver(&webhook("nerve", "purchase.created", &"long".repeat(30), &"LONG".repeat(30)));
    ["escrowed", "disputed", "dispute_resolved", "expired"]
        .iter()
        .for_each(|state| drop(full.deliver(&nexus(state, "D"))));
    full.send(&request("POST", "/webhooks/veto"));
    crate::lookup::underpay(&full, &["short-1", "short-2"]);
    full.post("/v1/delivery/pause", json!({}));
    let lists = [
        "",
        "jobs",
        "money?zone=Mars",
        "nowhere",
        "orders",
        "money",
        "moves",
        "reviews",
        "effects",
        "delivery",
        "log",
        "search?q=short",
        "sign-in",
    ];
    let subjects = [
        "order?ref=A",
        "order?ref=C",
        "order?ref=D",
        "entity?source=nuvei&kind=kyc&id=S1",
        "seller?source=nuvei&code=S1",
        "entry?seq=8",
        "order?ref=unpaid",
    ];
    for (name, service, pages) in
        [("empty", &empty, lists.to_vec()), ("full", &full, [&lists[..12], &subjects].concat())]
    {
        let browser = signed_in(service, "operator");
        for (width, scheme) in [(1200, "light"), (360, "dark")] {
            browser.emulate(width, scheme);
            for (index, page) in pages.iter().enumerate() {
                browser.open(&format!("{}/console/{page}", service.url()));
                assert_eq!(
                    browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
                    true,
                    "{page} is too wide"
                );
                inspect(&browser, &format!("{name}-{width}-{index:02}"));
            }
        }
        browser.open(&format!("{}/docs/", service.url()));
        browser.await_text("Claim effects");
        browser.await_text("press Authorize and paste a token");
        let is_asked_for = |complaint: &String| complaint.contains("zone=Mars") || complaint.contains("/nowhere");
        assert_eq!(browser.complaints().into_iter().find(|complaint| !is_asked_for(complaint)), None);
    }
}

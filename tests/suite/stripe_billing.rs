//! Stripe beyond one-off sales.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use paystate_adapters::time;
use paystate_domain::{EffectName, EffectStatus, Figure, Ledger, Stamp};
use paystate_model::money::{Figures, cents};
use paystate_model::orders_of_arrival;
use paystate_tests::client::Message;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{SECRET, source, webhook};
use paystate_tests::{assert_says, each, on_both_stores, text, until};
use serde_json::json;

use crate::stripe::{event, intent, session, with};

/// One sale's events, in the shape before or since 2025-03-31.
struct Sale {
    name: &'static str,
    is_old: bool,
}

impl Sale {
    fn session(&self) -> Message {
        with(
            &session(self.name),
            json!({ "mode": "subscription", "payment_intent": null, "invoice": format!("in_{}", self.name) }),
        )
    }

    fn invoice(&self, reason: &str, verb: &str) -> Message {
        let details = json!({ "metadata": { "order_id": "FIRST" } });
        let is_paid = verb == "paid";
        let mut object = json!({
            "id": format!("in_{}", self.name), "billing_reason": reason, "status": if is_paid { "paid" } else { "open" },
            "total": 2500, "amount_due": 2500, "amount_paid": if is_paid { 2500 } else { 0 },
        });
        if self.is_old {
            object["payment_intent"] = format!("pi_{}", self.name).into();
            object["subscription_details"] = details;
        } else {
            object["parent"] = json!({ "subscription_details": details });
        }
        event(&format!("invoice.{verb}"), object)
    }

    fn intent(&self) -> Message {
        with(&intent(self.name, 2500), json!({ "invoice": self.is_old.then(|| format!("in_{}", self.name)) }))
    }

    /// What tells that the invoice is paid.
    fn paid(&self, reason: &str) -> Vec<Message> {
        let link = webhook("stripe", "invoice_payment.paid", &format!("pi_{}", self.name), self.name);
        [self.invoice(reason, "paid"), self.intent()].into_iter().chain((!self.is_old).then_some(link)).collect()
    }
}

/// In every order of arrival, the orders that have a fulfil waiting are these, and the books are these.
fn check_arrivals(story: &[Message], shipping: &[&str], paid: i64, refunds: i64) {
    let stripe = source("stripe");
    let read = |webhook: &Message| {
        let signed = stripe.sign(webhook.text().into(), 0);
        stripe.verify(&signed.headers, &signed.body, 0).unwrap().readings(0).remove(0).report
    };
    orders_of_arrival(&story.iter().map(read).collect::<Vec<_>>(), |reports| {
        let mut ledger = Ledger::default();
        for report in reports {
            ledger.webhook((*report).clone(), Stamp::at(0));
        }
        let delta = ledger.drain();
        let cases: Vec<_> = delta.cases.iter().filter_map(|id| ledger.stored_case(*id)).collect();
        let mut ships = Vec::new();
        for case in &cases {
            let fulfils = case
                .effects
                .iter()
                .filter(|effect| (effect.name, effect.status) == (EffectName::Fulfil, EffectStatus::Pending));
            ships.extend(fulfils.map(|_| case.order().unwrap().to_string()));
            assert_eq!(case.reviews, [], "{reports:#?}");
        }
        ships.sort();
        assert_eq!(ships, shipping, "{reports:#?}");
        let booked = |figure: Figure| -> i64 {
            let own = delta.moves.iter().filter(|step| step.figure == figure);
            own.map(|step| cents(step.amount.as_ref().unwrap()) * if step.is_negative { -1 } else { 1 }).sum()
        };
        let balance = cases.iter().fold(Figures::default(), |sum, case| sum + Figures::shown(&case.balance()));
        assert_eq!(
            [booked(Figure::Paid), booked(Figure::Refunded), balance.paid, balance.refunds],
            [paid, refunds, paid, refunds],
            "{reports:#?}"
        );
    });
}

#[test]
fn each_sale_counts_once_in_every_order_of_arrival() {
    for is_old in [true, false] {
        let [first, second] = ["FIRST", "second"].map(|name| Sale { name, is_old });
        let sign_up = [first.paid("subscription_create"), vec![first.session()]].concat();
        let renewal = second.paid("subscription_cycle");
        let failure = second.invoice("subscription_cycle", "payment_failed");
        let refund = webhook("stripe", "refund.created", "re_1", "FIRST");
        check_arrivals(&sign_up, &["FIRST"], 2500, 0);
        check_arrivals(&first.paid("subscription_create"), &["FIRST"], 2500, 0);
        check_arrivals(&[&sign_up[..], &[refund]].concat(), &[], 2500, 2500);
        check_arrivals(&[&first.paid("subscription_create")[..], &renewal].concat(), &["FIRST", "in_second"], 5000, 0);
        check_arrivals(std::slice::from_ref(&failure), &[], 0, 0);
        check_arrivals(&[&renewal[..], &[failure]].concat(), &["in_second"], 2500, 0);
        let trial = [
            with(&first.session(), json!({ "amount_total": 0 })),
            with(&first.invoice("subscription_create", "paid"), json!({ "total": 0, "amount_paid": 0 })),
        ];
        check_arrivals(&[&trial[..], &renewal].concat(), &["in_second"], 2500, 0);
    }
}

#[test]
fn an_invoice_that_is_paid_in_two_payments_counts_once() {
    let service = Paystate::running(Backend::Sqlite);
    let sale = Sale { name: "A", is_old: false };
    service.register("in_A", json!({ "amount": { "value": "25", "currency": "USD" } }));
    for (intent, cents) in [("pi_1", 1000), ("pi_2", 1500)] {
        service
            .deliver(&with(&webhook("stripe", "invoice_payment.paid", intent, "A"), json!({ "amount_paid": cents })));
    }
    service.deliver(&sale.invoice("subscription_cycle", "paid"));
    assert_eq!((text(&service.order("in_A")["balance"][0]["paid"]), service.reviews()), ("25.00", vec![]));
    assert_eq!(each(&service.work(), "name"), ["fulfil"]);
}

#[test]
fn a_fulfil_has_each_object_of_its_payment() {
    let service = Paystate::running(Backend::Sqlite);
    let sale = Sale { name: "FIRST", is_old: false };
    for webhook in [vec![sale.session()], sale.paid("subscription_create")].concat() {
        service.deliver(&webhook);
    }
    assert!(service.all("/v1/effects")[0]["data"].get("objects").is_none(), "a reader sees no address");
    let data = service.work().remove(0)["data"].take();
    let ids = ["checkout_session", "invoice", "payment_intent"].map(|name| text(&data["objects"][name]["id"]));
    assert_eq!((ids, text(&data["object"]["id"])), (["cs_FIRST", "in_FIRST", "pi_FIRST"], "cs_FIRST"));
}

#[test]
fn without_billing_a_subscriptions_session_says_what_to_turn_on() {
    let service = Paystate::new(Backend::Sqlite)
        .set("sources.plain", &format!("provider = 'stripe'\nsecrets = ['{SECRET}']"))
        .started();
    service.write("session.json", Sale { name: "A", is_old: false }.session().text());
    service.run(&["send", "plain", "--file", "session.json"]).ok();
    assert_says(&service.read("log"), "Set billing = true");
    assert_says(text(&service.order("A")["entities"][0]["details"]["advice"]), "Set billing = true");
    for event in ["invoice.paid", "subscription.active", "kyc.active"] {
        assert_says(&service.run(&["send", "plain", event]).ok(), "ignored");
    }
}

#[test]
fn a_sellers_page_has_its_payouts_and_none_of_its_payments() {
    let service = Paystate::running(Backend::Sqlite);
    for event in ["payment_intent.succeeded", "payout.paid"] {
        service.deliver(&webhook("stripe", event, event, "A").edited(|body| body["account"] = "acct_1".into()));
    }
    service.deliver(&webhook("stripe", "kyc.active", "acct_1", "acct_1"));
    let seller = service.get("/v1/sellers/stripe/acct_1");
    assert_eq!(
        (text(&seller["kyc"]["state"]), each(paystate_tests::list(&seller["payouts"]), "id")),
        ("active", vec!["payout.paid"])
    );
}

#[test]
fn a_debit_that_fails_within_the_second_has_failed() {
    let service = Paystate::running(Backend::Sqlite);
    let now = time::now() / 1000;
    for (order, events) in [("A", ["processing", "payment_failed"]), ("B", ["payment_failed", "processing"])] {
        for event in events {
            let sent = webhook("stripe", &format!("payment_intent.{event}"), order, order);
            service.deliver(&with(
                &sent.edited(|body| body["created"] = now.into()),
                json!({ "last_payment_error": { "code": "debit_not_authorized" } }),
            ));
        }
        assert_eq!(service.order(order)["payment"], "failed");
    }
}

#[test]
fn a_takeover_goes_by_the_objects_own_time() {
    let until = format!("takeover_until = {}", time::format(time::now() + 3_600_000));
    let service = Paystate::new(Backend::Sqlite).set("sources.stripe", &until).set("sources.veto", &until).started();
    for (order, age) in [("OLD", 60), ("NEW", -2)] {
        let created = json!({ "created": time::now() / 1000 - age });
        service.deliver(&with(&session(order), created.clone()));
        service.deliver(&with(&webhook("veto", "order.settled", order, &format!("V-{order}")), created));
    }
    assert_eq!(each(&service.work(), "order"), ["NEW", "V-NEW"]);
    assert_eq!(service.reviews(), ["maybe_fulfilled"; 2]);
}

fn a_sweep_goes_on_from_its_place_after_a_restart_however_long_the_list(backend: Backend) {
    const PAGES: usize = 60;
    let is_down = Arc::new(AtomicBool::new(true));
    let down = Arc::clone(&is_down);
    let api = Mock::start(move |request, _| {
        let page =
            request.target().split("starting_after=evt_").nth(1).map_or(0, |last| last.parse::<usize>().unwrap() + 1);
        if page == 3 && down.load(Ordering::SeqCst) {
            return reply(500, "");
        }
        let mut found = if page == PAGES { session("LOST") } else { event("customer.updated", json!({})) }.json();
        found["id"] = format!("evt_{page}").into();
        reply(200, json!({ "data": [found], "has_more": page < PAGES }))
    });
    let settings = format!("api_url = '{}'\napi_token = 'rk_live_1'\nsweep_seconds = 1", api.url());
    let mut service = Paystate::new(backend).set("sources.stripe", &settings).started();
    api.await_requests(4);
    service.stop();
    is_down.store(false, Ordering::SeqCst);
    let before = api.count();
    let service = service.started();
    until("the sale is found", || service.fetch("/v1/orders/LOST").status() == 200);
    assert_says(api.requests()[before].target(), "starting_after=evt_2");
    until("the sweep has ended", || service.order("LOST")["waiting_for"] == "consumer");
    assert_eq!(service.reviews(), [""; 0]);
}

on_both_stores!(a_sweep_goes_on_from_its_place_after_a_restart_however_long_the_list);

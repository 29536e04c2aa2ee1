//! Adyen, PayPal, and batches.

use paystate_adapters::time;
use paystate_tests::client::Message;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{signed, webhook};
use paystate_tests::{each, on_both_stores};
use serde_json::{Value, json};

use crate::stripe_money::balance;

pub fn with_gateways(backend: Backend) -> Paystate {
    Paystate::new(backend).with_source("adyen").with_source("paypal")
}

/// An item about the order's payment, `second` seconds into its story.
fn item(order: &str, code: &str, reference: &str, cents: u32, second: i64) -> Value {
    let payment = format!("P-{order}");
    let (own, original) =
        if code == "AUTHORISATION" { (payment, None) } else { (format!("{reference}-{order}"), Some(payment)) };
    json!({ "NotificationRequestItem": {
        "eventCode": code, "success": "true", "eventDate": time::format(1_790_000_000_000 + second * 1000),
        "pspReference": own, "originalReference": original, "merchantAccountCode": "Shop", "merchantReference": order,
        "amount": { "value": cents, "currency": "EUR" },
    } })
}

fn batch(items: &[Value]) -> Message {
    signed("adyen", json!({ "live": "true", "notificationItems": items }).to_string())
}

/// Every order in which so many things can come.
pub fn arrivals(count: usize) -> Vec<Vec<usize>> {
    let Some(last) = count.checked_sub(1) else { return vec![Vec::new()] };
    let with_last = |rest: Vec<usize>| (0..count).map(move |at| [&rest[..at], &[last], &rest[at..]].concat());
    arrivals(last).into_iter().flat_map(with_last).collect()
}

fn a_batch_is_logged_item_by_item_and_a_long_one_is_refused(backend: Backend) {
    let service = with_gateways(backend).started();
    let paid = |order: &str| item(order, "AUTHORISATION", "", 2500, 0);
    let answer = service.send(&batch(&[paid("A"), paid("B"), paid("A")])).ok();
    assert_eq!(each(answer["items"].as_array().unwrap(), "outcome"), ["applied", "applied", "duplicate"]);
    let fulfils = service.work();
    assert_eq!(fulfils.len(), 2);
    for fulfil in fulfils {
        assert_eq!(fulfil["data"]["object"]["merchantReference"], fulfil["order"]);
    }

    let many: Vec<Value> = (0..1001).map(|order| paid(&order.to_string())).collect();
    let size = service.log_size();
    assert_eq!(service.send(&batch(&many)).problem(), "413 batch_too_large");
    assert_eq!(service.log_size(), size);
    assert_eq!(service.send(&batch(&many[1..])).ok()["items"].as_array().unwrap().len(), 1000);
}

on_both_stores!(a_batch_is_logged_item_by_item_and_a_long_one_is_refused);

#[test]
fn adyens_events_give_one_balance_in_any_order() {
    let service = with_gateways(Backend::Sqlite).set("sources.adyen", "captures = 'manual'").started();
    let authorized = ("AUTHORISATION", "", 2500);
    let (first, second) = (("CAPTURE", "C1", 1000), ("CAPTURE", "C2", 1500));
    let stories = [
        (
            vec![authorized, first, second, ("CAPTURE_FAILED", "C1", 1000)],
            "paid",
            json!({ "paid": "15.00", "net": "15.00" }),
        ),
        (vec![authorized, first, ("EXPIRE", "X", 2500)], "paid", json!({ "paid": "10.00", "net": "10.00" })),
        (vec![authorized, first, ("CAPTURE_FAILED", "C1", 1000)], "failed", json!({})),
        (vec![authorized, ("CANCEL_OR_REFUND", "X", 2500)], "cancelled", json!({})),
        (
            vec![authorized, first, ("CANCEL_OR_REFUND", "X", 2500)],
            "refunded",
            json!({ "paid": "10.00", "refunds": "10.00" }),
        ),
        (
            vec![authorized, second, ("CHARGEBACK", "D", 500), ("CHARGEBACK_REVERSED", "D", 500)],
            "paid",
            json!({ "paid": "15.00", "net": "15.00" }),
        ),
    ];
    for (number, (events, class, figures)) in stories.into_iter().enumerate() {
        for arrival in arrivals(events.len()) {
            let order = format!("{number}-{arrival:?}");
            for place in arrival {
                let (code, reference, cents) = events[place];
                assert_ne!(service.deliver(&batch(&[item(&order, code, reference, cents, place as i64)])), "conflict");
            }
            assert_eq!(
                (&service.order(&order)["payment"], balance(&service, &order)),
                (&json!(class), figures.clone()),
                "{order}"
            );
        }
    }
}

#[test]
fn a_capture_that_fails_after_shipping_opens_a_review() {
    let service = with_gateways(Backend::Sqlite).started();
    service.deliver(&batch(&[item("A", "AUTHORISATION", "", 2500, 0)]));
    assert_eq!(each(&service.work(), "name"), ["fulfil"]);
    service.deliver(&batch(&[item("A", "CAPTURE_FAILED", "C", 2500, 1)]));
    assert_eq!((service.reviews(), balance(&service, "A")), (vec!["shipped_unpaid".to_owned()], json!({})));
}

#[test]
fn paypals_dispute_reversal_and_running_total_count_the_same_money_once() {
    let service = with_gateways(Backend::Sqlite).started();
    for arrival in arrivals(3) {
        let order = arrival.iter().map(usize::to_string).collect::<String>();
        let ten = json!({ "value": "10.00", "currency_code": "USD" });
        let lost = webhook("paypal", "dispute.lost", &format!("D{order}"), &order)
            .edited(|body| body["resource"]["dispute_amount"] = ten.clone());
        let reversed = webhook("paypal", "reversal.completed", &format!("R{order}"), &order).edited(|body| {
            body["resource"]["amount"]["value"] = "-10.00".into();
            body["resource"]["seller_payable_breakdown"] = json!({ "total_refunded_amount": ten });
        });
        let events = [webhook("paypal", "payment.paid", &format!("payment-{order}"), &order), lost, reversed];
        for place in arrival {
            service.deliver(&events[place]);
        }
        assert_eq!(
            balance(&service, &order),
            json!({ "paid": "25.00", "chargebacks": "10.00", "net": "15.00" }),
            "{order}"
        );
    }
}

#[test]
fn a_certificate_that_is_not_at_paypal_is_never_fetched() {
    let (service, stranger) = (with_gateways(Backend::Sqlite).started(), Mock::start(|_, _| reply(200, "")));
    let url = format!("{}/v1/notifications/certs/CERT-1", stranger.url());
    let forged = webhook("paypal", "payment.paid", "P", "A").with("paypal-cert-url", url);
    assert_eq!((service.send(&forged).problem().as_str(), stranger.count()), ("401 signature_header_malformed", 0));
}

#[test]
fn an_adyen_code_that_no_rule_needs_is_ignored_and_a_garbled_one_is_not() {
    let service = with_gateways(Backend::Sqlite).started();
    let outcomes = ["REPORT_AVAILABLE", "", "AUTHORISATION."]
        .map(|code| service.deliver(&batch(&[item("A", code, "X", 2500, 0)])));
    assert_eq!(outcomes, ["ignored", "unrecognized", "unrecognized"]);
}

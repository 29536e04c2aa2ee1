//! PayPal's events. An authorisation and its first capture are one payment.

use std::borrow::Cow;

use paystate_domain::{Amount, Kind, State};

use crate::providers::json::Object;
use crate::providers::{Path, Snapshot, Unreadable};
use crate::time;

const PAYMENT: Kind = Kind::PayPalPayment;

const VERSION_1: &str = "it is about a payment of PayPal's first API; only resource_version 2.0 is read";

fn text(object: &Object, name: &str) -> Option<String> {
    object.text(name).map(Cow::into_owned)
}

/// A reversal's may be negative.
fn amount(object: &Object, name: &str) -> Option<Amount> {
    let amount = object.object(name);
    Amount::read(amount.decimal("value")?.trim_start_matches('-'), &amount.text("currency_code")?).ok()
}

fn payment(order_from: &Path, resource: &Object, state: &str) -> Snapshot {
    let related = resource.object("supplementary_data").object("related_ids");
    let lapses = resource.text("expiration_time").and_then(|at| time::parse(&at));
    Snapshot {
        id: text(resource, "id"),
        also: text(&related, "authorization_id"),
        order: order_from.text(resource),
        fallback: text(&related, "order_id"),
        amount: amount(resource, "amount"),
        deadline: lapses,
        ..Snapshot::new(Some(PAYMENT), Ok(PAYMENT.state(state)))
    }
}

/// Only the link with `rel` `up` names the capture.
fn capture_of(resource: &Object) -> Option<String> {
    let mut links = resource.array("links")?.into_iter().filter_map(Object::parse_any_depth);
    let up = links.find(|link| link.word("rel").as_deref() == Some("up"))?.text("href")?;
    Some(up.trim_end_matches('/').rsplit('/').next()?.to_owned())
}

fn money_back(kind: Kind, resource: &Object, state: Result<Option<State>, Unreadable>) -> Snapshot {
    Snapshot {
        id: text(resource, "id"),
        payment: capture_of(resource),
        amount: amount(resource, "amount"),
        refunded: amount(&resource.object("seller_payable_breakdown"), "total_refunded_amount"),
        ..Snapshot::new(Some(kind), state)
    }
}

fn refund(resource: &Object) -> Snapshot {
    let kind = Kind::PayPalRefund;
    let state = Snapshot::state(resource, "status", |status| match status {
        "completed" => kind.state("succeeded"),
        "cancelled" | "canceled" => kind.state("failed"),
        other => kind.state(other),
    });
    let snapshot = money_back(kind, resource, state);
    // Whether a failed refund's total still includes it is not known.
    let has_failed = matches!(snapshot.state, Ok(state) if state == kind.state("failed"));
    if has_failed { Snapshot { refunded: None, ..snapshot } } else { snapshot }
}

fn dispute(resource: &Object) -> Snapshot {
    let kind = Kind::PayPalDispute;
    let verdict = |outcome: &str| match outcome {
        "resolved_buyer_favour" | "accepted" => kind.state("lost"),
        "resolved_seller_favour" | "resolved_with_payout" | "canceled_by_buyer" | "denied" => kind.state("won"),
        _ => None,
    };
    let state = match resource.word("status").as_deref() {
        Some("resolved") => Snapshot::state(&resource.object("dispute_outcome"), "outcome_code", verdict),
        _ => Ok(kind.state("open")),
    };
    let transaction = resource.container("disputed_transactions").unwrap_or_default().object("0");
    Snapshot {
        id: text(resource, "dispute_id"),
        payment: text(&transaction, "seller_transaction_id"),
        amount: amount(resource, "dispute_amount"),
        ..Snapshot::new(Some(kind), state)
    }
}

pub(super) fn event(order_from: &Path, body: &Object) -> Snapshot {
    let event = body.word("event_type").unwrap_or_default();
    let resource = body.object("resource");
    let is_version_2 = body.text("resource_version").is_some_and(|version| matches!(&*version, "2.0" | "2"));
    let snapshot = match event.rsplit_once('.').unwrap_or_default() {
        _ if event.is_empty() => Snapshot::new(None, Err("event_type is missing".into())),
        ("customer.dispute", _) => dispute(&resource),
        ("payment.authorization" | "payment.capture" | "payment.refund" | "payment.sale", _) if !is_version_2 => {
            Snapshot::new(None, Err(VERSION_1.into()))
        }
        ("payment.authorization", "created") => payment(order_from, &resource, "authorized"),
        ("payment.authorization", "voided") => payment(order_from, &resource, "voided"),
        ("payment.capture", "completed") => payment(order_from, &resource, "paid"),
        ("payment.capture", "pending") => payment(order_from, &resource, "pending"),
        ("payment.capture", "declined" | "denied") => payment(order_from, &resource, "failed"),
        ("payment.capture", "refunded") | ("payment.refund", _) => refund(&resource),
        ("payment.capture", "reversed") => {
            money_back(Kind::PayPalReversal, &resource, Ok(Kind::PayPalReversal.state("completed")))
        }
        // It still names its order, so that erasing the order finds the buyer's address.
        _ => {
            let unit = resource.container("purchase_units").unwrap_or_default().object("0");
            Snapshot { order: order_from.text(&unit).or_else(|| text(&resource, "id")), ..Snapshot::nothing() }
        }
    };
    Snapshot { time: body.text("create_time").and_then(|at| time::parse_micros(&at)), ..snapshot }
}

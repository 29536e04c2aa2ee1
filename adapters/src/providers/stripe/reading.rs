//! Stripe's events. A PaymentIntent and its Checkout Session are one payment.

use std::borrow::Cow;

use paystate_domain::{Amount, Kind, Millis, State};

use crate::providers::json::Object;
use crate::providers::{Path, Snapshot, Unreadable};
use crate::time;

pub(super) const PAYMENT: Kind = Kind::StripePayment;

const THIN: &str = "it is a thin event, which has no object; set the endpoint's payload style to snapshot";

/// Stripe's own table, which differs from ISO 4217 for ISK, UGX and MGA.
pub(super) fn places(currency: &str) -> usize {
    match currency.trim().to_uppercase().as_str() {
        "BIF" | "CLP" | "DJF" | "GNF" | "JPY" | "KMF" | "KRW" | "MGA" | "PYG" | "RWF" | "VND" | "VUV" | "XAF"
        | "XOF" | "XPF" => 0,
        "BHD" | "JOD" | "KWD" | "OMR" | "TND" => 3,
        _ => 2,
    }
}

fn amount(object: &Object, field: &str) -> Option<Amount> {
    let currency = object.text("currency")?;
    Amount::from_minor_units(&object.whole(field)?, places(&currency), &currency).ok()
}

pub(super) fn created(object: &Object) -> Option<Millis> {
    time::parse_seconds(&object.whole("created")?)
}

/// The id in a field, which may also hold the whole object.
fn id_in(object: &Object, field: &str) -> Option<String> {
    object.text(field).or_else(|| object.object(field).text("id")).map(Cow::into_owned)
}

fn of_kind(kind: Kind, object: &Object, state: Result<Option<State>, Unreadable>) -> Snapshot {
    Snapshot { id: id_in(object, "id"), amount: amount(object, "amount"), ..Snapshot::new(Some(kind), state) }
}

fn intent(order_from: &Path, event: &str, object: &Object) -> Snapshot {
    let state_of = |status: &str| match status {
        "requires_payment_method" | "requires_confirmation" | "requires_action" => PAYMENT.state("open"),
        "requires_capture" => PAYMENT.state("authorized"),
        "processing" | "succeeded" | "canceled" | "cancelled" => PAYMENT.state(status),
        _ => None,
    };
    // An intent has no failed status.
    let state = if event == "payment_failed" {
        Ok(PAYMENT.state("failed"))
    } else {
        Snapshot::state(object, "status", state_of)
    };
    let has_succeeded = matches!(state, Ok(state) if state == PAYMENT.state("succeeded"));
    let received = if has_succeeded { amount(object, "amount_received") } else { None };
    let snapshot = of_kind(PAYMENT, object, state);
    Snapshot {
        order: order_from.text(object),
        stand_in: true,
        estimate: received.is_none(),
        amount: received.or(snapshot.amount),
        ..snapshot
    }
}

fn session(order_from: &Path, event: &str, object: &Object) -> Snapshot {
    let mode = object.word("mode");
    let own = id_in(object, "id");
    let intent = id_in(object, "payment_intent");
    let state_of = |status: &str| match status {
        "paid" | "no_payment_required" => PAYMENT.state("succeeded"),
        "unpaid" => PAYMENT.state("processing"),
        _ => None,
    };
    let state = match event {
        "completed" => Snapshot::state(object, "payment_status", state_of),
        "async_payment_succeeded" => Ok(PAYMENT.state("succeeded")),
        "async_payment_failed" => Ok(PAYMENT.state("failed")),
        "expired" => Ok(PAYMENT.state("canceled")),
        other => Err(Snapshot::unknown("session event", other)),
    };
    let snapshot = Snapshot {
        id: intent.or(own.clone()),
        also: own.clone(),
        order: order_from.text(object),
        fallback: own,
        amount: amount(object, "amount_total"),
        estimate: true,
        ..Snapshot::new(Some(PAYMENT), state)
    };
    // A card that is saved, or a free trial, is no sale.
    let is_free = object.word("payment_status").as_deref() == Some("no_payment_required");
    if mode.as_deref() == Some("setup") || (is_free && mode.as_deref() != Some("payment")) {
        snapshot.needless()
    } else {
        snapshot
    }
}

/// A charge is no entity of ours, but it names one. So erasing an order finds its charges.
fn charge(order_from: &Path, event: &str, object: &Object) -> Snapshot {
    let id = id_in(object, "payment_intent");
    let refunded = amount(object, "amount_refunded");
    let state = if refunded.is_some() { Ok(None) } else { Err("amount_refunded cannot be read".into()) };
    let snapshot = Snapshot { id, refunded, stand_in: true, ..Snapshot::new(Some(PAYMENT), state) };
    if event == "charge.refunded" && snapshot.id.is_some() {
        snapshot
    } else {
        Snapshot { order: order_from.text(object), ..snapshot }.needless()
    }
}

fn reversal(kind: Kind, object: &Object, name: fn(&str) -> &str) -> Snapshot {
    let state = Snapshot::state(object, "status", |status| kind.state(name(status)));
    Snapshot { payment: id_in(object, "payment_intent"), ..of_kind(kind, object, state) }
}

fn refund_state(status: &str) -> &str {
    match status {
        "requires_action" => "pending",
        "canceled" | "cancelled" => "failed",
        other => other,
    }
}

fn dispute_state(status: &str) -> &str {
    match status {
        "warning_closed" => "inquiry_closed",
        "prevented" => "lost",
        "needs_response" | "under_review" => "open",
        _ if status.starts_with("warning_") => "inquiry",
        _ if status.starts_with("appeal_") => "open",
        other => other,
    }
}

pub(super) fn event(order_from: &Path, body: &Object) -> Snapshot {
    let event = body.word("type").unwrap_or_default();
    let object = body.object("data").object("object");
    let snapshot = match event.rsplit_once('.').unwrap_or_default() {
        _ if body.word("object").as_deref() == Some("v2.core.event") => Snapshot::new(None, Err(THIN.into())),
        _ if event.is_empty() => Snapshot::new(None, Err("type is missing".into())),
        ("payment_intent", verb) => intent(order_from, verb, &object),
        ("checkout.session", verb) => session(order_from, verb, &object),
        ("refund" | "charge.refund", _) => reversal(Kind::StripeRefund, &object, refund_state),
        ("charge.dispute", _) => reversal(Kind::StripeDispute, &object, dispute_state),
        ("payout", _) => of_kind(
            Kind::StripePayout,
            &object,
            Snapshot::state(&object, "status", |status| Kind::StripePayout.state(status)),
        ),
        _ => charge(order_from, &event, &object),
    };
    Snapshot { time: created(body).and_then(|at| at.checked_mul(1000)), ..snapshot }.keyed(body.text("id"))
}

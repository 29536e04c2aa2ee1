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

fn in_currency(object: &Object, units: &str) -> Option<Amount> {
    let currency = object.text("currency")?;
    Amount::from_minor_units(units, places(&currency), &currency).ok()
}

fn amount(object: &Object, field: &str) -> Option<Amount> {
    in_currency(object, &object.whole(field)?)
}

/// What is left of `amount` once the field's has been captured, if anything is.
fn uncaptured(object: &Object, captured: &str) -> Option<Amount> {
    let units = |field: &str| object.whole(field)?.parse::<u64>().ok();
    let rest = units("amount")?.checked_sub(units(captured)?).filter(|rest| *rest > 0)?;
    in_currency(object, &rest.to_string())
}

/// Before API version 2025-03-31, Stripe reports the release of uncaptured money as a refund.
fn is_before_basil(body: &Object) -> bool {
    body.text("api_version").is_some_and(|version| *version < *"2025-03-31")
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

fn intent(order_from: &Path, event: &str, object: &Object, is_old: bool) -> Snapshot {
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
    let name = state.clone().ok().flatten().map(State::name);
    let received = if name == Some("succeeded") { amount(object, "amount_received") } else { None };
    let reserved = if name == Some("authorized") { amount(object, "amount_capturable") } else { None };
    let mut snapshot = of_kind(PAYMENT, object, state);
    if is_old && received.is_some() {
        snapshot.particulars.released = uncaptured(object, "amount_received");
    }
    Snapshot {
        order: order_from.text(object),
        stand_in: true,
        estimate: received.is_none() && reserved.is_none(),
        amount: received.or(reserved).or(snapshot.amount),
        deadline: capture_before(&object.object("latest_charge")),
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
    let mut snapshot = Snapshot {
        id: intent.or(own.clone()),
        also: own.clone(),
        order: order_from.text(object),
        fallback: own,
        amount: amount(object, "amount_total"),
        estimate: true,
        ..Snapshot::new(Some(PAYMENT), state)
    };
    snapshot.particulars.is_provisional = matches!(snapshot.state, Ok(state) if state == PAYMENT.state("processing"));
    // A card that is saved, or a free trial, is no sale.
    let is_free = object.word("payment_status").as_deref() == Some("no_payment_required");
    if mode.as_deref() == Some("setup") || (is_free && mode.as_deref() != Some("payment")) {
        snapshot.needless()
    } else {
        snapshot
    }
}

/// A charge is no entity of ours, but it names one. So erasing an order finds its charges.
fn charge(order_from: &Path, event: &str, object: &Object, is_old: bool) -> Snapshot {
    let id = id_in(object, "payment_intent");
    let refunded = amount(object, "amount_refunded");
    let is_uncaptured = object.whole("amount_captured").as_deref() == Some("0");
    let captured = if is_uncaptured { None } else { amount(object, "amount_captured") };
    let state = match (&refunded, &captured) {
        (None, _) => Err("amount_refunded cannot be read".into()),
        (Some(_), None) => Ok(None),
        (Some(_), Some(_)) => Ok(PAYMENT.state("succeeded")),
    };
    let mut snapshot =
        Snapshot { id, refunded, amount: captured, stand_in: true, ..Snapshot::new(Some(PAYMENT), state) };
    if is_old || is_uncaptured {
        snapshot.particulars.released = uncaptured(object, "amount_captured");
    }
    snapshot.particulars.is_aside = true;
    let deadline = capture_before(object).filter(|_| is_uncaptured);
    match event {
        "charge.refunded" if snapshot.id.is_some() => snapshot,
        "charge.succeeded" if snapshot.id.is_some() && deadline.is_some() => {
            snapshot.particulars.released = None;
            let state = Ok(PAYMENT.state("authorized"));
            Snapshot { state, deadline, amount: amount(object, "amount"), estimate: true, refunded: None, ..snapshot }
        }
        _ => Snapshot { order: order_from.text(object), ..snapshot }.needless(),
    }
}

/// When a charge's authorisation lapses.
fn capture_before(charge: &Object) -> Option<Millis> {
    Some(charge.object("payment_method_details").object("card").seconds("capture_before")? / 1000)
}

fn about_payment(kind: Kind, object: &Object, name: impl Fn(&str) -> &str) -> Snapshot {
    let state = Snapshot::state(object, "status", |status| kind.state(name(status)));
    Snapshot { payment: id_in(object, "payment_intent"), ..of_kind(kind, object, state) }
}

fn refund(object: &Object) -> Snapshot {
    let mut snapshot = about_payment(Kind::StripeRefund, object, |status| match status {
        "requires_action" => "pending",
        "canceled" | "cancelled" => "failed",
        other => other,
    });
    if object.word("reason").as_deref() == Some("expired_uncaptured_charge") {
        snapshot.particulars.released = snapshot.amount.clone();
    }
    snapshot
}

fn dispute(object: &Object) -> Snapshot {
    let case_type = object.object("payment_method_details").object("card").word("case_type");
    about_payment(Kind::StripeDispute, object, |status| match status {
        "warning_closed" => "inquiry_closed",
        // A blocked dispute costs the shop nothing. One that is resolved is paid for by a refund.
        "prevented" if case_type.as_deref() == Some("block") => "won",
        "prevented" => "lost",
        "needs_response" | "under_review" => "open",
        _ if status.starts_with("warning_") => "inquiry",
        _ if status.starts_with("appeal_") => "open",
        other => other,
    })
}

/// A payout is negative when Stripe draws on the shop's bank account.
fn payout(object: &Object) -> Snapshot {
    let kind = Kind::StripePayout;
    let snapshot = of_kind(kind, object, Snapshot::state(object, "status", |status| kind.state(status)));
    let drawn = object.raw("amount").and_then(|units| in_currency(object, units.strip_prefix('-')?));
    Snapshot { amount: drawn.map(|drawn| drawn.negated()).or(snapshot.amount), ..snapshot }
}

pub(super) fn event(order_from: &Path, body: &Object) -> Snapshot {
    let event = body.word("type").unwrap_or_default();
    let object = body.object("data").object("object");
    let snapshot = match event.rsplit_once('.').unwrap_or_default() {
        _ if body.word("object").as_deref() == Some("v2.core.event") => Snapshot::new(None, Err(THIN.into())),
        _ if event.is_empty() => Snapshot::new(None, Err("type is missing".into())),
        ("payment_intent", verb) => intent(order_from, verb, &object, is_before_basil(body)),
        ("checkout.session", verb) => session(order_from, verb, &object),
        ("refund" | "charge.refund", _) => refund(&object),
        ("charge.dispute", _) => dispute(&object),
        ("payout", _) => payout(&object),
        _ => charge(order_from, &event, &object, is_before_basil(body)),
    };
    Snapshot { time: body.seconds("created"), ..snapshot }.keyed(body.text("id"))
}

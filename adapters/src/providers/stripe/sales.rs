//! A sale's objects. An intent, its Checkout Session and its invoice are one payment.

use paystate_domain::{Detail, Millis, State};

use super::Stripe;
use super::fields::{PAYMENT, amount, id_in, of_kind, uncaptured};
use crate::providers::json::Object;
use crate::providers::{Path, Snapshot};

const NEEDS_BILLING: &str = "This is a subscription's sale. Set billing = true on its source, and send it invoices and \
    subscriptions. Until then renewals do not ship, and this sale may count twice and miss its refunds.";

pub(super) fn intent(order_from: &Path, event: &str, object: &Object, is_old: bool) -> Snapshot {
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
        // An intent that comes to nothing leaves its invoice open, so only one that pays it is the same sale.
        also: if name == Some("succeeded") { id_in(object, "invoice") } else { None },
        order: order_from.text(object),
        stand_in: true,
        estimate: received.is_none() && reserved.is_none(),
        amount: received.or(reserved).or(snapshot.amount),
        deadline: capture_before(&object.object("latest_charge")),
        ..snapshot
    }
}

pub(super) fn session(stripe: &Stripe, event: &str, object: &Object) -> Snapshot {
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
        id: intent.or(id_in(object, "invoice")).or(own.clone()),
        also: own.clone(),
        order: stripe.order_from.text(object),
        fallback: own,
        amount: amount(object, "amount_total"),
        estimate: true,
        ..Snapshot::new(Some(PAYMENT), state)
    };
    snapshot.particulars.is_provisional = matches!(snapshot.state, Ok(state) if state == PAYMENT.state("processing"));
    if mode.as_deref() == Some("subscription") && !stripe.billing {
        snapshot.details.set(Detail::Advice, Some(NEEDS_BILLING));
    }
    // A card that is saved, or a free trial, is no sale. A trial's session may say that it is paid.
    let is_free = object.word("payment_status").as_deref() == Some("no_payment_required")
        || object.whole("amount_total").as_deref() == Some("0");
    if mode.as_deref() == Some("setup") || (is_free && mode.as_deref() != Some("payment")) {
        snapshot.needless()
    } else {
        snapshot
    }
}

/// A charge is no entity of ours, but it names one. So erasing an order finds its charges.
pub(super) fn charge(order_from: &Path, event: &str, object: &Object, is_old: bool) -> Snapshot {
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
    let deadline = if is_uncaptured { capture_before(object) } else { None };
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

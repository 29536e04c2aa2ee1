//! Invoices and subscriptions, in the API's shapes before and since 2025-03-31.

use paystate_domain::{Detail, Kind};

use super::fields::{PAYMENT, amount, id_in, of_kind};
use crate::providers::json::Object;
use crate::providers::{Path, Snapshot};

/// The others tell of a draft, of a reminder, or of nothing that these do not.
const INVOICE_EVENTS: [&str; 6] =
    ["finalized", "paid", "payment_succeeded", "payment_failed", "marked_uncollectible", "voided"];

fn order_of(order_from: &Path, invoice: &Object) -> Option<String> {
    let own = order_from.text(invoice);
    // The subscription's metadata is on every renewal, and would make them all one order.
    let is_sign_up = invoice.word("billing_reason").as_deref() == Some("subscription_create");
    if own.is_some() || !is_sign_up {
        return own;
    }
    let subscription =
        [invoice.object("parent").object("subscription_details"), invoice.object("subscription_details")];
    subscription.iter().find_map(|details| order_from.text(details))
}

pub(super) fn invoice(order_from: &Path, event: &str, object: &Object) -> Snapshot {
    let state = Snapshot::state(object, "status", |status| match status {
        "open" => PAYMENT.state("open"),
        "paid" => PAYMENT.state("succeeded"),
        "uncollectible" => PAYMENT.state("failed"),
        "void" => PAYMENT.state("canceled"),
        _ => None,
    });
    let is_paid = object.word("status").as_deref() == Some("paid");
    let is_paid_here = is_paid && object.flag("paid_out_of_band") != Ok(Some(true));
    let own = id_in(object, "id");
    let intent = if is_paid_here { id_in(object, "payment_intent") } else { None };
    let snapshot = Snapshot {
        id: intent.or(own.clone()),
        also: own.clone(),
        order: order_of(order_from, object),
        fallback: own,
        stand_in: object.word("billing_reason").as_deref() != Some("subscription_cycle"),
        amount: amount(object, if is_paid { "amount_paid" } else { "amount_due" }),
        // It may be paid by several payments, each of which gives its own amount.
        estimate: true,
        ..Snapshot::new(Some(PAYMENT), state)
    };
    let is_for_nothing = object.whole("total").as_deref() == Some("0");
    if is_for_nothing || !INVOICE_EVENTS.contains(&event) { snapshot.needless() } else { snapshot }
}

/// It says which intent has paid an invoice. A further payment of that invoice joins its order through the invoice's id.
pub(super) fn invoice_payment(event: &str, object: &Object) -> Snapshot {
    let invoice = id_in(object, "invoice");
    let mut snapshot = Snapshot {
        id: id_in(&object.object("payment"), "payment_intent"),
        also: invoice.clone(),
        fallback: invoice,
        stand_in: true,
        amount: amount(object, "amount_paid"),
        ..Snapshot::new(Some(PAYMENT), Ok(PAYMENT.state("succeeded")))
    };
    snapshot.particulars.is_aside = true;
    if event == "paid" && snapshot.id.is_some() { snapshot } else { snapshot.needless() }
}

pub(super) fn subscription(object: &Object) -> Snapshot {
    let kind = Kind::StripeSubscription;
    let mut snapshot = of_kind(kind, object, Snapshot::state(object, "status", |status| kind.state(status)));
    snapshot.details.set(Detail::Buyer, id_in(object, "customer"));
    snapshot
}

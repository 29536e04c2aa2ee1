//! Events as Stripe would send them. Where Stripe has no type for a state, the sample is named after the state.

use paystate_domain::State;
use serde_json::{Value, json};

use super::Stripe;
use super::fields::{PAYMENT, places};
use crate::providers::Sample;
use crate::providers::sample::{fresh_id, plain_event};

/// Beyond one for each state.
pub(super) const FURTHER_EVENTS: [&str; 12] = [
    "checkout.session.completed",
    "checkout.session.expired",
    "charge.refunded",
    "refund.created",
    "charge.dispute.created",
    "invoice.paid",
    "invoice.payment_failed",
    "invoice.voided",
    "invoice_payment.paid",
    "review.opened",
    "review.closed",
    "radar.early_fraud_warning.created",
];

pub(super) fn event(state: State) -> String {
    let verb = match state.name() {
        _ if state.kind() != PAYMENT => return plain_event(state),
        "open" => "created",
        "failed" => "payment_failed",
        "authorized" => "amount_capturable_updated",
        same => same,
    };
    format!("payment_intent.{verb}")
}

pub(super) fn id(object: &str, order: &str) -> String {
    let prefix = match object {
        "refund" => "re",
        "dispute" => "du",
        "payout" => "po",
        "invoice" => "in",
        "subscription" => "sub",
        "risk" | "review" => "prv",
        "radar" => "issfr",
        "kyc" => return order.to_owned(),
        _ => "pi",
    };
    format!("{prefix}_{order}")
}

/// The event's real type, and its object's status.
fn type_and_status(sample: &Sample) -> (&str, &str) {
    match sample.parts() {
        ("payment_intent", "created" | "payment_failed") => (&sample.event, "requires_payment_method"),
        ("payment_intent", "amount_capturable_updated") => (&sample.event, "requires_capture"),
        ("refund", "created") | ("charge", _) => (&sample.event, "succeeded"),
        ("refund", status) => ("refund.updated", status),
        ("payout", status @ ("pending" | "in_transit")) => ("payout.updated", status),
        ("dispute", "inquiry") => ("charge.dispute.created", "warning_needs_response"),
        ("dispute", "inquiry_closed") => ("charge.dispute.closed", "warning_closed"),
        ("dispute", "open") | ("charge.dispute", _) => ("charge.dispute.created", "needs_response"),
        ("dispute", status) => ("charge.dispute.closed", status),
        ("invoice", "payment_failed") => (&sample.event, "open"),
        ("invoice", "voided") => (&sample.event, "void"),
        ("subscription", status) => ("customer.subscription.updated", status),
        ("risk", "open") => ("review.opened", "open"),
        ("risk", status) => ("review.closed", status),
        ("kyc", status) => ("account.updated", status),
        ("checkout.session", "completed") => (&sample.event, "complete"),
        (_, status) => (&sample.event, status),
    }
}

pub(super) fn body(stripe: &Stripe, sample: &Sample) -> Value {
    let (r#type, status) = type_and_status(sample);
    let currency = sample.currency("usd").to_lowercase();
    let order = &sample.order;
    let units = sample.minor_units(places(&currency));
    let units = units.parse::<u64>().map_or(Value::from(units), Value::from);
    let mut object = match sample.parts().0 {
        "payment_intent" => {
            json!({ "id": sample.id, "amount": units, "amount_received": if status == "succeeded" { &units } else { &Value::Null } })
        }
        "checkout.session" => json!({
            "id": format!("cs_{order}"), "payment_intent": sample.id, "mode": "payment", "amount_total": units,
            "payment_status": if status == "complete" { "paid" } else { "unpaid" },
        }),
        "charge" => json!({ "id": format!("ch_{order}"), "payment_intent": sample.id, "amount_refunded": units }),
        "charge.dispute" => json!({ "id": id("dispute", order), "payment_intent": sample.id, "amount": units }),
        "payout" => json!({ "id": sample.id, "amount": units }),
        "invoice" => json!({
            "id": sample.id, "billing_reason": "subscription_cycle", "total": units, "amount_due": units,
            "amount_paid": if status == "paid" { units.clone() } else { 0.into() },
        }),
        "invoice_payment" => json!({
            "id": format!("inpay_{order}"), "invoice": id("invoice", order), "amount_paid": units,
            "payment": { "type": "payment_intent", "payment_intent": sample.id },
        }),
        "subscription" => json!({ "id": sample.id, "customer": "cus_sample" }),
        "risk" | "review" | "radar.early_fraud_warning" => {
            let reason = match status {
                "cleared" | "closed" => Some("approved"),
                "confirmed" => Some("refunded_as_fraud"),
                _ => None,
            };
            json!({ "id": sample.id, "payment_intent": id("payment", order), "closed_reason": reason })
        }
        "kyc" => json!({
            "id": sample.id, "payouts_enabled": status == "active",
            "requirements": {
                "currently_due": if status == "missing_data" { json!(["external_account"]) } else { json!([]) },
                "disabled_reason": (status == "rejected").then_some("rejected.other"),
            },
        }),
        _ => json!({ "id": sample.id, "payment_intent": id("payment", order), "amount": units }),
    };
    object["status"] = status.into();
    object["currency"] = currency.into();
    object["created"] = (sample.now / 1000).into();
    if matches!(sample.parts().0, "payment_intent" | "checkout.session" | "invoice") {
        stripe.order_from.put(&mut object, order.as_str());
    }
    json!({
        "id": fresh_id("evt_"), "object": "event", "type": r#type, "created": sample.now / 1000,
        "livemode": stripe.livemode, "data": { "object": object },
    })
}

//! Events as PayPal would send them. Each sample is named after the state that it reports.

use serde_json::{Value, json};

use crate::providers::sample::fresh_id;
use crate::providers::{Path, Sample};
use crate::time;

/// The event's real type, and its resource's status.
fn type_and_status(event: &str) -> (&'static str, &'static str) {
    match event {
        "payment.authorized" => ("PAYMENT.AUTHORIZATION.CREATED", "CREATED"),
        "payment.voided" => ("PAYMENT.AUTHORIZATION.VOIDED", "VOIDED"),
        "payment.pending" => ("PAYMENT.CAPTURE.PENDING", "PENDING"),
        "payment.failed" => ("PAYMENT.CAPTURE.DECLINED", "DECLINED"),
        "payment.paid" => ("PAYMENT.CAPTURE.COMPLETED", "COMPLETED"),
        "refund.pending" => ("PAYMENT.REFUND.PENDING", "PENDING"),
        "refund.succeeded" => ("PAYMENT.CAPTURE.REFUNDED", "COMPLETED"),
        "refund.failed" => ("PAYMENT.REFUND.FAILED", "FAILED"),
        "reversal.completed" => ("PAYMENT.CAPTURE.REVERSED", "COMPLETED"),
        "dispute.open" => ("CUSTOMER.DISPUTE.CREATED", "OPEN"),
        "dispute.lost" | "dispute.won" => ("CUSTOMER.DISPUTE.RESOLVED", "RESOLVED"),
        _ => ("UNKNOWN", ""),
    }
}

pub(super) fn body(order_from: &Path, sample: &Sample) -> Value {
    let (r#type, status) = type_and_status(&sample.event);
    let amount = json!({ "value": sample.value(), "currency_code": sample.currency("USD") });
    let capture = format!("payment-{}", sample.order);
    let mut resource = match sample.parts() {
        ("payment", _) => json!({ "id": sample.id, "amount": amount }),
        ("dispute", state) => json!({
            "dispute_id": sample.id, "dispute_amount": amount, "disputed_transactions": [{ "seller_transaction_id": capture }],
            "dispute_outcome": { "outcome_code": if state == "lost" { "RESOLVED_BUYER_FAVOUR" } else { "RESOLVED_SELLER_FAVOUR" } },
        }),
        _ => json!({
            "id": sample.id, "amount": amount,
            "links": [{ "rel": "up", "href": format!("https://api.paypal.com/v2/payments/captures/{capture}") }],
        }),
    };
    resource["status"] = status.into();
    if sample.parts().0 == "payment" {
        order_from.put(&mut resource, sample.order.as_str());
    }
    json!({
        "id": fresh_id("WH-"), "event_type": r#type, "create_time": time::format(sample.now), "resource_version": "2.0",
        "resource": resource,
    })
}

//! Webhooks as Nexus would send them.

use serde_json::{Value, json};

use crate::providers::Sample;
use crate::providers::sample::fresh_id;
use crate::time;

pub(super) fn body(merchant: Option<&str>, sample: &Sample) -> Value {
    json!({
        "event_id": fresh_id("WHEVT-"),
        "event_type": sample.event,
        "created_at": time::format(sample.now),
        "data": {
            "nexus_payment_id": sample.id,
            "merchant_order_ref": sample.order,
            "merchant_did": merchant.unwrap_or("did:nexus:196:sample_shop"),
            "status": sample.parts().1.to_uppercase(),
            "amount": sample.minor_units(6),
            "amount_display": sample.value(),
            "currency": sample.currency("USDC"),
            "chain_id": 196,
            "payer_wallet": "0x00000000000000000000000000000000000000a1",
        },
    })
}

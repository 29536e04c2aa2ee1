//! Webhooks as Veto would send them.

use serde_json::{Value, json};

use crate::providers::Sample;
use crate::providers::sample::fresh_id;

pub(super) fn body(livemode: bool, sample: &Sample) -> Value {
    let total = json!({ "currency": sample.currency("USD"), "total": sample.value() });
    json!({
        "id": fresh_id("evt_"),
        "type": sample.event,
        "created": sample.now / 1000,
        "livemode": livemode,
        "api_version": "v1",
        "data": { "object": { "id": sample.id, "session_id": sample.order, "total": total, "rail_name": "x402" } },
    })
}

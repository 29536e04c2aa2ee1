//! Webhooks as Nerve would send them.

use serde_json::{Value, json};

use crate::providers::Sample;

pub(super) fn body(sample: &Sample) -> Value {
    let (object, status) = sample.parts();
    let cents: Value = sample.minor_units(2).parse::<u64>().map_or_else(|_| sample.minor_units(2).into(), Value::from);
    let data = match object {
        "purchase" => {
            json!({ "status": status, "total_in_cents": cents, "user_data": { "order_ref": sample.order } })
        }
        "payout" => json!({ "status": status, "amount_in_cents": cents }),
        "buyer" => json!({}),
        _ => json!({ "status": status }),
    };
    json!({ "event": format!("{object}.update"), "id": sample.id, "timestamp": sample.now / 1000, "event_data": data, "user_data": {} })
}

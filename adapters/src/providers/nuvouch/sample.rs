//! Webhooks as Nuvouch would send them.

use serde_json::{Value, json};

use crate::providers::Sample;
use crate::providers::sample::fresh_id;
use crate::time;

pub(super) fn body(sample: &Sample) -> Value {
    let (object, state) = sample.parts();
    let now = time::format(sample.now);
    let data = if object == "connection" {
        json!({ "connection": { "id": sample.id, "subject": { "id": "cus_sample", "label": "Sample customer" }, "linkedAt": now } })
    } else {
        json!({ "approvalRequest": { "id": sample.id, "externalRequestId": sample.order, "status": state, "decidedAt": now } })
    };
    json!({ "type": format!("nuvouch.{}", sample.event), "deliveryId": fresh_id("dlv_"), "createdAt": now, "data": data })
}

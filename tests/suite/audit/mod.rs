//! The log as auditors and operators meet it.

mod erasure;
mod evidence;
mod fixture;
mod format_1;
mod format_2;
mod format_3;
mod moving;
mod reading;
mod tampering;
mod upgrade;

pub use format_1::in_format_1;

use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{nexus, signed, webhook};
use serde_json::{Value, json};

/// A running service whose log holds most sorts of entry, and a row in every table.
pub fn eventful(backend: Backend) -> Paystate {
    let service = Paystate::new(backend).set("claims", "retry_seconds = []").started();
    service.deliver(&nexus("settled", "A"));
    service.deliver(&nexus("escrowed", "A"));
    service.deliver(&webhook("nuvouch", "approval_request.approved", "r1", "req_1"));
    service.register("A", json!({ "aliases": ["req_1"], "amount": { "value": "25", "currency": "USDC" } }));
    service.deliver(&nexus("teleported", "A"));
    service.deliver(&signed("veto", "not JSON"));
    service.deliver(&nexus("expired", "B"));
    service.deliver(&nexus("escrowed", "B"));
    service.resolve("illegal_transition", "accept").ok();
    service.deliver(&webhook("nuvei", "kyc.missing_data", "S1", "S1"));
    service.deliver(&webhook("nuvouch", "connection.accepted", "conn_1", ""));
    service.work();
    service.post("/v1/erasures", json!({ "source": "nuvouch", "kind": "connection", "entity": "conn_1" }));
    service.deliver(&webhook("veto", "order.settled", "ord_1", "C"));
    service.fail(&service.claim(json!({}))[0], "out of stock");
    service.post(
        "/v1/entities/nuvei/payout/P1/observations",
        json!({ "state": "processed", "seller": "S1", "note": "Seen" }),
    );
    service.deliver(&webhook("nerve", "purchase.pending", "pur_1", "D"));
    service.deliver(&webhook("veto", "order.settled", "ord_2", "E").edited(|body| body["livemode"] = json!(false)));
    ["pause", "resume"].iter().for_each(|verb| drop(service.post(&format!("/v1/delivery/{verb}"), json!({}))));
    service
}

/// Everything that the API shows of the stored state, but for retry clocks.
pub fn everything(service: &Paystate) -> Value {
    fn forget_clocks(value: &mut Value) {
        match value {
            Value::Object(fields) => {
                fields.remove("last_error");
                fields.values_mut().for_each(forget_clocks);
            }
            Value::Array(items) => items.iter_mut().for_each(forget_clocks),
            _ => {}
        }
    }
    let mut all =
        json!(["events", "orders", "entities", "effects", "reviews"].map(|list| service.all(&format!("/v1/{list}"))));
    forget_clocks(&mut all);
    all
}

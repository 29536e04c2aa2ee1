//! What a webhook costs on disk, with everything that it causes.

use paystate_tests::service::Backend;
use paystate_tests::webhooks::webhook;
use serde_json::json;

use crate::measure::{CONNECTIONS, send, stored_bytes};
use crate::mix::random_id;

/// Payments that are escrowed, settled and completed, in webhooks of 440 bytes.
pub fn disk(backend: Backend) {
    const PAYMENTS: usize = 20_000;
    let mut service = crate::service(backend);
    let payments: Vec<_> =
        (0..PAYMENTS).map(|_| (format!("PAY-{}", random_id()), format!("ORD-{}", &random_id()[..16]))).collect();
    for event in ["payment.escrowed", "payment.settled", "payment.completed"] {
        let padded = |(id, order): &(String, String)| {
            let short = webhook("nexus", event, id, order).edited(|body| body["created_at"] = json!(""));
            short.edited(|body| body["created_at"] = json!("0".repeat(440 - short.body.len())))
        };
        send(&service, CONNECTIONS, payments.iter().map(padded));
    }
    for moment in ["with its effects pending", "with its effects done"] {
        service.stop();
        let bytes = stored_bytes(&service, backend);
        println!("bytes for a 440-byte webhook, {moment}: {}", bytes as usize / (3 * PAYMENTS));
        service.start();
        service.work();
    }
}

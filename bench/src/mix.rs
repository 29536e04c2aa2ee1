//! Traffic as a business sees it: five providers, random ids, late events and duplicates.

use paystate_tests::client::Message;
use paystate_tests::webhooks::webhook;
use rand::seq::IndexedRandom;

/// An entity's events come this many requests apart.
const IN_FLIGHT: usize = 2000;
const LATE: f64 = 0.1;
const DUPLICATED: f64 = 0.05;

/// Each story's share of 20, its provider and its events.
const STORIES: [(u32, &str, &[&str]); 6] = [
    (10, "nexus", &["payment.escrowed", "payment.settled", "payment.completed"]),
    (1, "nexus", &["payment.escrowed", "payment.refunded"]),
    (3, "veto", &["order.accepted", "order.settled"]),
    (3, "nerve", &["purchase.pending", "purchase.settling", "purchase.completed"]),
    (1, "nuvouch", &["approval_request.pending", "approval_request.approved"]),
    (2, "nuvei", &["transaction.pending_settlement", "transaction.reconciled"]),
];

pub fn random_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// At least `count` webhooks. Their orders' references are added to `orders`.
pub fn mix(count: usize, orders: &mut Vec<String>) -> Vec<Message> {
    let mut webhooks = Vec::new();
    while webhooks.len() < count {
        let mut waves: [Vec<Message>; 4] = Default::default();
        for _ in 0..IN_FLIGHT.min(count / 3) {
            let (_, provider, events) = STORIES.choose_weighted(&mut rand::rng(), |story| story.0).unwrap();
            let (id, order, mut events) = (random_id(), format!("ORD-{}", &random_id()[..16]), events.to_vec());
            if rand::random_bool(LATE) {
                events.swap(0, 1);
            }
            for (wave, event) in events.into_iter().enumerate() {
                let webhook = webhook(provider, event, &id, &order);
                waves[wave + 1].extend(rand::random_bool(DUPLICATED).then(|| webhook.clone()));
                waves[wave].push(webhook);
            }
            orders.push(order);
        }
        webhooks.extend(waves.into_iter().flatten());
    }
    webhooks
}

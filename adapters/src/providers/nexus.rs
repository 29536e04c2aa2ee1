//! Nexus, also called XAgent: HMAC-SHA256 over `timestamp.body`, under either name.

use std::borrow::Cow;

use paystate_domain::machine::NexusPayment;
use paystate_domain::{Detail, Kind, Millis, State};
use serde_json::{Value, json};

use super::json::Object;
use super::sample::{fresh_id, plain_event};
use super::signature::{header, hmac_sha256, prefixed_hex};
use super::{Adapter, Api, Headers, Proof, Refused, Said, Sample, Source, Unreadable};
use crate::time;

const KIND: Kind = Kind::NexusPayment;
const NEXUS_HEADERS: (&str, &str) = ("x-nexus-timestamp", "x-nexus-signature");
const XAGENT_HEADERS: (&str, &str) = ("x-xagent-timestamp", "x-xagent-signature");

pub(super) struct Nexus;

fn signature(secret: &[u8], timestamp: &str, body: &[u8]) -> Vec<u8> {
    hmac_sha256(secret, &[timestamp.as_bytes(), b".", body])
}

fn state_of(event: &str) -> Option<State> {
    match event {
        "dispute.opened" | "payment.dispute_opened" => KIND.state("disputed"),
        "dispute.resolved" => KIND.state("dispute_resolved"),
        _ => KIND.state(event.strip_prefix("payment.")?),
    }
}

/// Whether the payment names a merchant, and not the source's. The product's two names make the same merchant.
pub(crate) fn is_foreign(source: &Source, payment: &Object) -> bool {
    let plain = |did: &str| did.trim().to_lowercase().replacen("did:xagent:", "did:nexus:", 1);
    source
        .merchant_did
        .as_ref()
        .zip(payment.text("merchant_did"))
        .is_some_and(|(ours, theirs)| plain(ours) != plain(&theirs))
}

/// Reads a payment, which has the same fields in a webhook and in the API.
pub(crate) fn payment(data: &Object, state: Result<Option<State>, Unreadable>) -> Said {
    let mut said = Said::new(Some(KIND), state);
    let id = ["nexus_payment_id", "xagent_payment_id"].iter().find_map(|name| data.text(name));
    said.id = id.map(Cow::into_owned);
    said.order = data.text("merchant_order_ref").map(Cow::into_owned);
    said.amount = data.amount("amount_display");
    said.copy(data, &[(Detail::MerchantDid, "merchant_did"), (Detail::PayerWallet, "payer_wallet")]);
    said.copy(data, &[(Detail::TxHash, "tx_hash"), (Detail::DepositTxHash, "deposit_tx_hash")]);
    said.copy(&data.object("settlement"), &[(Detail::TxHash, "tx_hash")]);
    let escrow = data.object("escrow");
    said.deadline = escrow.text("release_deadline").and_then(|deadline| time::parse(&deadline));
    said.copy(
        &escrow,
        &[
            (Detail::DepositTxHash, "deposit_tx_hash"),
            (Detail::ReleaseDeadline, "release_deadline"),
            (Detail::DisputeDeadline, "dispute_deadline"),
        ],
    );
    said.copy(
        &data.object("cancellation"),
        &[
            (Detail::CancelledBy, "cancelled_by"),
            (Detail::CancelReason, "cancel_reason"),
            (Detail::RefundTxHash, "refund_tx_hash"),
        ],
    );
    said
}

impl Adapter for Nexus {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(300)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let (time_name, signature_name) =
            if headers.get(XAGENT_HEADERS.1).is_some() { XAGENT_HEADERS } else { NEXUS_HEADERS };
        let (given, timestamp) = (header(headers, signature_name)?, header(headers, time_name)?);
        let time = time::parse_seconds(timestamp).ok_or_else(|| Refused::malformed(time_name, "a count of seconds"))?;
        let genuine =
            source.signed(&[prefixed_hex(signature_name, given)?], |secret| signature(secret, timestamp, body));
        Ok(Proof {
            genuine,
            headers: vec![(time_name, timestamp), (signature_name, given)],
            time: Some(time),
            key: None,
        })
    }

    fn read(&self, source: &Source, body: &Object, _: &dyn Headers) -> Said {
        let data = body.object("data");
        let state = match is_foreign(source, &data) {
            true => Err("the payment is another merchant's than the source's merchant_did".into()),
            // `data.status` lags behind the event, so it is not read.
            false => Said::state(body, "event_type", state_of),
        };
        payment(&data, state).keyed(body.text("event_id"))
    }

    fn unwrap<'a>(&self, body: &Object<'a>) -> Option<&'a str> {
        body.raw("event_type").and(body.raw("data"))
    }

    fn own_settings(&self) -> &'static [&'static str] {
        &["merchant_did", "confirm_fulfilment", "escrow_seconds"]
    }

    fn advice(&self, _: &Source, api: Option<&Api>) -> Option<&'static str> {
        let sweeps = api.is_some_and(|api| api.merchant_did.is_some());
        (!sweeps).then_some("needs api_url and merchant_did to find payments whose webhooks are lost")
    }

    fn event(&self, _: &Source, state: State) -> String {
        match state {
            State::NexusPayment(NexusPayment::Disputed) => "dispute.opened".to_owned(),
            State::NexusPayment(NexusPayment::DisputeResolved) => "dispute.resolved".to_owned(),
            _ => plain_event(state),
        }
    }

    fn sample_id(&self, _: &str, order: &str) -> String {
        format!("PAY-{order}")
    }

    fn sample(&self, source: &Source, sample: &Sample) -> Value {
        json!({
            "event_id": fresh_id("WHEVT-"),
            "event_type": sample.event,
            "created_at": time::format(sample.now),
            "data": {
                "nexus_payment_id": sample.id,
                "merchant_order_ref": sample.order,
                "merchant_did": source.merchant_did.as_deref().unwrap_or("did:nexus:196:sample_shop"),
                "status": sample.parts().1.to_uppercase(),
                "amount": sample.minor_units(6),
                "amount_display": sample.value(),
                "currency": sample.currency("USDC"),
                "chain_id": 196,
                "payer_wallet": "0x00000000000000000000000000000000000000a1",
            },
        })
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        let timestamp = (now / 1000).to_string();
        let signature = format!("sha256={}", hex::encode(signature(source.first_secret(), &timestamp, body)));
        vec![(NEXUS_HEADERS.0, timestamp), (NEXUS_HEADERS.1, signature)]
    }
}

//! Nexus's events and payments.

use std::borrow::Cow;

use paystate_domain::{Detail, Kind, State};

use crate::providers::json::Object;
use crate::providers::{Snapshot, Unreadable};
use crate::time;

const KIND: Kind = Kind::NexusPayment;

fn state_of(event: &str) -> Option<State> {
    match event {
        "dispute.opened" | "payment.dispute_opened" => KIND.state("disputed"),
        "dispute.resolved" => KIND.state("dispute_resolved"),
        _ => KIND.state(event.strip_prefix("payment.")?),
    }
}

/// Whether the payment names a merchant, and not the source's. The product's two names make the same merchant.
fn is_foreign(merchant: Option<&str>, payment: &Object) -> bool {
    let plain = |did: &str| did.trim().to_lowercase().replacen("did:xagent:", "did:nexus:", 1);
    merchant.zip(payment.text("merchant_did")).is_some_and(|(ours, theirs)| plain(ours) != plain(&theirs))
}

/// Reads a payment, which has the same fields in a webhook and in the API.
fn payment(data: &Object, state: Result<Option<State>, Unreadable>) -> Snapshot {
    let mut snapshot = Snapshot::new(Some(KIND), state);
    let id = ["nexus_payment_id", "xagent_payment_id"].iter().find_map(|name| data.text(name));
    snapshot.id = id.map(Cow::into_owned);
    snapshot.order = data.text("merchant_order_ref").map(Cow::into_owned);
    snapshot.amount = data.amount("amount_display");
    snapshot.copy(data, &[(Detail::MerchantDid, "merchant_did"), (Detail::PayerWallet, "payer_wallet")]);
    snapshot.copy(data, &[(Detail::TxHash, "tx_hash"), (Detail::DepositTxHash, "deposit_tx_hash")]);
    snapshot.copy(&data.object("settlement"), &[(Detail::TxHash, "tx_hash")]);
    let escrow = data.object("escrow");
    snapshot.deadline = escrow.text("release_deadline").and_then(|deadline| time::parse(&deadline));
    snapshot.copy(
        &escrow,
        &[
            (Detail::DepositTxHash, "deposit_tx_hash"),
            (Detail::ReleaseDeadline, "release_deadline"),
            (Detail::DisputeDeadline, "dispute_deadline"),
        ],
    );
    snapshot.copy(
        &data.object("cancellation"),
        &[
            (Detail::CancelledBy, "cancelled_by"),
            (Detail::CancelReason, "cancel_reason"),
            (Detail::RefundTxHash, "refund_tx_hash"),
        ],
    );
    snapshot
}

fn polled_state(status: &str) -> Option<State> {
    Kind::NexusPayment.state(match status {
        "awaiting_tx" | "broadcasted" => "created",
        "tx_failed" | "risk_rejected" => "failed",
        "dispute_open" => "disputed",
        other => other,
    })
}

pub(super) fn event(merchant: Option<&str>, body: &Object) -> Snapshot {
    let data = body.object("data");
    let state = if is_foreign(merchant, &data) {
        Err("the payment is another merchant's than the source's merchant_did".into())
    } else {
        // `data.status` lags behind the event, so it is not read.
        Snapshot::state(body, "event_type", state_of)
    };
    let time = body.text("created_at").and_then(|at| time::parse_micros(&at));
    Snapshot { time, ..payment(&data, state) }.keyed(body.text("event_id"))
}

pub(super) fn row(merchant: Option<&str>, row: &Object) -> Option<Snapshot> {
    (!is_foreign(merchant, row)).then(|| payment(row, Snapshot::state(row, "status", polled_state)))
}

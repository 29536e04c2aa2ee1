//! What can follow a sale: refunds, disputes, Radar's doubts, and payouts.

use paystate_domain::Kind;

use super::fields::{id_in, in_currency, of_kind};
use crate::providers::Snapshot;
use crate::providers::json::Object;

fn about_payment(kind: Kind, object: &Object, name: impl Fn(&str) -> &str) -> Snapshot {
    let state = Snapshot::state(object, "status", |status| kind.state(name(status)));
    Snapshot { payment: id_in(object, "payment_intent"), ..of_kind(kind, object, state) }
}

pub(super) fn refund(object: &Object) -> Snapshot {
    let mut snapshot = about_payment(Kind::StripeRefund, object, |status| match status {
        "requires_action" => "pending",
        "canceled" | "cancelled" => "failed",
        other => other,
    });
    if object.word("reason").as_deref() == Some("expired_uncaptured_charge") {
        snapshot.particulars.released = snapshot.amount.clone();
    }
    snapshot
}

pub(super) fn dispute(object: &Object) -> Snapshot {
    let case_type = object.object("payment_method_details").object("card").word("case_type");
    about_payment(Kind::StripeDispute, object, |status| match status {
        "warning_closed" => "inquiry_closed",
        // A blocked dispute costs the shop nothing. One that is resolved is paid for by a refund.
        "prevented" if case_type.as_deref() == Some("block") => "won",
        "prevented" => "lost",
        "needs_response" | "under_review" => "open",
        _ if status.starts_with("warning_") => "inquiry",
        _ if status.starts_with("appeal_") => "open",
        other => other,
    })
}

/// A payout is negative when Stripe draws on the shop's bank account.
pub(super) fn payout(object: &Object) -> Snapshot {
    let kind = Kind::StripePayout;
    let snapshot = of_kind(kind, object, Snapshot::state(object, "status", |status| kind.state(status)));
    let drawn = object.raw("amount").and_then(|units| in_currency(object, units.strip_prefix('-')?));
    Snapshot { amount: drawn.map(|drawn| drawn.negated()).or(snapshot.amount), ..snapshot }
}

fn risk(id: Option<String>, payment: Option<String>, state: &str) -> Snapshot {
    let kind = Kind::StripeRisk;
    Snapshot { id, payment, ..Snapshot::new(Some(kind), Ok(kind.state(state))) }
}

pub(super) fn review(event: &str, object: &Object) -> Snapshot {
    let state = match object.word("closed_reason").as_deref() {
        Some("approved" | "acknowledged") => "cleared",
        None if event != "closed" => "open",
        _ => "confirmed",
    };
    risk(id_in(object, "id"), id_in(object, "payment_intent"), state)
}

/// Stripe never clears one.
pub(super) fn fraud_warning(object: &Object) -> Snapshot {
    risk(id_in(object, "id"), id_in(object, "payment_intent"), "open")
}

/// An intent that is under review names that review, and may come before it.
pub(super) fn review_of(intent: &Object) -> Option<Snapshot> {
    Some(risk(Some(id_in(intent, "review")?), id_in(intent, "id"), "open"))
}

//! Stripe's envelope, and which reader each type of event goes to.

use paystate_domain::Kind;

use super::fields::{PAYMENT, created, id_in};
use super::{Stripe, aftermath, billing, sales};
use crate::providers::Snapshot;
use crate::providers::json::Object;

const THIN: &str = "it is a thin event, which has no object; set the endpoint's payload style to snapshot";

/// A connected account has no single status.
fn account(object: &Object) -> Snapshot {
    let requirements = object.object("requirements");
    let is_due = |list: &str| requirements.array(list).is_some_and(|items| !items.is_empty());
    let state = if requirements.word("disabled_reason").is_some_and(|reason| reason.starts_with("rejected.")) {
        "rejected"
    } else if object.flag("payouts_enabled") == Ok(Some(true)) {
        "active"
    } else if is_due("currently_due") || is_due("past_due") {
        "missing_data"
    } else {
        "in_progress"
    };
    let kind = Kind::StripeKyc;
    Snapshot { id: id_in(object, "id"), ..Snapshot::new(Some(kind), Ok(kind.state(state))) }
}

/// A fulfil carries each such object under this name.
fn named(name: &str, mut snapshot: Snapshot) -> Snapshot {
    snapshot.particulars.object = Some(name.to_owned());
    snapshot
}

fn only_if(is_on: bool, snapshot: Snapshot) -> Snapshot {
    if is_on { snapshot } else { snapshot.needless() }
}

impl Stripe {
    fn read_object(&self, event: &str, body: &Object, object: &Object) -> Snapshot {
        // Until then, Stripe reported the release of uncaptured money as a refund.
        let is_old = body.text("api_version").is_some_and(|version| *version < *"2025-03-31");
        let order_from = &self.order_from;
        match event.rsplit_once('.').unwrap_or_default() {
            _ if body.word("object").as_deref() == Some("v2.core.event") => Snapshot::new(None, Err(THIN.into())),
            _ if event.is_empty() => Snapshot::new(None, Err("type is missing".into())),
            ("payment_intent", verb) => named("payment_intent", sales::intent(order_from, verb, object, is_old)),
            ("checkout.session", verb) => named("checkout_session", sales::session(self, verb, object)),
            ("invoice", verb) => only_if(self.billing, named("invoice", billing::invoice(order_from, verb, object))),
            ("invoice_payment", verb) => only_if(self.billing, billing::invoice_payment(verb, object)),
            ("customer.subscription", _) => only_if(self.billing, billing::subscription(object)),
            ("refund" | "charge.refund", _) => aftermath::refund(object),
            ("charge.dispute", _) => aftermath::dispute(object),
            ("review", verb) => aftermath::review(verb, object),
            ("radar.early_fraud_warning", _) => aftermath::fraud_warning(object),
            ("payout", _) => aftermath::payout(object),
            ("account", "updated") => only_if(self.connect, account(object)),
            _ => sales::charge(order_from, event, object, is_old),
        }
    }

    pub(super) fn read_event(&self, body: &Object) -> Vec<Snapshot> {
        let event = body.word("type").unwrap_or_default();
        let object = body.object("data").object("object");
        let mut own = self.read_object(&event, body, &object);
        own.time = body.seconds("created");
        let charge = ["latest_charge", "charge", "id"]
            .into_iter()
            .filter_map(|name| id_in(&object, name))
            .find(|id| id.starts_with("ch_"));
        own.particulars.known_as = charge.and_then(|id| paystate_domain::Id::new(id).ok());
        own.particulars.created_at = created(&object);
        if matches!(own.kind, Some(PAYMENT | Kind::StripePayout)) {
            own.seller = id_in(body, "account");
        }
        // A debit can begin and fail within one second.
        if event == "payment_intent.payment_failed" && object.container("last_payment_error").is_some() {
            own.time = own.time.map(|micros| micros + 1);
        }
        let review = if event.starts_with("payment_intent.") { aftermath::review_of(&object) } else { None };
        let review = review.map(|review| Snapshot { time: own.time, ..review });
        let all = [own].into_iter().chain(review);
        all.map(|snapshot| snapshot.keyed(body.text("id")).in_mode(body, self.livemode)).collect()
    }
}

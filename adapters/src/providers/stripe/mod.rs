//! Stripe. It signs as Veto does. A PaymentIntent and its Checkout Session are one payment.

mod sample;

use std::borrow::Cow;

use paystate_domain::{Amount, Kind, Millis, State};
use secrecy::ExposeSecret;
use serde_json::Value;

use super::json::Object;
use super::settings::require;
use super::{Adapter, Api, Headers, Misconfigured, Proof, Refused, Said, Sample, Source, Unreadable};
use crate::time;

const HEADER: &str = "stripe-signature";
const PAYMENT: Kind = Kind::StripePayment;

const THIN: &str = "it is a thin event, which has no object; set the endpoint's payload style to snapshot";

pub(super) struct Stripe;

/// Stripe's own table, which differs from ISO 4217 for ISK, UGX and MGA.
fn places(currency: &str) -> usize {
    match currency.trim().to_uppercase().as_str() {
        "BIF" | "CLP" | "DJF" | "GNF" | "JPY" | "KMF" | "KRW" | "MGA" | "PYG" | "RWF" | "VND" | "VUV" | "XAF"
        | "XOF" | "XPF" => 0,
        "BHD" | "JOD" | "KWD" | "OMR" | "TND" => 3,
        _ => 2,
    }
}

fn amount(object: &Object, field: &str) -> Option<Amount> {
    let currency = object.text("currency")?;
    Amount::from_minor_units(&object.whole(field)?, places(&currency), &currency).ok()
}

pub(crate) fn created(object: &Object) -> Option<Millis> {
    time::parse_seconds(&object.whole("created")?)
}

/// The id in a field, which may also hold the whole object.
fn id_in(object: &Object, field: &str) -> Option<String> {
    object.text(field).or_else(|| object.object(field).text("id")).map(Cow::into_owned)
}

fn of_kind(kind: Kind, object: &Object, state: Result<Option<State>, Unreadable>) -> Said {
    Said { id: id_in(object, "id"), amount: amount(object, "amount"), ..Said::new(Some(kind), state) }
}

fn intent(source: &Source, event: &str, object: &Object) -> Said {
    let state_of = |status: &str| match status {
        "requires_payment_method" | "requires_confirmation" | "requires_action" => PAYMENT.state("open"),
        "requires_capture" => PAYMENT.state("authorized"),
        "processing" | "succeeded" | "canceled" | "cancelled" => PAYMENT.state(status),
        _ => None,
    };
    // An intent has no failed status.
    let state =
        if event == "payment_failed" { Ok(PAYMENT.state("failed")) } else { Said::state(object, "status", state_of) };
    let received =
        amount(object, "amount_received").filter(|_| matches!(state, Ok(state) if state == PAYMENT.state("succeeded")));
    let said = of_kind(PAYMENT, object, state);
    Said {
        order: source.order_from.text(object),
        stand_in: true,
        estimate: received.is_none(),
        amount: received.or(said.amount),
        ..said
    }
}

fn session(source: &Source, event: &str, object: &Object) -> Said {
    let (mode, own, intent) = (object.word("mode"), id_in(object, "id"), id_in(object, "payment_intent"));
    let state_of = |status: &str| match status {
        "paid" | "no_payment_required" => PAYMENT.state("succeeded"),
        "unpaid" => PAYMENT.state("processing"),
        _ => None,
    };
    let state = match event {
        "completed" => Said::state(object, "payment_status", state_of),
        "async_payment_succeeded" => Ok(PAYMENT.state("succeeded")),
        "async_payment_failed" => Ok(PAYMENT.state("failed")),
        "expired" => Ok(PAYMENT.state("canceled")),
        other => Err(Said::unknown("session event", other)),
    };
    let said = Said {
        id: intent.or(own.clone()),
        also: own.clone(),
        order: source.order_from.text(object),
        fallback: own,
        amount: amount(object, "amount_total"),
        estimate: true,
        ..Said::new(Some(PAYMENT), state)
    };
    // A card that is saved, or a free trial, is no sale.
    let is_free = object.word("payment_status").as_deref() == Some("no_payment_required");
    if mode.as_deref() == Some("setup") || (is_free && mode.as_deref() != Some("payment")) {
        said.needless()
    } else {
        said
    }
}

/// A charge is no entity of ours, but it names one. So erasing an order finds its charges.
fn charge(source: &Source, event: &str, object: &Object) -> Said {
    let (id, refunded) = (id_in(object, "payment_intent"), amount(object, "amount_refunded"));
    let state = if refunded.is_some() { Ok(None) } else { Err("amount_refunded cannot be read".into()) };
    let said = Said { id, refunded, stand_in: true, ..Said::new(Some(PAYMENT), state) };
    if event == "charge.refunded" && said.id.is_some() {
        said
    } else {
        Said { order: source.order_from.text(object), ..said }.needless()
    }
}

fn reversal(kind: Kind, object: &Object, name: fn(&str) -> &str) -> Said {
    let state = Said::state(object, "status", |status| kind.state(name(status)));
    Said { payment: id_in(object, "payment_intent"), ..of_kind(kind, object, state) }
}

fn refund_state(status: &str) -> &str {
    match status {
        "requires_action" => "pending",
        "canceled" | "cancelled" => "failed",
        other => other,
    }
}

fn dispute_state(status: &str) -> &str {
    match status {
        "warning_closed" => "inquiry_closed",
        "prevented" => "lost",
        "needs_response" | "under_review" => "open",
        _ if status.starts_with("warning_") => "inquiry",
        _ if status.starts_with("appeal_") => "open",
        other => other,
    }
}

impl Adapter for Stripe {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(300)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        source.verify_stamped(HEADER, headers, body)
    }

    fn read(&self, source: &Source, body: &Object, _: &dyn Headers) -> Said {
        let (event, object) = (body.word("type").unwrap_or_default(), body.object("data").object("object"));
        let said = match event.rsplit_once('.').unwrap_or_default() {
            _ if body.word("object").as_deref() == Some("v2.core.event") => Said::new(None, Err(THIN.into())),
            _ if event.is_empty() => Said::new(None, Err("type is missing".into())),
            ("payment_intent", verb) => intent(source, verb, &object),
            ("checkout.session", verb) => session(source, verb, &object),
            ("refund" | "charge.refund", _) => reversal(Kind::StripeRefund, &object, refund_state),
            ("charge.dispute", _) => reversal(Kind::StripeDispute, &object, dispute_state),
            ("payout", _) => of_kind(
                Kind::StripePayout,
                &object,
                Said::state(&object, "status", |status| Kind::StripePayout.state(status)),
            ),
            _ => charge(source, &event, &object),
        };
        Said { time: created(body).and_then(|at| at.checked_mul(1000)), ..said }
            .keyed(body.text("id"))
            .in_mode(body, source)
    }

    fn unwrap<'a>(&self, body: &Object<'a>) -> Option<&'a str> {
        body.object("data").raw("object")
    }

    fn own_settings(&self) -> &'static [&'static str] {
        &["livemode", "order_from"]
    }

    fn check(&self, source: &Source, api: Option<&Api>) -> Result<(), Misconfigured> {
        let is_api_key = |secret: &str| ["sk_", "rk_", "pk_"].iter().any(|start| secret.starts_with(start));
        let has_api_key = source.secrets.iter().any(|secret| is_api_key(secret.expose_secret()));
        require(!has_api_key, "secrets", "holds an API key; use the endpoint's signing secret, which begins whsec_")?;
        let other_mode = if source.livemode { "_test_" } else { "_live_" };
        let fits =
            api.and_then(|api| api.token.as_ref()).is_none_or(|key| key.expose_secret().get(2..8) != Some(other_mode));
        require(fits, "api_token", "is a key for the other mode; use one that matches livemode")
    }

    fn advice(&self, source: &Source, _: Option<&Api>) -> Option<&'static str> {
        let advice =
            "takes client_reference_id for the order; if yours holds a customer's id, leave it out of order_from";
        source.order_from.has("client_reference_id").then_some(advice)
    }

    fn event(&self, _: &Source, state: State) -> String {
        sample::event(state)
    }

    fn events(&self, source: &Source) -> Vec<String> {
        [source.state_events(), sample::FURTHER_EVENTS.map(str::to_owned).into()].concat()
    }

    fn sample_id(&self, object: &str, order: &str) -> String {
        sample::id(object, order)
    }

    fn sample(&self, source: &Source, sample: &Sample) -> Value {
        sample::body(source, sample)
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        source.sign_stamped(HEADER, body, now)
    }
}

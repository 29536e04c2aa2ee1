//! Veto: `t=…,v1=…`, where any `v1` may be the HMAC-SHA256 of `t.body`.

use std::borrow::Cow;

use paystate_domain::{Detail, Kind, Millis, State};
use secrecy::ExposeSecret;
use serde_json::{Value, json};

use super::json::Object;
use super::sample::fresh_id;
use super::settings::require;

use super::{Adapter, Api, Headers, Misconfigured, Proof, Refused, Said, Sample, Source, Unreadable};

const KIND: Kind = Kind::VetoOrder;
const HEADER: &str = "veto-signature";

pub(super) struct Veto;

/// Reads an order, which has the same fields in a webhook and in the API.
pub(crate) fn order(source: &Source, object: &Object, state: Result<Option<State>, Unreadable>) -> Said {
    let mut said = Said::new(Some(KIND), state);
    said.id = object.text("id").map(Cow::into_owned);
    said.order = object.text("session_id").map(Cow::into_owned);
    // The mock rail moves no money, and Veto's SDK turns it on by default.
    said.wrong_mode =
        source.livemode && ["rail_name", "rail"].iter().any(|name| object.word(name).as_deref() == Some("mock"));
    said.amount = object.object("total").amount("total");
    said.copy(
        object,
        &[
            (Detail::AgentId, "agent_id"),
            (Detail::Rail, "rail_name"),
            (Detail::SettlementRef, "settlement_ref"),
            (Detail::ReceiptId, "receipt_id"),
        ],
    );
    said
}

impl Adapter for Veto {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(300)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        source.verify_stamped(HEADER, headers, body)
    }

    fn read(&self, source: &Source, body: &Object, _: &dyn Headers) -> Said {
        let state = Said::state(body, "type", |event| KIND.state(event.strip_prefix("order.")?));
        order(source, &body.object("data").object("object"), state).keyed(body.text("id")).in_mode(body, source)
    }

    fn unwrap<'a>(&self, body: &Object<'a>) -> Option<&'a str> {
        body.object("data").raw("object")
    }

    fn own_settings(&self) -> &'static [&'static str] {
        &["livemode"]
    }

    /// Veto's feed does not mark test orders. The key alone decides which ones it shows.
    fn check(&self, source: &Source, api: Option<&Api>) -> Result<(), Misconfigured> {
        let other_mode = if source.livemode { "veto_test_" } else { "veto_live_" };
        let fits =
            api.and_then(|api| api.token.as_ref()).is_none_or(|key| !key.expose_secret().starts_with(other_mode));
        require(fits, "api_token", "is a key for the other mode; use one that matches livemode")
    }

    fn sample_id(&self, _: &str, order: &str) -> String {
        format!("ord-{order}")
    }

    fn sample(&self, source: &Source, sample: &Sample) -> Value {
        let total = json!({ "currency": sample.currency("USD"), "total": sample.value() });
        json!({
            "id": fresh_id("evt_"),
            "type": sample.event,
            "created": sample.now / 1000,
            "livemode": source.livemode,
            "api_version": "v1",
            "data": { "object": { "id": sample.id, "session_id": sample.order, "total": total, "rail_name": "x402" } },
        })
    }

    fn sign(&self, source: &Source, body: &[u8], now: Millis) -> Vec<(&'static str, String)> {
        source.sign_stamped(HEADER, body, now)
    }
}

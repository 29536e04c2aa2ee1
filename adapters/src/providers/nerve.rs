//! Nerve, now Manifest Financial: Basic authentication, with no signature and no event id.

use std::borrow::Cow;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use paystate_domain::{Amount, Detail, Digest, Key, Kind, Millis, Provider};
use secrecy::ExposeSecret;
use serde_json::{Value, json};

use super::json::{self, Object};
use super::settings::require;
use super::signature::header;
use super::{Adapter, Api, Headers, Misconfigured, Proof, Refused, Said, Sample, Source};

const HEADER: &str = "authorization";

/// Nerve does not document its events' data, so the likely names of the total are tried in turn.
const AMOUNT_FIELDS: [&str; 5] = ["total_in_cents", "total_amount_in_cents", "amount_in_cents", "total", "amount"];

pub(super) struct Nerve;

fn order_ref(holder: &Object) -> Option<String> {
    holder.object("user_data").text("order_ref").map(Cow::into_owned)
}

/// What a cent is in a currency that has no hundredths is not certain, so such an amount stays unknown.
fn amount(data: &Object) -> Option<Amount> {
    let field = AMOUNT_FIELDS.iter().find(|name| data.raw(name).is_some())?;
    let currency = if data.raw("currency").is_some() { data.text("currency")? } else { "USD".into() };
    let amount = Amount::from_minor_units(&data.whole(field)?, 2, &currency).ok()?;
    let places = iso_currency::Currency::from_code(amount.currency()).and_then(|known| known.exponent());
    places.is_none_or(|places| places == 2).then_some(amount)
}

/// Reads an event's data, or the same object from the API.
pub(crate) fn object(kind: Kind, id: Option<String>, data: &Object) -> Said {
    let is_stated = !kind.states().is_empty() && data.text("status").is_some();
    let state = if is_stated { Said::state(data, "status", |status| kind.state(status)) } else { Ok(None) };
    let mut said = Said { id, order: order_ref(data).filter(|_| kind.is_payment()), ..Said::new(Some(kind), state) };
    said.amount = amount(data);
    said.copy(
        data,
        &[
            (Detail::Buyer, "buyer"),
            (Detail::AccountConnection, "account_connection"),
            (Detail::ExternalId, "external_id"),
        ],
    );
    said
}

impl Adapter for Nerve {
    fn default_tolerance_seconds(&self) -> Option<i64> {
        None
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, _: &[u8]) -> Result<Proof<'a>, Refused> {
        let basic = header(headers, HEADER)?.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
        let given = basic.and_then(|(_, credentials)| BASE64_STANDARD.decode(credentials.trim()).ok());
        let given = given.ok_or_else(|| Refused::malformed(HEADER, "Basic <base64>"))?;
        // Digests are compared, so the time taken does not tell the password's length.
        let digest = |credentials: &[u8]| Digest::of(&[credentials]).0.to_vec();
        Ok(Proof { genuine: source.signed(&[digest(&given)], digest), headers: Vec::new(), time: None, key: None })
    }

    fn read(&self, _: &Source, body: &Object, _: &dyn Headers) -> Said {
        let (event, id) = (body.text("event").unwrap_or_default(), body.text("id"));
        let mut said =
            match event.trim().to_lowercase().strip_suffix(".update").and_then(|label| Provider::Nerve.kind(label)) {
                Some(kind) => object(kind, id.clone().map(Cow::into_owned), &body.object("event_data")),
                None => Said::new(None, Err(Said::unknown("event", &event))),
            };
        said.order = said.order.or_else(|| order_ref(body)).filter(|_| said.kind.is_some_and(Kind::is_payment));
        // `id` is the object's, and two updates can share a second, so the data is part of the key.
        said.key = id.map(|id| {
            let (time, data) = (
                body.raw("timestamp").unwrap_or_default(),
                json::canonical(body.raw("event_data").unwrap_or_default()),
            );
            Key::of(&[event.as_bytes(), id.as_bytes(), time.as_bytes(), data.as_bytes()])
        });
        said
    }

    fn unwrap<'a>(&self, body: &Object<'a>) -> Option<&'a str> {
        body.raw("event").and(body.raw("event_data"))
    }

    fn advice(&self, _: &Source, api: Option<&Api>) -> Option<&'static str> {
        api.is_none()
            .then_some("needs api_url, since most of Nerve's updates give no status and refunds would go unseen")
    }

    fn check(&self, source: &Source, _: Option<&Api>) -> Result<(), Misconfigured> {
        let paired = source.secrets.iter().all(|secret| secret.expose_secret().contains(':'));
        require(paired, "secrets", r#"must each be "user:password" for nerve"#)
    }

    fn sample(&self, _: &Source, sample: &Sample) -> Value {
        let (object, status) = sample.parts();
        let cents: Value =
            sample.minor_units(2).parse::<u64>().map_or_else(|_| sample.minor_units(2).into(), Value::from);
        let data = match object {
            "purchase" => {
                json!({ "status": status, "total_in_cents": cents, "user_data": { "order_ref": sample.order } })
            }
            "payout" => json!({ "status": status, "amount_in_cents": cents }),
            "buyer" => json!({}),
            _ => json!({ "status": status }),
        };
        json!({ "event": format!("{object}.update"), "id": sample.id, "timestamp": sample.now / 1000, "event_data": data, "user_data": {} })
    }

    fn sign(&self, source: &Source, _: &[u8], _: Millis) -> Vec<(&'static str, String)> {
        vec![(HEADER, format!("Basic {}", BASE64_STANDARD.encode(source.first_secret())))]
    }
}

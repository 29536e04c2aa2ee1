//! Nerve's events and objects.

use std::borrow::Cow;

use paystate_domain::{Amount, Detail, Key, Kind, Provider};

use crate::providers::Snapshot;
use crate::providers::json::{self, Object};

/// Nerve does not document its events' data, so the likely names of the total are tried in turn.
const AMOUNT_FIELDS: [&str; 5] = ["total_in_cents", "total_amount_in_cents", "amount_in_cents", "total", "amount"];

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
pub(super) fn object(kind: Kind, id: Option<String>, data: &Object) -> Snapshot {
    let is_stated = !kind.states().is_empty() && data.text("status").is_some();
    let state = if is_stated { Snapshot::state(data, "status", |status| kind.state(status)) } else { Ok(None) };
    let mut snapshot = Snapshot { id, ..Snapshot::new(Some(kind), state) };
    if kind.is_payment() {
        snapshot.order = order_ref(data);
    }
    snapshot.amount = amount(data);
    snapshot.copy(
        data,
        &[
            (Detail::Buyer, "buyer"),
            (Detail::AccountConnection, "account_connection"),
            (Detail::ExternalId, "external_id"),
        ],
    );
    snapshot
}

pub(super) fn event(body: &Object) -> Snapshot {
    let event = body.text("event").unwrap_or_default();
    let id = body.text("id");
    let mut snapshot =
        match event.trim().to_lowercase().strip_suffix(".update").and_then(|label| Provider::Nerve.kind(label)) {
            Some(kind) => object(kind, id.clone().map(Cow::into_owned), &body.object("event_data")),
            None => Snapshot::new(None, Err(Snapshot::unknown("event", &event))),
        };
    if snapshot.order.is_none() && snapshot.kind.is_some_and(Kind::is_payment) {
        snapshot.order = order_ref(body);
    }
    snapshot.time = body.seconds("timestamp");
    // `id` is the object's, and two updates can share a second, so the data is part of the key.
    snapshot.key = id.map(|id| {
        let time = body.raw("timestamp").unwrap_or_default();
        let data = json::canonical(body.raw("event_data").unwrap_or_default());
        Key::of(&[event.as_bytes(), id.as_bytes(), time.as_bytes(), data.as_bytes()])
    });
    snapshot
}

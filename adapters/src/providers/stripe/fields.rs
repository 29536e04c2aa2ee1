//! The fields that many of Stripe's objects share.

use std::borrow::Cow;

use paystate_domain::{Amount, Kind, Millis, State};

use crate::providers::json::Object;
use crate::providers::{Snapshot, Unreadable};
use crate::time;

pub(super) const PAYMENT: Kind = Kind::StripePayment;

/// Stripe's own table, which differs from ISO 4217 for ISK, UGX and MGA.
pub(super) fn places(currency: &str) -> usize {
    match currency.trim().to_uppercase().as_str() {
        "BIF" | "CLP" | "DJF" | "GNF" | "JPY" | "KMF" | "KRW" | "MGA" | "PYG" | "RWF" | "VND" | "VUV" | "XAF"
        | "XOF" | "XPF" => 0,
        "BHD" | "JOD" | "KWD" | "OMR" | "TND" => 3,
        _ => 2,
    }
}

pub(super) fn in_currency(object: &Object, units: &str) -> Option<Amount> {
    let currency = object.text("currency")?;
    Amount::from_minor_units(units, places(&currency), &currency).ok()
}

pub(super) fn amount(object: &Object, field: &str) -> Option<Amount> {
    in_currency(object, &object.whole(field)?)
}

/// What is left of `amount` once the field's has been captured, if anything is.
pub(super) fn uncaptured(object: &Object, captured: &str) -> Option<Amount> {
    let units = |field: &str| object.whole(field)?.parse::<u64>().ok();
    let rest = units("amount")?.checked_sub(units(captured)?).filter(|rest| *rest > 0)?;
    in_currency(object, &rest.to_string())
}

pub(super) fn created(object: &Object) -> Option<Millis> {
    time::parse_seconds(&object.whole("created")?)
}

/// The id in a field, which may also hold the whole object.
pub(super) fn id_in(object: &Object, field: &str) -> Option<String> {
    object.text(field).or_else(|| object.object(field).text("id")).map(Cow::into_owned)
}

pub(super) fn of_kind(kind: Kind, object: &Object, state: Result<Option<State>, Unreadable>) -> Snapshot {
    Snapshot { id: id_in(object, "id"), amount: amount(object, "amount"), ..Snapshot::new(Some(kind), state) }
}

//! Veto's events and orders.

use std::borrow::Cow;

use paystate_domain::{Detail, Kind, State};

use crate::providers::json::Object;
use crate::providers::{Snapshot, Unreadable};
use crate::time;

const KIND: Kind = Kind::VetoOrder;

/// Reads an order, which has the same fields in a webhook and in the API.
fn order(livemode: bool, object: &Object, state: Result<Option<State>, Unreadable>) -> Snapshot {
    let mut snapshot = Snapshot::new(Some(KIND), state);
    snapshot.id = object.text("id").map(Cow::into_owned);
    snapshot.order = object.text("session_id").map(Cow::into_owned);
    // The mock rail moves no money, and Veto's SDK turns it on by default.
    snapshot.wrong_mode =
        livemode && ["rail_name", "rail"].iter().any(|name| object.word(name).as_deref() == Some("mock"));
    let in_seconds = object.seconds("created").map(|micros| micros / 1000);
    snapshot.particulars.created_at = in_seconds.or_else(|| time::parse(&object.text("created_at")?));
    snapshot.amount = object.object("total").amount("total");
    snapshot.copy(
        object,
        &[
            (Detail::AgentId, "agent_id"),
            (Detail::Rail, "rail_name"),
            (Detail::SettlementRef, "settlement_ref"),
            (Detail::ReceiptId, "receipt_id"),
        ],
    );
    snapshot
}

pub(super) fn event(livemode: bool, body: &Object) -> Snapshot {
    let state = Snapshot::state(body, "type", |event| KIND.state(event.strip_prefix("order.")?));
    let snapshot = order(livemode, &body.object("data").object("object"), state);
    Snapshot { time: body.seconds("created"), ..snapshot }.keyed(body.text("id")).in_mode(body, livemode)
}

pub(super) fn row(livemode: bool, row: &Object) -> Snapshot {
    let state_of = |decision: &str| match decision {
        "accept" => KIND.state("settled"),
        "reject" => KIND.state("rejected"),
        "hold" => KIND.state("held"),
        _ => None,
    };
    order(livemode, row, Snapshot::state(row, "decision", state_of))
}

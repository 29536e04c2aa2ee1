//! Nuvouch's callbacks.

use std::borrow::Cow;

use paystate_domain::{Detail, Kind};

use crate::providers::Snapshot;
use crate::providers::json::Object;
use crate::time;

fn approval(body: &Object) -> Snapshot {
    let kind = Kind::NuvouchApproval;
    let request = body.object("data").object("approvalRequest");
    let lookup = |event: &str| kind.state(event.strip_prefix("nuvouch.approval_request.")?);
    let mut snapshot = Snapshot::new(Some(kind), Snapshot::state(body, "type", lookup));
    snapshot.id = request.text("id").map(Cow::into_owned);
    snapshot.time = body.text("createdAt").and_then(|at| time::parse_micros(&at));
    snapshot.order = request.text("externalRequestId").map(Cow::into_owned);
    snapshot.copy(&request, &[(Detail::ExternalRequestId, "externalRequestId"), (Detail::DecidedAt, "decidedAt")]);
    snapshot.copy(&request.object("decision"), &[(Detail::DecisionMethod, "method")]);
    snapshot
}

fn connection(body: &Object, event: &str) -> Snapshot {
    let kind = Kind::NuvouchConnection;
    let connection = body.object("data").object("connection");
    let lookup = |_: &str| kind.state(if event == "accepted" { "active" } else { event });
    let mut snapshot = Snapshot::new(Some(kind), Snapshot::state(body, "type", lookup));
    snapshot.id = connection.text("id").map(Cow::into_owned);
    // A retried acceptance may be stamped anew, but its `linkedAt` stays.
    let linked =
        if event == "accepted" { connection.text("linkedAt").and_then(|at| time::parse_micros(&at)) } else { None };
    snapshot.time = linked.or_else(|| time::parse_micros(&body.text("createdAt")?));
    snapshot.copy(&connection.object("subject"), &[(Detail::SubjectId, "id"), (Detail::SubjectLabel, "label")]);
    snapshot.copy(&connection.object("source"), &[(Detail::SourceKey, "key"), (Detail::SourceName, "name")]);
    snapshot
}

pub(super) fn callback(body: &Object) -> Snapshot {
    let snapshot = match body.word("type").as_deref().and_then(|event| event.strip_prefix("nuvouch.connection.")) {
        Some(event) => connection(body, event),
        None => approval(body),
    };
    snapshot.keyed(body.text("deliveryId"))
}

pub(super) fn unwrap<'a>(body: &Object<'a>) -> Option<&'a str> {
    let data = body.object("data");
    data.raw("approvalRequest").or(data.raw("connection"))
}

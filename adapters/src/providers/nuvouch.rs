//! Nuvouch: HMAC-SHA256 over the body alone. Its delivery header is unsigned, so it is never read.

use std::borrow::Cow;

use paystate_domain::machine::NuvouchConnection;
use paystate_domain::{Detail, Kind, Millis, State};
use serde_json::{Value, json};

use super::json::{self, Object};
use super::sample::{fresh_id, plain_event};
use super::signature::{header, hmac_sha256, prefixed_hex};
use super::{Adapter, Headers, Proof, Refused, Said, Sample, Source};
use crate::time;

const HEADER: &str = "x-nuvouch-signature";

pub(super) struct Nuvouch;

fn approval(body: &Object) -> Said {
    let (kind, request) = (Kind::NuvouchApproval, body.object("data").object("approvalRequest"));
    let lookup = |event: &str| kind.state(event.strip_prefix("nuvouch.approval_request.")?);
    let mut said = Said::new(Some(kind), Said::state(body, "type", lookup));
    said.id = request.text("id").map(Cow::into_owned);
    said.order = request.text("externalRequestId").map(Cow::into_owned);
    said.copy(&request, &[(Detail::ExternalRequestId, "externalRequestId"), (Detail::DecidedAt, "decidedAt")]);
    said.copy(&request.object("decision"), &[(Detail::DecisionMethod, "method")]);
    said
}

fn connection(body: &Object, event: &str) -> Said {
    let (kind, connection) = (Kind::NuvouchConnection, body.object("data").object("connection"));
    let lookup = |_: &str| kind.state(if event == "accepted" { "active" } else { event });
    let mut said = Said::new(Some(kind), Said::state(body, "type", lookup));
    said.id = connection.text("id").map(Cow::into_owned);
    // A retried acceptance may be stamped anew, but its `linkedAt` stays.
    let linked = connection.text("linkedAt").filter(|_| event == "accepted").and_then(|at| time::parse_micros(&at));
    said.time = linked.or_else(|| time::parse_micros(&body.text("createdAt")?));
    said.copy(&connection.object("subject"), &[(Detail::SubjectId, "id"), (Detail::SubjectLabel, "label")]);
    said.copy(&connection.object("source"), &[(Detail::SourceKey, "key"), (Detail::SourceName, "name")]);
    said
}

impl Adapter for Nuvouch {
    /// Retries run for 9,630 s and may keep their first `createdAt`.
    fn default_tolerance_seconds(&self) -> Option<i64> {
        Some(3 * 60 * 60)
    }

    fn verify<'a>(&self, source: &Source, headers: &'a dyn Headers, body: &[u8]) -> Result<Proof<'a>, Refused> {
        let given = header(headers, HEADER)?;
        let genuine = source.signed(&[prefixed_hex(HEADER, given)?], |secret| hmac_sha256(secret, &[body]));
        // With no readable time there is no window. If the body is genuine, dedupe stops a replay.
        let text = json::decode(body);
        let time = Object::parse_any_depth(&text).and_then(|body| time::parse(&body.text("createdAt")?));
        Ok(Proof { genuine, headers: vec![(HEADER, given)], time, key: None })
    }

    fn read(&self, _: &Source, body: &Object, _: &dyn Headers) -> Said {
        let said = match body.word("type").as_deref().and_then(|event| event.strip_prefix("nuvouch.connection.")) {
            Some(event) => connection(body, event),
            None => approval(body),
        };
        said.keyed(body.text("deliveryId"))
    }

    fn unwrap<'a>(&self, body: &Object<'a>) -> Option<&'a str> {
        let data = body.object("data");
        data.raw("approvalRequest").or(data.raw("connection"))
    }

    fn event(&self, _: &Source, state: State) -> String {
        match state {
            State::NuvouchApproval(state) => format!("approval_request.{state}"),
            State::NuvouchConnection(NuvouchConnection::Active) => "connection.accepted".to_owned(),
            _ => plain_event(state),
        }
    }

    fn sample_id(&self, object: &str, order: &str) -> String {
        format!("{}-{order}", if object == "approval_request" { "req" } else { object })
    }

    fn sample(&self, _: &Source, sample: &Sample) -> Value {
        let ((object, state), now) = (sample.parts(), time::format(sample.now));
        let data = if object == "connection" {
            json!({ "connection": { "id": sample.id, "subject": { "id": "cus_sample", "label": "Sample customer" }, "linkedAt": now } })
        } else {
            json!({ "approvalRequest": { "id": sample.id, "externalRequestId": sample.order, "status": state, "decidedAt": now } })
        };
        json!({ "type": format!("nuvouch.{}", sample.event), "deliveryId": fresh_id("dlv_"), "createdAt": now, "data": data })
    }

    fn sign(&self, source: &Source, body: &[u8], _: Millis) -> Vec<(&'static str, String)> {
        vec![(HEADER, format!("sha256={}", hex::encode(hmac_sha256(source.first_secret(), &[body]))))]
    }
}

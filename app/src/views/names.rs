//! The lists of names in answers, as the API's description gives them.
//!
//! A later release may add to any list. So each is described as one of today's names or any other text, and a generated
//! client does not fail on a new one. Today's names alone are the schema of the same name with `Known` before it.

use std::collections::BTreeSet;

use paystate_domain::{self as domain, Named};
use utoipa::openapi::schema::{AdditionalProperties, AnyOfBuilder, ObjectBuilder, Schema, Type};
use utoipa::openapi::{Ref, RefOr};
use utoipa::{PartialSchema, ToSchema};

use crate::health;
use crate::service::jobs;

pub(crate) fn text() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

pub(crate) fn one_of(names: impl IntoIterator<Item = impl Into<String>>) -> ObjectBuilder {
    text().enum_values(Some(names.into_iter().map(Into::into).collect::<BTreeSet<String>>()))
}

fn growing(known: &str) -> RefOr<Schema> {
    let later = text().description(Some("A name from a later release."));
    AnyOfBuilder::new().item(Ref::from_schema_name(known)).item(later).into()
}

macro_rules! names {
    ($($list:ident = $names:expr;)*) => {
        $(pub(crate) struct $list;

        impl PartialSchema for $list {
            fn schema() -> RefOr<Schema> {
                growing(concat!("Known", stringify!($list)))
            }
        }

        impl ToSchema for $list {
            fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
                schemas.push((concat!("Known", stringify!($list)).to_owned(), one_of($names).into()));
            }
        })*
    };
}

fn kinds() -> impl Iterator<Item = domain::Kind> {
    domain::Kind::ALL.iter().copied()
}

names! {
    EffectName = domain::EffectName::names();
    EffectStatus = domain::EffectStatus::names();
    PaymentClass = domain::PaymentClass::names();
    ApprovalClass = domain::ApprovalClass::names();
    Wait = domain::Wait::names();
    Capture = domain::Capture::names();
    EntityKind = kinds().map(domain::Kind::label);
    EntityState = kinds().flat_map(domain::Kind::states).map(|state| state.name());
    Provider = domain::Provider::names();
    Outcome = domain::Outcome::names();
    EventType = domain::EntryType::names();
    ReviewReason = domain::Reason::names();
    ReviewStatus = domain::ReviewStatus::names();
    JobKind = domain::JobKind::names();
    JobStatus = jobs::JobStatus::names();
    JobVerdict = jobs::Verdict::names();
    JobCause = jobs::Fate::names();
    TaskName = health::Task::names();
    MoveFigure = ["paid", "refunded", "paid_out"];
    MoveColumn = ["paid", "refunds", "chargebacks", "paid_out"];
    DestinationHealth = ["unused", "ok", "erring", "failing"];
    NoticeType = super::notice::types();
}

/// A provider's own JSON, with whatever fields it has.
pub(crate) struct ProviderObject;

impl PartialSchema for ProviderObject {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().additional_properties(Some(AdditionalProperties::FreeForm(true))).into()
    }
}

impl ToSchema for ProviderObject {}

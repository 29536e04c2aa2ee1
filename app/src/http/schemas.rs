//! What the API's description says of inputs that handlers read as text.

use paystate_domain::{
    Decision, EffectName, EffectStatus, Figure, Kind, Named, PaymentClass, Reason, ReviewStatus, Wait,
};
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Schema, SchemaFormat, Type};
use utoipa::openapi::{KnownFormat, RefOr};
use utoipa::{PartialSchema, ToSchema};

use crate::views::names::{one_of, text};

macro_rules! schemas {
    ($($name:ident = $schema:expr;)*) => {
        $(pub(super) struct $name;

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                $schema.into()
            }
        }

        impl ToSchema for $name {})*
    };
}

schemas! {
    AnEffectName = one_of(EffectName::names().into_iter().chain(["*"]));
    AnEffectStatus = one_of(EffectStatus::names());
    AReviewStatus = one_of(ReviewStatus::names());
    AReason = one_of(Reason::names());
    AFigure = one_of(Figure::names().into_iter().chain([crate::filters::MoneyFilter::REFUNDS]));
    ABasis = one_of(paystate_adapters::store::Basis::names());
    AWait = one_of(Wait::names().into_iter().chain(["anything"]));
    ACapture = one_of(paystate_domain::Capture::names());
    AFormat = one_of(["json", "csv"]);
    ASort = one_of(["oldest", "newest"]);
    ADecision = one_of(Decision::names());
    APaymentClass = one_of(PaymentClass::names());
    AKind = one_of(Kind::ALL.iter().map(|kind| kind.label()));
    AState = one_of(Kind::ALL.iter().flat_map(|kind| kind.states()).map(|state| state.name()));
    AReference = text().pattern(Some(r"^[^\x00-\x1f\x7f-\x9f]+$")).max_length(Some(paystate_domain::Id::MAX_BYTES));
    SomeBytes = text().format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)));
    ANumberCursor = text().pattern(Some("^[0-9]{0,19}$"));
    APositionCursor = text().pattern(Some("^([0-9]{1,12}-[0-9]{1,6})?$"));
    AnEntryNumber = ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(1)).maximum(Some(super::input::MAX_EXACT));
    AMoment = AnyOfBuilder::new()
        .item(ANumberCursor::schema())
        .item(text().format(Some(SchemaFormat::KnownFormat(KnownFormat::DateTime))));
}

//! Nuvei's notifications, which are told apart by their fields.

use std::borrow::Cow;

use paystate_domain::{Detail, Kind};

use crate::providers::Snapshot;
use crate::providers::json::Object;

/// `time` is the signed one.
pub(super) fn notification(body: &Object, time: Option<i64>) -> Snapshot {
    let text = |name: &str| body.text(name).map(Cow::into_owned);
    let stated = |kind: Kind, field: &str| {
        // Nuvei's own example has a payout status that its table lacks.
        let rejected = |status: &str| kind == Kind::NuveiPayout && status.eq_ignore_ascii_case("rejected");
        let lookup = |status: &str| kind.state(if rejected(status) { "failed" } else { status });
        Snapshot::new(Some(kind), Snapshot::state(body, field, lookup))
    };
    let mut snapshot = if body.raw("kycStatus").is_some() {
        Snapshot { id: text("accountOwnerCode"), time, ..stated(Kind::NuveiKyc, "kycStatus") }
    } else if body.raw("payoutStatus").is_some() {
        Snapshot {
            id: text("payoutCode"),
            seller: text("accountOwnerCode"),
            ..stated(Kind::NuveiPayout, "payoutStatus")
        }
    } else if body.raw("status").is_some() && body.raw("type").is_some() {
        let also = text("pspMutationExtRef");
        let id = text("splitCode").or(also.clone());
        Snapshot { id, also, order: text("extRef"), ..stated(Kind::NuveiTransaction, "status") }
    } else {
        Snapshot::new(None, Ok(None))
    };
    snapshot.copy(
        body,
        &[
            (Detail::Message, "kycMessage"),
            (Detail::Message, "payoutMessage"),
            (Detail::OnboardingUrl, "hostedOnboardingUrl"),
            (Detail::TransactionType, "type"),
            (Detail::PspRef, "pspExtRef"),
        ],
    );
    snapshot
}

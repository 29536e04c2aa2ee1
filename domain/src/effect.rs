//! Work owed to the business.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Amount, Detail, Entity, Key, Millis, Named, Position, Seq, Set, Status, named};

named! {
    pub enum EffectName {
        Fulfil = "fulfil",
        CancelOrder = "cancel_order",
        ReleaseInventory = "release_inventory",
        NotifyRetry = "notify_retry",
        NotifyRejection = "notify_rejection",
        Archive = "archive",
        PrepareDisputeEvidence = "prepare_dispute_evidence",
        ApplyDisputeOutcome = "apply_dispute_outcome",
        ReviewOrder = "review_order",
        ExecuteApprovedAction = "execute_approved_action",
        AbandonAction = "abandon_action",
        LinkSubject = "link_subject",
        UnlinkSubject = "unlink_subject",
        SuspendPayouts = "suspend_payouts",
        RequestKycData = "request_kyc_data",
        EnablePayouts = "enable_payouts",
        BlockSeller = "block_seller",
        RecordPayout = "record_payout",
        RecordPayoutReturn = "record_payout_return",
        ReleasePayout = "release_payout",
        RecordReconciliation = "record_reconciliation",
        LinkAccount = "link_account",
        UnlinkAccount = "unlink_account",
        Refresh = "refresh",
        RecordRefund = "record_refund",
        RecordRefundFailure = "record_refund_failure",
        CapturePayment = "capture_payment",
        ReleasePayment = "release_payment",
        RefundPayment = "refund_payment",
        GrantAccess = "grant_access",
        RevokeAccess = "revoke_access",
    }
}

impl EffectName {
    /// Whether it may go out only while its order stands as it did.
    pub fn depends_on_order(self) -> bool {
        self == Self::Fulfil || self.is_closing() || self.moves_money()
    }

    /// Whether it asks the business to move money at the provider.
    pub fn moves_money(self) -> bool {
        matches!(self, Self::CapturePayment | Self::ReleasePayment | Self::RefundPayment)
    }

    /// Whether it tells the business that an order has come to nothing.
    pub(crate) fn is_closing(self) -> bool {
        matches!(self, Self::CancelOrder | Self::ReleaseInventory | Self::NotifyRetry | Self::NotifyRejection)
    }
}

named! {
    pub enum EffectStatus {
        Pending = "pending",
        Done = "done",
        Dead = "dead",
        Dismissed = "dismissed",
        Withdrawn = "withdrawn",
    }
}

/// An effect's lasting name, such as `fulfil_1_6f1c…`.
///
/// It depends on nothing but the source, kind, entity, name and occurrence. The entity's key is part
/// of it, so finding an effect by id needs no index of its own.
///
/// A count starts again from a restored backup, so an effect that can recur has the occurrence 0 and a key
/// of its own, made from its cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EffectId {
    pub name: EffectName,
    pub occurrence: u32,
    pub entity: Key,
}

impl EffectId {
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = text.rsplitn(3, '_');
        let mut entity = [0; 16];
        hex::decode_to_slice(parts.next()?, &mut entity).ok()?;
        let occurrence = parts.next()?.parse().ok()?;
        Some(Self { name: EffectName::parse(parts.next()?)?, occurrence, entity: crate::id::Hash(entity) })
    }
}

impl fmt::Display for EffectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}_{}_{:032x}", self.name, self.occurrence, u128::from_be_bytes(self.entity.0))
    }
}

/// An effect that is not done, as its case remembers it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Effect {
    pub position: Position,
    pub name: EffectName,
    pub entity: Seq,
    pub occurrence: u32,
    pub status: EffectStatus,
    pub owed_at: Millis,
    /// Hand-outs as of the last entry about it. Its clock may know of more.
    pub(crate) attempts: u32,
    /// The entry whose body holds the provider's own object.
    pub body: Option<Seq>,
    /// The key in its id, if it can recur.
    pub(crate) own_key: Option<Key>,
    /// It has been done before.
    pub(crate) is_replay: bool,
}

/// The part of an effect that never changes: its entity as it stood when the effect was owed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Owed {
    pub name: EffectName,
    pub entity: Seq,
    pub occurrence: u32,
    pub at: Millis,
    pub status: Status,
    pub amount: Option<Amount>,
    pub details: Vec<(Seq, Set<Detail>)>,
    /// The entry whose body holds the provider's own object.
    pub body: Option<Seq>,
    /// The key in its id, if it can recur.
    pub own_key: Option<Key>,
}

impl Owed {
    /// The id under which it goes out. `entity` is its own.
    pub fn id(&self, entity: &Entity) -> EffectId {
        let own = self.own_key.map(|key| EffectId { name: self.name, occurrence: 0, entity: key });
        own.unwrap_or_else(|| entity.effect_id(self.name, self.occurrence))
    }

    /// The effect as its case remembers it.
    pub(crate) fn pending(&self, position: Position, attempts: u32, is_replay: bool) -> Effect {
        let Self { name, entity, occurrence, at: owed_at, body, own_key, .. } = *self;
        Effect {
            position,
            name,
            entity,
            occurrence,
            status: EffectStatus::Pending,
            owed_at,
            attempts,
            body,
            own_key,
            is_replay,
        }
    }
}

//! What each state means for its order, and what entering it owes.
//!
//! The matches name every state of the machines they cover, so a new state needs a decision here.

use crate::machine::{
    NerveAccountConnection, NervePayout, NervePurchase, NexusPayment, NuveiKyc, NuveiPayout, NuveiTransaction,
    NuvouchApproval, NuvouchConnection, VetoOrder,
};
use crate::{EffectName, Kind, State, named};

named! {
    /// An order's class is the first of these that any of its payments is in.
    pub enum PaymentClass {
        Paid = "paid",
        Disputed = "disputed",
        Pending = "pending",
        Refunded = "refunded",
        Cancelled = "cancelled",
        Failed = "failed",
        Expired = "expired",
        None = "none",
    }
}

named! {
    /// An order's approval is the first of these that any of its approvals is in.
    pub enum ApprovalClass {
        Approved = "approved",
        Denied = "denied",
        Cancelled = "cancelled",
        Expired = "expired",
        None = "none",
    }
}

impl PaymentClass {
    pub(crate) fn holds_money(self) -> bool {
        matches!(self, Self::Paid | Self::Disputed)
    }

    pub(crate) fn is_closed(self) -> bool {
        matches!(self, Self::Refunded | Self::Cancelled | Self::Failed | Self::Expired)
    }
}

impl Kind {
    pub fn is_payment(self) -> bool {
        self.states().iter().any(|state| state.payment() != PaymentClass::None)
    }

    /// Whether an entity that stays unfinished opens an `overdue` review.
    pub(crate) fn can_be_overdue(self) -> bool {
        self.is_payment() || matches!(self, Self::NuveiKyc | Self::NuveiPayout | Self::NervePayout)
    }
}

impl State {
    pub fn payment(self) -> PaymentClass {
        use {NervePurchase as Nerve, NexusPayment as Nexus, PaymentClass as Class, VetoOrder as Veto};
        match self {
            Self::NexusPayment(state) => match state {
                Nexus::Escrowed | Nexus::Settled | Nexus::Completed => Class::Paid,
                Nexus::Disputed | Nexus::DisputeResolved => Class::Disputed,
                Nexus::Created => Class::Pending,
                Nexus::Refunded => Class::Refunded,
                Nexus::Cancelled => Class::Cancelled,
                Nexus::Failed => Class::Failed,
                Nexus::Expired => Class::Expired,
            },
            Self::VetoOrder(state) => match state {
                Veto::Settled => Class::Paid,
                Veto::Held | Veto::Accepted => Class::Pending,
                Veto::Rejected => Class::Failed,
            },
            Self::NervePurchase(state) => match state {
                Nerve::Pending | Nerve::Settling | Nerve::Completed => Class::Paid,
                Nerve::Created => Class::Pending,
                Nerve::Refunded | Nerve::Reversed => Class::Refunded,
                Nerve::Canceled => Class::Cancelled,
                Nerve::Error => Class::Failed,
            },
            Self::NuvouchApproval(_)
            | Self::NuvouchConnection(_)
            | Self::NuveiKyc(_)
            | Self::NuveiPayout(_)
            | Self::NuveiTransaction(_)
            | Self::NervePayout(_)
            | Self::NerveAccountConnection(_)
            | Self::NerveBuyer(_) => Class::None,
        }
    }

    pub(crate) fn approval(self) -> ApprovalClass {
        let Self::NuvouchApproval(state) = self else { return ApprovalClass::None };
        match state {
            NuvouchApproval::Pending => ApprovalClass::None,
            NuvouchApproval::Approved => ApprovalClass::Approved,
            NuvouchApproval::Denied => ApprovalClass::Denied,
            NuvouchApproval::Cancelled => ApprovalClass::Cancelled,
            NuvouchApproval::Expired => ApprovalClass::Expired,
        }
    }

    /// Whether a payment must have been paid before it could get here.
    pub(crate) fn follows_payment(self) -> bool {
        let paid_before = |earlier: &State| earlier.payment() == PaymentClass::Paid && earlier.precedes(self);
        self.payment().holds_money() && self.kind().states().iter().any(paid_before)
    }

    /// Whether the provider is bound to report another state.
    pub fn is_unfinished(self) -> bool {
        use {NervePurchase as Nerve, NexusPayment as Nexus};
        matches!(
            self,
            Self::NexusPayment(Nexus::Created | Nexus::Escrowed | Nexus::Disputed | Nexus::DisputeResolved)
                | Self::VetoOrder(VetoOrder::Held | VetoOrder::Accepted)
                | Self::NuveiKyc(NuveiKyc::InProgress | NuveiKyc::MissingData)
                | Self::NuveiPayout(NuveiPayout::Waiting | NuveiPayout::Accepted)
                | Self::NervePurchase(Nerve::Created | Nerve::Pending | Nerve::Settling)
                | Self::NervePayout(NervePayout::Pending)
                | Self::NerveAccountConnection(NerveAccountConnection::Created)
        )
    }

    /// What the order owes when its last payment closes in this state.
    pub fn owed_on_closing(self) -> &'static [EffectName] {
        use EffectName::*;
        match self.payment() {
            PaymentClass::Refunded | PaymentClass::Cancelled => &[CancelOrder, ReleaseInventory],
            PaymentClass::Failed if self.kind() == Kind::VetoOrder => &[NotifyRejection],
            PaymentClass::Failed => &[NotifyRetry],
            PaymentClass::Expired => &[ReleaseInventory],
            PaymentClass::Paid | PaymentClass::Disputed | PaymentClass::Pending | PaymentClass::None => &[],
        }
    }

    /// What an entity owes when it moves on from this state.
    pub fn owed_on_leaving(self) -> &'static [EffectName] {
        if self == Self::NuveiKyc(NuveiKyc::Active) { &[EffectName::SuspendPayouts] } else { &[] }
    }

    /// What an entity owes on entering this state, after anything that its order owes.
    pub fn owed_on_entering(self) -> &'static [EffectName] {
        use {EffectName::*, NexusPayment as Nexus, NuvouchApproval as Approval};
        match self {
            Self::NexusPayment(state) => match state {
                Nexus::Settled | Nexus::Completed => &[Archive],
                Nexus::Disputed => &[PrepareDisputeEvidence],
                Nexus::DisputeResolved => &[ApplyDisputeOutcome],
                Nexus::Created | Nexus::Escrowed | Nexus::Refunded => &[],
                Nexus::Cancelled | Nexus::Expired | Nexus::Failed => &[],
            },
            Self::VetoOrder(state) => match state {
                VetoOrder::Held => &[ReviewOrder],
                VetoOrder::Accepted | VetoOrder::Settled | VetoOrder::Rejected => &[],
            },
            Self::NuvouchApproval(state) => match state {
                Approval::Approved => &[ExecuteApprovedAction],
                Approval::Denied | Approval::Expired | Approval::Cancelled => &[AbandonAction],
                Approval::Pending => &[],
            },
            Self::NuvouchConnection(state) => match state {
                NuvouchConnection::Active => &[LinkSubject],
                NuvouchConnection::Revoked => &[UnlinkSubject],
            },
            Self::NuveiKyc(state) => match state {
                NuveiKyc::MissingData | NuveiKyc::Failed => &[RequestKycData],
                NuveiKyc::Active => &[EnablePayouts],
                NuveiKyc::Rejected => &[BlockSeller],
                NuveiKyc::InProgress => &[],
            },
            Self::NuveiPayout(state) => match state {
                NuveiPayout::Processed => &[RecordPayout],
                NuveiPayout::Returned => &[RecordPayout, RecordPayoutReturn],
                NuveiPayout::Failed | NuveiPayout::Cancelled => &[ReleasePayout],
                NuveiPayout::Waiting | NuveiPayout::Accepted => &[],
            },
            Self::NuveiTransaction(state) => match state {
                NuveiTransaction::Reconciled => &[RecordReconciliation],
                NuveiTransaction::PendingSplit | NuveiTransaction::PendingSettlement | NuveiTransaction::Cancelled => {
                    &[]
                }
            },
            Self::NervePayout(state) => match state {
                NervePayout::Sent => &[RecordPayout],
                NervePayout::Pending => &[],
            },
            Self::NerveAccountConnection(state) => match state {
                NerveAccountConnection::Active => &[LinkAccount],
                NerveAccountConnection::Deleted => &[UnlinkAccount],
                NerveAccountConnection::Created => &[],
            },
            Self::NervePurchase(_) | Self::NerveBuyer(_) => &[],
        }
    }
}

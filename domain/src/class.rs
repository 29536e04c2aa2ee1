//! The classes that states fall into, and which class speaks for an order that has several.

use crate::{EffectName, named};

named! {
    /// What a payment's state means for its order.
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
    /// What an approval's state means for its order.
    pub enum ApprovalClass {
        Approved = "approved",
        Denied = "denied",
        Cancelled = "cancelled",
        Expired = "expired",
        None = "none",
    }
}

impl PaymentClass {
    /// An order is in the class of highest rank among its payments.
    pub(crate) fn rank(self) -> u8 {
        match self {
            Self::Paid => 7,
            Self::Disputed => 6,
            Self::Pending => 5,
            Self::Refunded => 4,
            Self::Cancelled => 3,
            Self::Failed => 2,
            Self::Expired => 1,
            Self::None => 0,
        }
    }

    pub(crate) fn holds_money(self) -> bool {
        matches!(self, Self::Paid | Self::Disputed)
    }

    /// Whether a report of this class, if true, means that a paid payment's money is gone or at risk.
    pub(crate) fn casts_doubt(self) -> bool {
        matches!(self, Self::Refunded | Self::Cancelled | Self::Failed | Self::Disputed)
    }

    /// What an order owes when its last payment closes in this class, unless the payment's state says otherwise.
    pub(crate) const fn usual_closing(self) -> &'static [EffectName] {
        match self {
            Self::Refunded | Self::Cancelled => &[EffectName::CancelOrder, EffectName::ReleaseInventory],
            Self::Failed => &[EffectName::NotifyRetry],
            Self::Expired => &[EffectName::ReleaseInventory],
            Self::Paid | Self::Disputed | Self::Pending | Self::None => &[],
        }
    }

    pub(crate) fn is_closed(self) -> bool {
        matches!(self, Self::Refunded | Self::Cancelled | Self::Failed | Self::Expired)
    }
}

impl ApprovalClass {
    /// An order's approval is the class of highest rank among its approvals.
    pub(crate) fn rank(self) -> u8 {
        match self {
            Self::Approved => 4,
            Self::Denied => 3,
            Self::Cancelled => 2,
            Self::Expired => 1,
            Self::None => 0,
        }
    }
}

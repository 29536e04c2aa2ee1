//! The eleven machines. Decisions, the API, the docs and the console all read these declarations.

use super::{Provider, Shape, machines};

machines! {
    NexusPayment: Nexus "payment", Shape::Forward, {
        Created = "created" -> [Escrowed, Expired, Failed, Cancelled],
        Escrowed = "escrowed" -> [Settled, Refunded, Cancelled, Disputed],
        Disputed = "disputed" -> [DisputeResolved, Cancelled],
        DisputeResolved = "dispute_resolved" -> [Settled, Refunded],
        Settled = "settled" -> [Completed],
        Completed = "completed" -> [],
        Refunded = "refunded" -> [],
        Cancelled = "cancelled" -> [],
        Expired = "expired" -> [],
        Failed = "failed" -> [],
    }

    VetoOrder: Veto "order", Shape::Forward, {
        Held = "held" -> [Accepted, Rejected],
        Accepted = "accepted" -> [Settled],
        Settled = "settled" -> [],
        Rejected = "rejected" -> [],
    }

    NuvouchApproval: Nuvouch "approval", Shape::Forward, {
        Pending = "pending" -> [Approved, Denied, Expired, Cancelled],
        Approved = "approved" -> [],
        Denied = "denied" -> [],
        Expired = "expired" -> [],
        Cancelled = "cancelled" -> [],
    }

    NuvouchConnection: Nuvouch "connection", Shape::Timed, {
        Active = "active" -> [Revoked],
        Revoked = "revoked" -> [Active],
    }

    NuveiKyc: Nuvei "kyc", Shape::Timed, {
        Active = "active" -> [InProgress, MissingData, Failed, Rejected],
        InProgress = "in_progress" -> [Active, MissingData, Failed, Rejected],
        MissingData = "missing_data" -> [Active, InProgress, Failed, Rejected],
        Failed = "failed" -> [Active, InProgress, MissingData, Rejected],
        Rejected = "rejected" -> [],
    }

    NuveiPayout: Nuvei "payout", Shape::Forward, {
        Waiting = "waiting" -> [Accepted, Cancelled, Failed],
        Accepted = "accepted" -> [Processed, Cancelled, Failed],
        Processed = "processed" -> [Returned],
        Returned = "returned" -> [],
        Cancelled = "cancelled" -> [],
        Failed = "failed" -> [],
    }

    NuveiTransaction: Nuvei "transaction", Shape::Forward, {
        PendingSplit = "pending_split" -> [PendingSettlement],
        PendingSettlement = "pending_settlement" -> [Reconciled, Cancelled],
        Reconciled = "reconciled" -> [],
        Cancelled = "cancelled" -> [],
    }

    NervePurchase: Nerve "purchase", Shape::Forward, {
        Created = "created" -> [Pending],
        Pending = "pending" -> [Settling, Canceled],
        Settling = "settling" -> [Completed, Error],
        Completed = "completed" -> [Refunded],
        Refunded = "refunded" -> [Reversed],
        Reversed = "reversed" -> [],
        Canceled = "canceled" -> [],
        Error = "error" -> [],
    }

    NervePayout: Nerve "payout", Shape::Forward, {
        Pending = "pending" -> [Sent],
        Sent = "sent" -> [],
    }

    NerveAccountConnection: Nerve "account_connection", Shape::Forward, {
        Created = "created" -> [Active],
        Active = "active" -> [Deleted],
        Deleted = "deleted" -> [],
    }

    NerveBuyer: Nerve "buyer", Shape::Forward, {}
}

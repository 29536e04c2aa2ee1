//! One table for each machine. A row gives a state, the states that may follow it, and all that it means.
//!
//! The rules, the API, the docs and the console all read these tables. `row.rs` explains their words.
//! A machine's place here and a state's place in its table are stored, so both are only ever appended.

use super::row::{Heading, Owner, Row, approval, dispute, forward, payment, plain, refund, timed};
use super::{Provider, machines};
use crate::EffectName::*;
use crate::PaymentClass::{Cancelled, Disputed, Expired, Failed, Paid, Pending, Refunded};
use crate::{ApprovalClass as Approval, Reason};

machines! {
    NexusPayment: Nexus "payment", forward(Owner::Order).watched(), {
        Created = "created" -> [Escrowed, Expired, Failed, Cancelled, JobFunded], payment(Pending).unfinished();
        Escrowed = "escrowed" -> [Settled, Refunded, Cancelled, Disputed], payment(Paid).unfinished().releasable();
        Disputed = "disputed" -> [DisputeResolved, Cancelled],
            payment(Disputed).unfinished().owes(&[PrepareDisputeEvidence]);
        DisputeResolved = "dispute_resolved" -> [Settled, Refunded],
            payment(Disputed).unfinished().owes(&[ApplyDisputeOutcome]).asks(Reason::DisputeOutcome);
        Settled = "settled" -> [Completed], payment(Paid).owes(&[Archive]);
        Completed = "completed" -> [], payment(Paid).owes(&[Archive]);
        Refunded = "refunded" -> [], payment(Refunded);
        Cancelled = "cancelled" -> [], payment(Cancelled);
        Expired = "expired" -> [], payment(Expired);
        Failed = "failed" -> [], payment(Failed);
        JobFunded = "job_funded" -> [JobSubmitted, Expired], payment(Paid).unfinished();
        JobSubmitted = "job_submitted" -> [JobCompleted, JobRejected], payment(Paid).unfinished();
        JobCompleted = "job_completed" -> [Completed], payment(Paid);
        JobRejected = "job_rejected" -> [], payment(Refunded);
    }

    VetoOrder: Veto "order", forward(Owner::Order).watched(), {
        Held = "held" -> [Accepted, Rejected], payment(Pending).unfinished().owes(&[ReviewOrder]);
        Accepted = "accepted" -> [Settled], payment(Pending).unfinished();
        Settled = "settled" -> [], payment(Paid);
        Rejected = "rejected" -> [], payment(Failed).closes_with(&[NotifyRejection]);
    }

    NuvouchApproval: Nuvouch "approval", forward(Owner::Order).signed_only(), {
        Pending = "pending" -> [Approved, Denied, Expired, Cancelled], plain();
        Approved = "approved" -> [], approval(Approval::Approved).owes(&[ExecuteApprovedAction]);
        Denied = "denied" -> [], approval(Approval::Denied).owes(&[AbandonAction]);
        Expired = "expired" -> [], approval(Approval::Expired).owes(&[AbandonAction]);
        Cancelled = "cancelled" -> [], approval(Approval::Cancelled).owes(&[AbandonAction]);
    }

    NuvouchConnection: Nuvouch "connection", timed(Owner::Nobody).signed_only(), {
        Active = "active" -> [Revoked], plain().tie_rank(1).owes(&[LinkSubject]);
        Revoked = "revoked" -> [Active], plain().tie_rank(2).owes(&[UnlinkSubject]);
    }

    NuveiKyc: Nuvei "kyc", timed(Owner::SellerItself).watched(), {
        Active = "active" -> [InProgress, MissingData, Failed, Rejected],
            plain().tie_rank(1).owes(&[EnablePayouts]).owes_on_leaving(&[SuspendPayouts]);
        InProgress = "in_progress" -> [Active, MissingData, Failed, Rejected], plain().tie_rank(2).unfinished();
        MissingData = "missing_data" -> [Active, InProgress, Failed, Rejected],
            plain().tie_rank(3).unfinished().owes(&[RequestKycData]);
        Failed = "failed" -> [Active, InProgress, MissingData, Rejected], plain().tie_rank(4).owes(&[RequestKycData]);
        Rejected = "rejected" -> [], plain().tie_rank(5).owes(&[BlockSeller]);
    }

    NuveiPayout: Nuvei "payout", forward(Owner::Seller).watched(), {
        Waiting = "waiting" -> [Accepted, Cancelled, Failed], plain().unfinished();
        Accepted = "accepted" -> [Processed, Cancelled, Failed], plain().unfinished();
        Processed = "processed" -> [Returned], plain().owes(&[RecordPayout]);
        Returned = "returned" -> [], plain().owes(&[RecordPayout, RecordPayoutReturn]);
        Cancelled = "cancelled" -> [], plain().owes(&[ReleasePayout]);
        Failed = "failed" -> [], plain().owes(&[ReleasePayout]);
    }

    NuveiTransaction: Nuvei "transaction", forward(Owner::Order), {
        PendingSplit = "pending_split" -> [PendingSettlement], plain();
        PendingSettlement = "pending_settlement" -> [Reconciled, Cancelled], plain();
        Reconciled = "reconciled" -> [], plain().owes(&[RecordReconciliation]);
        Cancelled = "cancelled" -> [], plain();
    }

    NervePurchase: Nerve "purchase", forward(Owner::Order).watched(), {
        Created = "created" -> [Pending], payment(Pending).unfinished();
        Pending = "pending" -> [Settling, Canceled], payment(Paid).unfinished();
        Settling = "settling" -> [Completed, Error], payment(Paid).unfinished();
        Completed = "completed" -> [Refunded], payment(Paid);
        Refunded = "refunded" -> [Reversed], payment(Refunded);
        Reversed = "reversed" -> [], payment(Refunded);
        Canceled = "canceled" -> [], payment(Cancelled);
        Error = "error" -> [], payment(Failed);
    }

    NervePayout: Nerve "payout", forward(Owner::Nobody).watched(), {
        Pending = "pending" -> [Sent], plain().unfinished();
        Sent = "sent" -> [], plain().owes(&[RecordPayout]);
    }

    NerveAccountConnection: Nerve "account_connection", forward(Owner::Nobody), {
        Created = "created" -> [Active], plain().unfinished();
        Active = "active" -> [Deleted], plain().owes(&[LinkAccount]);
        Deleted = "deleted" -> [], plain().owes(&[UnlinkAccount]);
    }

    NerveBuyer: Nerve "buyer", forward(Owner::Nobody), {}

    StripePayment: Stripe "payment", timed(Owner::Order).watched(), {
        Open = "open" -> [Failed, Processing, Authorized, Succeeded, Canceled], payment(Pending).tie_rank(1);
        Failed = "failed" -> [Open, Processing, Authorized, Succeeded, Canceled], payment(Failed).tie_rank(2);
        Processing = "processing" -> [Open, Failed, Authorized, Succeeded, Canceled],
            payment(Pending).tie_rank(3).unfinished();
        Authorized = "authorized" -> [Open, Failed, Processing, Succeeded, Canceled],
            payment(Pending).tie_rank(4).unfinished();
        Succeeded = "succeeded" -> [], payment(Paid).decisive();
        Canceled = "canceled" -> [], payment(Expired).decisive();
    }

    CustomPayment: Custom "payment", forward(Owner::Order).watched(), {
        Pending = "pending" -> [Failed, Cancelled, Expired], payment(Pending).unfinished();
        Failed = "failed" -> [Paid, Cancelled, Expired], payment(Failed);
        Paid = "paid" -> [Refunded], payment(Paid);
        Refunded = "refunded" -> [], payment(Refunded);
        Cancelled = "cancelled" -> [], payment(Cancelled);
        Expired = "expired" -> [], payment(Expired);
    }

    StripeRefund: Stripe & CustomRefund: Custom "refund", forward(Owner::Payment), {
        Pending = "pending" -> [Succeeded], refund(true);
        Succeeded = "succeeded" -> [Failed], refund(true).owes(&[RecordRefund]);
        Failed = "failed" -> [], refund(false).owes(&[RecordRefundFailure]);
    }

    StripeDispute: Stripe & CustomDispute: Custom "dispute", forward(Owner::Payment), {
        Inquiry = "inquiry" -> [InquiryClosed], dispute(Disputed).owes(&[PrepareDisputeEvidence]);
        InquiryClosed = "inquiry_closed" -> [Open], dispute(Paid);
        Open = "open" -> [Lost], dispute(Disputed).owes(&[PrepareDisputeEvidence]);
        Lost = "lost" -> [Won], dispute(Refunded).owes(&[ApplyDisputeOutcome]);
        Won = "won" -> [], dispute(Paid).owes(&[ApplyDisputeOutcome]).anew();
    }

    StripePayout: Stripe & CustomPayout: Custom "payout", forward(Owner::Nobody).watched(), {
        Pending = "pending" -> [InTransit, Canceled], plain().unfinished();
        InTransit = "in_transit" -> [Paid, Canceled], plain().unfinished();
        Paid = "paid" -> [Failed], plain().owes(&[RecordPayout]);
        Failed = "failed" -> [], plain().owes(&[RecordPayout, RecordPayoutReturn]);
        Canceled = "canceled" -> [], plain().owes(&[ReleasePayout]);
    }

    CustomApproval: Custom "approval", forward(Owner::Order).signed_only(), {
        Pending = "pending" -> [Approved, Denied, Expired, Cancelled], plain();
        Approved = "approved" -> [], approval(Approval::Approved).owes(&[ExecuteApprovedAction]);
        Denied = "denied" -> [], approval(Approval::Denied).owes(&[AbandonAction]);
        Expired = "expired" -> [], approval(Approval::Expired).owes(&[AbandonAction]);
        Cancelled = "cancelled" -> [], approval(Approval::Cancelled).owes(&[AbandonAction]);
    }
}

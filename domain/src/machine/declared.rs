//! One table for each machine. A row gives a state, the states that may follow it, and all that it means.
//!
//! The rules, the API, the docs and the console all read these tables. `row.rs` explains their words.
//! `yields` lists states that no edge leads to, and that count as the later one if a provider reports both.
//! A machine's place here and a state's place in its table are stored, so both are only ever appended.

use super::row::{Heading, Money, Owner, Row, approval, forward, money, payment, plain, timed, with_access};
use super::{Provider, machines};
use crate::EffectName::*;
use crate::PaymentClass::{Cancelled, Disputed, Expired, Failed, Paid, Pending, Refunded};
use crate::{ApprovalClass as Approval, Reason};

machines! {
    NexusPayment: Nexus "payment", forward(Owner::Order).watched(), {
        Created = "created" -> [Escrowed, Expired, Failed, Cancelled, JobFunded],
            payment(Pending, Money::None).unfinished();
        Escrowed = "escrowed" -> [Settled, Refunded, Cancelled, Disputed],
            payment(Paid, Money::Captured).unfinished().releasable();
        Disputed = "disputed" -> [DisputeResolved, Cancelled],
            payment(Disputed, Money::Captured).unfinished().owes(&[PrepareDisputeEvidence]);
        DisputeResolved = "dispute_resolved" -> [Settled, Refunded],
            payment(Disputed, Money::Captured).unfinished().owes(&[ApplyDisputeOutcome]).asks(Reason::DisputeOutcome);
        Settled = "settled" -> [Completed], payment(Paid, Money::Captured).owes(&[Archive]);
        Completed = "completed" -> [], payment(Paid, Money::Captured).owes(&[Archive]);
        Refunded = "refunded" -> [], payment(Refunded, Money::GivenBack);
        Cancelled = "cancelled" -> [], payment(Cancelled, Money::None);
        Expired = "expired" -> [], payment(Expired, Money::None);
        Failed = "failed" -> [], payment(Failed, Money::None);
        JobFunded = "job_funded" -> [JobSubmitted, Expired], payment(Paid, Money::Captured).unfinished();
        JobSubmitted = "job_submitted" -> [JobCompleted, JobRejected], payment(Paid, Money::Captured).unfinished();
        JobCompleted = "job_completed" -> [Completed], payment(Paid, Money::Captured);
        JobRejected = "job_rejected" -> [], payment(Refunded, Money::GivenBack);
    }

    VetoOrder: Veto "order", forward(Owner::Order).watched(), {
        Held = "held" -> [Accepted, Rejected], payment(Pending, Money::None).unfinished().owes(&[ReviewOrder]);
        Accepted = "accepted" -> [Settled], payment(Pending, Money::None).unfinished();
        Settled = "settled" -> [], payment(Paid, Money::Captured);
        Rejected = "rejected" -> [], payment(Failed, Money::None).closes_with(&[NotifyRejection]);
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
        Processed = "processed" -> [Returned], money(Money::PaidOut).owes(&[RecordPayout]);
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
        Created = "created" -> [Pending], payment(Pending, Money::None).unfinished();
        Pending = "pending" -> [Settling, Canceled], payment(Paid, Money::Captured).unfinished();
        Settling = "settling" -> [Completed, Error], payment(Paid, Money::Captured).unfinished();
        Completed = "completed" -> [Refunded], payment(Paid, Money::Captured);
        Refunded = "refunded" -> [Reversed], payment(Refunded, Money::GivenBack);
        Reversed = "reversed" -> [], payment(Refunded, Money::GivenBack);
        Canceled = "canceled" -> [], payment(Cancelled, Money::GivenBack);
        Error = "error" -> [], payment(Failed, Money::GivenBack);
    }

    NervePayout: Nerve "payout", forward(Owner::Nobody).watched(), {
        Pending = "pending" -> [Sent], plain().unfinished();
        Sent = "sent" -> [], money(Money::PaidOut).owes(&[RecordPayout]);
    }

    NerveAccountConnection: Nerve "account_connection", forward(Owner::Nobody), {
        Created = "created" -> [Active], plain().unfinished();
        Active = "active" -> [Deleted], plain().owes(&[LinkAccount]);
        Deleted = "deleted" -> [], plain().owes(&[UnlinkAccount]);
    }

    NerveBuyer: Nerve "buyer", forward(Owner::Nobody), {}

    StripePayment: Stripe "payment", timed(Owner::Order).watched(), {
        Open = "open" -> [Failed, Processing, Authorized, Succeeded, Canceled],
            payment(Pending, Money::None).tie_rank(1);
        Failed = "failed" -> [Open, Processing, Authorized, Succeeded, Canceled],
            payment(Failed, Money::None).tie_rank(2);
        Processing = "processing" -> [Failed, Authorized, Succeeded, Canceled],
            payment(Pending, Money::None).tie_rank(3).unfinished();
        Authorized = "authorized" -> [Failed, Processing, Succeeded, Canceled],
            payment(Pending, Money::Authorized).tie_rank(4).unfinished();
        Succeeded = "succeeded" -> [], payment(Paid, Money::Captured).decisive();
        Canceled = "canceled" -> [], payment(Expired, Money::None).decisive();
    }

    CustomPayment: Custom "payment", forward(Owner::Order).watched(), {
        Pending = "pending" -> [Authorized, Paid, Failed, Cancelled, Expired], payment(Pending, Money::None).unfinished();
        Failed = "failed" -> [Paid, Cancelled, Expired], payment(Failed, Money::Undone);
        Paid = "paid" -> [Refunded, Returned], payment(Paid, Money::Captured);
        Refunded = "refunded" -> [], payment(Refunded, Money::GivenBack);
        Cancelled = "cancelled" -> [], payment(Cancelled, Money::None);
        Expired = "expired" -> [], payment(Expired, Money::None);
        Authorized = "authorized" -> [Paid, Failed, Cancelled, Expired],
            payment(Pending, Money::Authorized).unfinished();
        Returned = "returned" -> [], payment(Refunded, Money::TakenBack);
    }

    StripeRefund: Stripe & CustomRefund: Custom "refund", forward(Owner::Payment).newest_wins().watched(), {
        Pending = "pending" -> [Succeeded, Failed], money(Money::RefundPending).unfinished();
        Succeeded = "succeeded" -> [Failed], money(Money::Refunded).owes(&[RecordRefund]);
        Failed = "failed" -> [], money(Money::RefundFailed).owes(&[RecordRefundFailure]);
    }

    StripeDispute: Stripe & CustomDispute: Custom "dispute", forward(Owner::Payment).newest_wins(), {
        Inquiry = "inquiry" -> [InquiryClosed, Open], money(Money::Disputed).owes(&[PrepareDisputeEvidence]);
        InquiryClosed = "inquiry_closed" -> [] yields [Open], money(Money::DisputeOver);
        Open = "open" -> [Won, Lost], money(Money::Disputed).owes(&[PrepareDisputeEvidence]);
        Lost = "lost" -> [Won], money(Money::ChargedBack).owes(&[ApplyDisputeOutcome]).anew();
        Won = "won" -> [], money(Money::DisputeOver).owes(&[ApplyDisputeOutcome]).anew();
    }

    StripePayout: Stripe & CustomPayout: Custom "payout", forward(Owner::Nobody).watched(), {
        Pending = "pending" -> [InTransit, Paid, Failed, Canceled], plain().unfinished();
        InTransit = "in_transit" -> [Paid, Failed, Canceled], plain().unfinished();
        Paid = "paid" -> [Failed], money(Money::PaidOut).owes(&[RecordPayout]);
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

    StripeRisk: Stripe & CustomRisk: Custom & AdyenRisk: Adyen "risk", forward(Owner::Payment), {
        Open = "open" -> [Cleared, Confirmed], plain().risky();
        Cleared = "cleared" -> [] yields [Confirmed], plain();
        Confirmed = "confirmed" -> [], plain().risky();
    }

    StripeSubscription: Stripe & CustomSubscription: Custom "subscription", timed(Owner::Nobody), {
        Incomplete = "incomplete" -> [Trialing, Active, PastDue, Unpaid, Paused, Canceled, IncompleteExpired],
            plain().tie_rank(1);
        Trialing = "trialing" -> [Incomplete, Active, PastDue, Unpaid, Paused, Canceled, IncompleteExpired],
            with_access().tie_rank(2);
        Active = "active" -> [Incomplete, Trialing, PastDue, Unpaid, Paused, Canceled, IncompleteExpired],
            with_access().tie_rank(3);
        PastDue = "past_due" -> [Incomplete, Trialing, Active, Unpaid, Paused, Canceled, IncompleteExpired],
            with_access().tie_rank(4);
        Unpaid = "unpaid" -> [Incomplete, Trialing, Active, PastDue, Paused, Canceled, IncompleteExpired],
            plain().tie_rank(5).owes_if_first(&[RevokeAccess]);
        Paused = "paused" -> [Incomplete, Trialing, Active, PastDue, Unpaid, Canceled, IncompleteExpired],
            plain().tie_rank(6).owes_if_first(&[RevokeAccess]);
        Canceled = "canceled" -> [], plain().decisive().owes_if_first(&[RevokeAccess]);
        IncompleteExpired = "incomplete_expired" -> [], plain().decisive();
    }

    StripeKyc: Stripe "kyc", timed(Owner::SellerItself).watched(), {
        Active = "active" -> [InProgress, MissingData, Rejected],
            plain().tie_rank(1).owes(&[EnablePayouts]).owes_on_leaving(&[SuspendPayouts]);
        InProgress = "in_progress" -> [Active, MissingData, Rejected], plain().tie_rank(2).unfinished();
        MissingData = "missing_data" -> [Active, InProgress, Rejected],
            plain().tie_rank(3).unfinished().owes(&[RequestKycData]);
        Rejected = "rejected" -> [], plain().tie_rank(4).owes(&[BlockSeller]);
    }

    // A release or a lapse can be of what a capture left over, so the capture counts as the later.
    AdyenPayment: Adyen "payment", forward(Owner::Order).watched(), {
        Authorized = "authorized" -> [Paid, Failed, Released, Expired, Reversed],
            payment(Pending, Money::Authorized).unfinished();
        Expired = "expired" -> [] yields [Released], payment(Expired, Money::None);
        Released = "released" -> [] yields [Failed], payment(Cancelled, Money::None);
        Failed = "failed" -> [] yields [Paid], payment(Failed, Money::Undone);
        Paid = "paid" -> [Voided, Reversed], payment(Paid, Money::Captured);
        Voided = "voided" -> [] yields [Reversed], payment(Cancelled, Money::Undone);
        Reversed = "reversed" -> [], payment(Refunded, Money::None);
    }

    PayPalPayment: PayPal "payment", forward(Owner::Order).watched(), {
        Authorized = "authorized" -> [Paid, Pending, Failed, Voided], payment(Pending, Money::Authorized).unfinished();
        Voided = "voided" -> [] yields [Pending], payment(Expired, Money::None);
        Pending = "pending" -> [Paid, Failed], payment(Pending, Money::None).unfinished();
        Failed = "failed" -> [] yields [Paid], payment(Failed, Money::Undone);
        Paid = "paid" -> [], payment(Paid, Money::Captured);
    }

    AdyenRefund: Adyen & PayPalRefund: PayPal "refund", forward(Owner::Payment).newest_wins().watched(), {
        Pending = "pending" -> [Succeeded, Failed], money(Money::RefundPending).unfinished();
        Succeeded = "succeeded" -> [Failed], money(Money::Refunded).owes(&[RecordRefund]);
        Failed = "failed" -> [], money(Money::RefundFailed).owes(&[RecordRefundFailure]);
    }

    AdyenDispute: Adyen "dispute", forward(Owner::Payment).newest_wins(), {
        Inquiry = "inquiry" -> [Open], money(Money::Disputed).owes(&[PrepareDisputeEvidence]);
        Open = "open" -> [Won, Lost], money(Money::Disputed).owes(&[PrepareDisputeEvidence]);
        Lost = "lost" -> [Won], money(Money::ChargedBack).owes(&[ApplyDisputeOutcome]).anew();
        Won = "won" -> [], money(Money::DisputeOver).owes(&[ApplyDisputeOutcome]).anew();
    }

    PayPalDispute: PayPal "dispute", forward(Owner::Payment).newest_wins(), {
        Open = "open" -> [Won, Lost], money(Money::Disputed).owes(&[PrepareDisputeEvidence]);
        Lost = "lost" -> [Won], money(Money::ToBeRepaid).owes(&[ApplyDisputeOutcome]).anew();
        Won = "won" -> [], money(Money::DisputeOver).owes(&[ApplyDisputeOutcome]).anew();
    }

    PayPalReversal: PayPal "reversal", forward(Owner::Payment), {
        Completed = "completed" -> [], money(Money::Reversed);
    }
}

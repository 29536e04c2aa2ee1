//! The sentences that say where an order stands: its money, what it waits for, its goods, and what has gone back.

use super::account::{Gap, Obstacle};
use super::{Account, Column, Goods, Paying};
use crate::{Amount, ApprovalClass, Case, EffectName, Reason};

impl Case {
    /// Where the order stands, for people.
    pub fn summary(&self) -> String {
        let account = self.account();
        let mut sentences = vec![opening(&account)];
        sentences.extend(goods(&account).map(str::to_owned));
        for (column, amount) in &account.gone_back {
            sentences.push(match column {
                Column::RefundsPending => format!("A refund of {amount} is under way."),
                Column::Chargebacks => format!("{amount} has been charged back."),
                _ => format!("{amount} has been refunded."),
            });
        }
        for (name, amount) in &account.requested {
            let verb = if *name == EffectName::RefundPayment { "refund" } else { "release" };
            sentences.push(format!(
                "The shop is to {verb} {}, which the provider has not reported yet.",
                Amount::in_words(amount.as_ref())
            ));
        }
        sentences.join(" ")
    }
}

fn opening(account: &Account) -> String {
    if let Some(obstacle) = &account.obstacle {
        return waiting(account, obstacle);
    }
    let has_shipped = account.goods == Goods::Shipped;
    let ending = match account.paying {
        Paying::Paid if account.is_cancelled => return "Paid and fulfilled, though it has been cancelled.".into(),
        Paying::Paid => return "Paid and fulfilled.".into(),
        Paying::Disputed if has_shipped => return "Fulfilled, but the payment is now in dispute.".into(),
        Paying::Disputed if account.is_cancelled => return "Cancelled, and its payment is in dispute.".into(),
        Paying::Disputed => return "On hold until the dispute over its payment ends.".into(),
        Paying::Nothing => "no provider has reported a payment",
        Paying::Begun => "a payment has begun, and the provider has not confirmed it",
        Paying::Authorized => "a payment is authorised, and has not been captured",
        Paying::BeingRefunded => "the refund of its payment is under way",
        Paying::Refunded => "its payment was refunded",
        Paying::ChargedBack => "its payment was charged back",
        Paying::RefundedAndChargedBack => "its money was partly refunded, and partly charged back",
        Paying::Failed => "its payment failed",
        Paying::Lapsed => "its payment was cancelled or ran out, and no money was taken",
    };
    let standing = match account.paying {
        _ if account.has_expired => "Expired",
        _ if account.is_cancelled => "Cancelled",
        Paying::Begun | Paying::Authorized if !account.gone_back.is_empty() || has_shipped => "Not paid now",
        Paying::Nothing | Paying::Begun | Paying::Authorized => "Not paid yet",
        _ => "Closed",
    };
    format!("{standing}: {ending}.")
}

/// What the opening has not said of the goods.
fn goods(account: &Account) -> Option<&'static str> {
    let is_about_this_fulfil =
        matches!(account.obstacle, Some(Obstacle::Acknowledgement | Obstacle::Dead | Obstacle::Dismissed));
    match account.goods {
        Goods::NotSent => None,
        Goods::Shipped if matches!(account.paying, Paying::Paid | Paying::Disputed) || account.obstacle.is_some() => {
            None
        }
        Goods::Shipped => Some("It had been fulfilled."),
        Goods::ShippedEarlier => Some("It was fulfilled once before."),
        Goods::Unacknowledged if is_about_this_fulfil => None,
        Goods::Unacknowledged => Some("A fulfil was sent and never acknowledged, so it may have shipped."),
    }
}

fn waiting(account: &Account, obstacle: &Obstacle) -> String {
    let paid = if account.paying == Paying::Authorized { "Authorised" } else { "Paid" };
    let rest = match obstacle {
        Obstacle::Capture if account.goods == Goods::Shipped => {
            return "Fulfilled, and waiting for the provider to report the capture of its payment.".to_owned();
        }
        Obstacle::Capture => {
            return "Covered by an authorisation. Its fulfil waits until the provider reports the capture.".to_owned();
        }
        Obstacle::AskedBack => ", but all its money has been asked back, so it does not ship.",
        Obstacle::Unnamed => {
            ", but no event has named its order. If it is one of yours, register that order with this id as an alias."
        }
        Obstacle::Unregistered => ", and waiting for the shop to register the order, as its source requires.",
        Obstacle::Amount { gap, may_accept } => &wrong_amount(gap, *may_accept),
        Obstacle::Approval(ApprovalClass::None) => ", and waiting for an approval.",
        Obstacle::Approval(class) => &format!(", but its approval is {class}. It waits for a new one."),
        Obstacle::Review { reason, is_open } => &under_review(account, *reason, *is_open),
        Obstacle::CatchUp => {
            ", as far as is known. Its fulfil waits until a recovery, a re-reading or a sweep has taken in all its events."
        }
        Obstacle::BehindDead(name) => {
            &format!(" and ready, but its fulfil is queued behind a dead {name}, which a person must retry or dismiss.")
        }
        Obstacle::Consumer => " and ready. Its fulfil is waiting for the shop to take it.",
        Obstacle::Acknowledgement => " and ready. Its fulfil has been tried, and the shop has not acknowledged it.",
        Obstacle::Dead => " and ready, but its fulfil ran out of retries. It waits for a person to retry it.",
        Obstacle::Dismissed => {
            " and ready, but a person dismissed its fulfil. Retrying that effect ships it after all."
        }
    };
    format!("{paid}{rest}")
}

fn wrong_amount(gap: &Gap, may_accept: bool) -> String {
    let (trouble, remedy) = match gap {
        Gap::Short { due, price } => (format!(" in part: {due} of {price} is still due."), "the rest"),
        Gap::Over { excess, price } => (format!(" {excess} more than its price of {price}."), "the excess to go back"),
        Gap::OtherCurrency { price } => {
            (format!(" in another currency than its price of {price}."), "a payment of the price")
        }
        Gap::Unknown { price } => {
            (format!(" for an unknown amount, and its price is {price}."), "the provider to give the amount")
        }
        Gap::None => (", but not all of its payments count toward its price.".to_owned(), "news of them"),
    };
    if may_accept {
        format!("{trouble} It waits for {remedy}, for a new price, or for a person to accept the amount.")
    } else {
        format!("{trouble} It waits for {remedy}, or for a new price.")
    }
}

fn under_review(account: &Account, reason: Option<Reason>, is_open: bool) -> String {
    let trouble = match reason {
        Some(Reason::PaidAfterCancel) if account.has_expired => ", but it had expired.",
        Some(Reason::PaidAfterCancel) => ", but it has been cancelled.",
        Some(Reason::SimilarReference) => ", but its reference is nearly that of a registered order.",
        Some(Reason::RefundBeforeFulfil) => " and not shipped, but a refund has been begun or a dispute lost.",
        Some(Reason::IllegalTransition) => ", but the provider has also said that the money went back or is disputed.",
        Some(Reason::MaybeFulfilled) => ", but the previous receiver may have fulfilled it.",
        Some(Reason::Risk) => ", but the provider suspects fraud.",
        Some(Reason::SellerMismatch) => ", but not to the seller that was registered.",
        Some(Reason::ApprovalOutdated) => ", but its approval was given for another price.",
        _ => ", but it may have shipped or been closed before.",
    };
    if is_open {
        format!("{trouble} It waits for a person to decide its review.")
    } else {
        format!("{trouble} A person decided not to fulfil it. Accepting that review after all takes the decision back.")
    }
}

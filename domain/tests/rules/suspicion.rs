//! Risks, sellers and subscriptions.

use paystate_domain::{Fact, Kind};

use super::books::{Books, fact};
use super::life::check;

#[test]
fn a_risk_holds_its_order_until_it_is_cleared_accepted_or_paid_back() {
    let rows = [
        ("risk open, card succeeded", "paid; risk; "),
        ("card processing, risk open", "pending; ; "),
        ("capture before_fulfil, card authorized, risk open", "pending; risk; "),
        ("card succeeded, risk cleared, risk open", "paid; ; fulfil"),
        ("card succeeded, risk confirmed, risk cleared", "paid; risk; "),
        ("card succeeded, work, risk open", "paid fulfilled; risk; "),
        ("card succeeded, risk open, dismiss, tick", "paid; ; "),
        ("card succeeded, risk open, dismiss, reconsider", "paid; ; fulfil"),
        ("card succeeded, risk open, accept, risk confirmed", "paid; risk; "),
        ("card succeeded, risk open, refund", "paid; ; refund_payment"),
        ("card succeeded, risk open, refund, work, card refund failed", "paid; risk; record_refund_failure"),
        ("card succeeded, risk open, refund, card2 succeeded", "paid; ; fulfil refund_payment"),
    ];
    check(&rows, "");
}

#[test]
fn only_a_payment_to_its_seller_pays_an_order() {
    let rows = [
        ("pay to A", "paid; ; fulfil"),
        ("pay to B", "paid; seller_mismatch; "),
        ("pay paid", "paid; seller_mismatch; "),
        ("pay to B, accept", "paid; ; fulfil"),
        ("pay to B, accept, seller C", "paid; seller_mismatch; "),
        ("pay to B, seller B", "paid; ; fulfil"),
        ("pay to B, refund", "paid; ; refund_payment"),
        ("pay to A, pay2 paid", "paid; seller_mismatch; fulfil"),
        ("price 30, pay to A, pay2 paid 5", "paid; amount_mismatch seller_mismatch; "),
        ("capture after_fulfil, pay authorized", "pending; seller_mismatch; "),
    ];
    check(&rows, "seller A, ");
}

#[test]
fn access_is_granted_and_revoked_at_the_edge_of_good_standing() {
    for (states, expected) in [
        ("incomplete trialing active past_due active", "grant_access"),
        ("active unpaid active paused canceled", "grant_access revoke_access grant_access revoke_access"),
        ("paused", "revoke_access"),
        ("canceled active", "revoke_access"),
        ("incomplete incomplete_expired", ""),
    ] {
        let mut books = Books::default();
        for (time, state) in states.split(' ').enumerate() {
            books.hear(time, Fact { time: Some(time as i64), ..fact(Kind::StripeSubscription, "S", state, None) });
        }
        assert_eq!(books.names().join(" "), expected, "{states}");
    }
}

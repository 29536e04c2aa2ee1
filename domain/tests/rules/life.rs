//! Capture, expiry, approvals and giving money back, in particular histories.

use paystate_domain::{Decision, EffectName, Refusal};

use super::money::standing;
use super::sentences::{after, play};

pub fn check(rows: &[(&str, &str)], start: &str) {
    let mut wrong = Vec::new();
    for (history, expected) in rows {
        let found = standing(&mut after(&format!("{start}{history}")));
        if found != *expected {
            wrong.push(format!("{start}{history} gives {found}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_card_is_captured_before_its_fulfil() {
    let rows = [
        ("pay authorized", "pending; ; capture_payment"),
        ("pay authorized, work, pay paid", "paid; ; fulfil"),
        ("pay authorized, pay paid", "paid; ; fulfil"),
        ("pay authorized, pay2 authorized", "pending; ; capture_payment"),
        ("pay authorized, pay2 authorized, work, pay paid", "paid; ; fulfil release_payment"),
        ("pay authorized, pay2 paid", "paid; ; fulfil release_payment"),
        ("pay authorized, pay2 paid, refund2 succeeded", "pending; ; capture_payment record_refund"),
        ("pay authorized, pay2 paid, work, refund2 succeeded", "pending fulfilled; ; record_refund"),
        ("pay authorized, cancel", "pending; ; release_payment"),
        ("pay authorized, claim, cancel", "pending; ; "),
        ("pay authorized, price 30", "pending; amount_mismatch; "),
        ("pay authorized, price 30, accept", "pending; ; capture_payment"),
        ("pay paid 10, pay2 authorized 15", "paid; ; capture_payment"),
        ("pay authorized, refund succeeded 5", "pending; amount_mismatch; "),
        ("pay failed, pay2 authorized", "pending; ; capture_payment"),
        ("pay authorized, capture never", "pending; ; "),
        ("needs approval, pay authorized, approval denied", "pending; ; release_payment abandon_action"),
        (
            "needs approval, pay authorized, approval denied, approval2 approved",
            "pending; ; abandon_action capture_payment execute_approved_action",
        ),
        (
            "needs approval, pay authorized, approval denied, work, approval2 approved",
            "pending; ; execute_approved_action",
        ),
        ("sweep, pay authorized", "pending; ; "),
    ];
    check(&rows, "price 25, capture before_fulfil, ");
}

#[test]
fn a_card_is_captured_after_its_fulfil() {
    let rows = [
        ("pay authorized", "pending; ; fulfil capture_payment"),
        ("pay authorized, cancel", "pending; ; release_payment"),
        ("pay authorized, pay expired", "expired; ; cancel_order release_inventory"),
        ("pay authorized, work, pay expired", "expired fulfilled; shipped_unpaid; "),
        ("pay authorized, work, pay expired, dismiss, tick", "expired fulfilled; ; "),
        ("pay authorized, work, pay expired, pay2 paid", "paid fulfilled; ; "),
        (
            "pay authorized, work, pay expired, pay2 paid, refund2 succeeded",
            "refunded; ; cancel_order release_inventory record_refund",
        ),
        ("pay authorized, claim, pay2 paid", "paid; ; fulfil capture_payment"),
    ];
    check(&rows, "price 25, capture after_fulfil, ");
}

#[test]
fn an_authorisation_is_overdue_a_day_before_it_lapses() {
    check(
        &[("silence, days 5", "pending; ; "), ("days 6", "pending; overdue; "), ("days 6, pay paid", "paid; ; fulfil")],
        "pay authorized, ",
    );
}

#[test]
fn an_order_that_nobody_pays_expires() {
    let called_off = "cancel_order release_inventory";
    let rows = [
        ("expire", &*format!("none; ; {called_off}")),
        ("pay expired, work, expire", "expired; ; cancel_order"),
        ("pay pending, expire", "pending; ; "),
        ("pay pending, expire, pay failed, tick", &format!("failed; ; notify_retry {called_off}")),
        ("pay pending, expire, pay paid, tick", "paid; ; fulfil"),
        ("pay paid, refund succeeded, work, expire", "refunded; ; "),
        ("expiry passes, pay paid", "paid; paid_after_cancel; "),
        ("expire, pay paid, accept, tick", "paid; ; fulfil"),
        ("expire, pay paid, refund succeeded", &format!("refunded; ; {called_off} record_refund")),
        ("expire, work, pay paid, refund succeeded", "refunded; ; record_refund"),
        ("cancel, expire", "none; ; "),
    ];
    check(&rows, "");
}

#[test]
fn an_approval_covers_the_price_of_its_day() {
    let rows = [
        ("pay paid, approval denied", "paid; paid_not_approved; abandon_action"),
        ("pay paid, approval denied, work, approval2 pending", "paid; ; "),
        ("pay paid, approval denied, work, dismiss, reconsider", "paid; ; fulfil"),
        ("approval approved, work, needs approval of 20, pay paid 20", "paid; ; fulfil"),
        ("approval approved, work, needs approval of 30, pay paid 30", "paid; approval_outdated; "),
        ("approval pending, needs approval of 30, approval approved, work, pay paid 30", "paid; approval_outdated; "),
        ("approval approved, work, needs approval of 30, pay paid 30, accept", "paid; ; fulfil"),
        (
            "approval approved, work, needs approval of 30, accept, needs approval of 40, pay paid 40",
            "paid; approval_outdated; ",
        ),
        ("approval approved, work, needs approval of 30, needs approval, pay paid", "paid; ; fulfil"),
    ];
    check(&rows, "needs approval, ");
}

#[test]
fn money_that_is_asked_back_counts_as_gone_until_its_refund_fails() {
    let rows = [
        ("pay paid, pay2 paid, refund", "paid; ; fulfil refund_payment"),
        ("pay paid, pay2 paid, refund, refund2 pending", "paid; ; fulfil"),
        ("pay paid, pay2 paid, refund, work, refund2 failed", "paid fulfilled; paid_twice; record_refund_failure"),
        ("pay paid, pay2 paid, refund, work, refund2 failed, work, refund", "paid fulfilled; ; refund_payment"),
        ("pay paid, pay2 paid, refund, work, silence", "paid fulfilled; overdue; "),
        ("pay paid, pay2 paid, refund, work, silence, refund2 succeeded", "paid fulfilled; ; record_refund"),
        ("pay paid, pay2 paid, refund, dispute open", "paid; ; refund_payment prepare_dispute_evidence"),
        ("cancel, pay paid, refund, dispute open", "disputed; ; prepare_dispute_evidence"),
        ("cancel, pay paid, refund, dispute lost", "refunded; ; apply_dispute_outcome"),
        ("price 20, pay paid, refund", "paid; ; refund_payment fulfil"),
        ("price 20, pay paid, refund, price 25", "paid; refund_before_fulfil; refund_payment"),
        (
            "needs approval, pay paid, approval denied, work, refund, approval2 approved",
            "paid; ; refund_payment execute_approved_action",
        ),
    ];
    check(&rows, "");
}

#[test]
fn a_refund_is_for_what_is_there() {
    let asked = |history: &str| {
        let books = after(history);
        let order = books.order("ORD").unwrap();
        let refunds = order.effects.iter().filter(|effect| effect.name == EffectName::RefundPayment);
        let sum = |position| order.sum_of(position).unwrap().value();
        refunds
            .map(|effect| format!("{} {}", order.entity(effect.entity).unwrap().id, sum(effect.position)))
            .collect::<Vec<_>>()
    };
    assert_eq!(asked("price 20, pay paid, refund"), ["P 5"]);
    assert_eq!(asked("price 30, pay paid, refund"), ["P 25"]);
    assert_eq!(asked("cancel, pay paid, pay2 paid 7, refund succeeded 5, refund"), ["P 20", "P2 7"]);
    assert_eq!(asked("cancel, pay paid, refund, refund succeeded 5"), ["P 20"]);
}

#[test]
fn a_refund_is_not_offered_of_money_that_is_unknown_disputed_or_only_reserved() {
    for history in [
        "cancel, pay paid unknown",
        "cancel, pay paid, dispute open",
        "price 30, capture after_fulfil, pay authorized",
        "pay paid, refund failed",
    ] {
        let mut books = after(history);
        let order = books.order("ORD").unwrap().clone();
        assert_eq!(order.reviews[0].if_refunded(&order), None, "{history}");
        let refused = books
            .apply(|ledger, stamp| ledger.resolve(order.id, order.reviews[0].position, Decision::Refund, &[], stamp));
        assert_eq!((refused, books.order("ORD")), (Err(Refusal::NoRefund), Some(&order)));
    }
}

#[test]
fn a_replay_skips_a_request_that_is_no_longer_wanted() {
    for (history, news) in [
        ("capture before_fulfil, pay authorized", "pay paid"),
        ("capture before_fulfil, cancel, pay authorized", "pay cancelled"),
        ("cancel, pay paid, refund", "refund pending"),
    ] {
        let mut books = after(&format!("{history}, work"));
        let (position, owed) = books.owed.clone().pop_last().unwrap();
        assert!(books.order("ORD").unwrap().may_resend(position, &owed), "{history}");
        play(&mut books, news);
        assert!(!books.order("ORD").unwrap().may_resend(position, &owed), "{history}");
    }
}

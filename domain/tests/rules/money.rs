//! What follows from an order's money, in particular histories.

use paystate_domain::{Amount, Change, Fact, Figure, Id, Kind, Named, Reason};
use paystate_model::money::{Figures, cents};

use super::books::{Books, fact};
use super::sentences::{after, play};

/// Its class, whether it is fulfilled, its open reviews, and what it hands out.
pub fn standing(books: &mut Books) -> String {
    let order = books.order("ORD").unwrap();
    let fulfilled = if order.is_fulfilled() { " fulfilled" } else { "" };
    let text = format!("{}{fulfilled}; {}", order.payment(), books.reviews("ORD").join(" "));
    let text = format!("{text}; {}", books.work("ORD").join(" "));
    books.assert_replays();
    text
}

#[test]
fn an_order_stands_by_its_money() {
    for (history, expected) in [
        ("pay paid, work, dispute lost 5", "paid fulfilled; ; apply_dispute_outcome"),
        ("pay paid, dispute lost 5", "paid; refund_before_fulfil; apply_dispute_outcome"),
        ("pay paid, dispute lost 5, work, dispute won 5", "paid; ; fulfil apply_dispute_outcome"),
        ("pay paid, dispute lost unknown", "refunded; ; cancel_order release_inventory apply_dispute_outcome"),
        ("pay paid unknown, dispute lost 5", "refunded; ; cancel_order release_inventory apply_dispute_outcome"),
        ("pay paid unknown, work, refund succeeded", "paid fulfilled; ; record_refund"),
        ("pay paid, work, refund succeeded 25 EUR", "paid fulfilled; ; record_refund"),
        ("pay paid, pay2 paid, tick", "paid; paid_twice; fulfil"),
        (
            "pay paid, work, refund succeeded, work, pay2 paid, refund2 pending",
            "refunded; ; cancel_order release_inventory",
        ),
        (
            "pay paid, work, refund succeeded, work, pay2 paid, dismiss, refund2 pending, refund2 failed",
            "paid; paid_again; record_refund_failure",
        ),
        ("pay paid 0", "paid; ; fulfil"),
        ("pay paid, pay2 paid, refund2 succeeded", "paid; ; fulfil record_refund"),
        ("price 25, pay paid 10, pay2 paid, refund succeeded 10", "paid; ; fulfil record_refund"),
        ("price 20, pay paid, refund succeeded 5", "paid; ; fulfil record_refund"),
        ("price 20, pay paid, refund pending 5, refund failed 5", "paid; amount_mismatch; record_refund_failure"),
        ("price 25, pay paid, refund failed 5", "paid; refund_before_fulfil; record_refund_failure"),
        ("price 30, pay paid 5, pay2 paid 25 EUR", "paid; amount_mismatch paid_twice amount_mismatch; "),
        ("pay paid, work, dispute lost, work, dispute won", "paid fulfilled; ; apply_dispute_outcome"),
        ("pay paid, work, refund pending, work, refund failed", "paid fulfilled; ; record_refund_failure"),
        ("pay paid, claim, refund pending, refund failed", "paid; paid_again; record_refund_failure"),
        ("pay paid, work, refund succeeded, work, pay2 paid", "paid; paid_again; "),
        (
            "pay paid, work, dispute won, work, dispute lost",
            "refunded; ; cancel_order release_inventory apply_dispute_outcome",
        ),
        ("pay authorized, refund succeeded 5", "pending; ; "),
        ("pay authorized, refund succeeded 5, pay paid", "paid; refund_before_fulfil; record_refund"),
        ("pay authorized, refund succeeded, pay expired", "expired; ; release_inventory"),
        ("needs approval, escrow settled", "paid; ; "),
        ("needs approval, escrow settled, approval approved", "paid; ; fulfil execute_approved_action archive"),
        ("needs approval, escrow settled, cancel", "paid; paid_after_cancel; archive"),
    ] {
        assert_eq!(standing(&mut after(history)), expected, "{history}");
    }
}

#[test]
fn a_dispute_with_no_amount_is_for_all_that_is_left() {
    let shown = |history: &str| Figures::shown(&after(history).order("ORD").unwrap().balance());
    let part_refunded = Figures { paid: 2500, refunds: 500, ..Figures::default() };
    assert_eq!(
        shown("pay paid, refund succeeded 5, dispute open unknown"),
        Figures { disputed: 2000, ..part_refunded }
    );
    assert_eq!(
        shown("pay paid, dispute lost unknown, refund succeeded 5"),
        Figures { chargebacks: 2000, ..part_refunded }
    );
    assert_eq!(shown("pay paid, refund succeeded 5, pay returned"), Figures { chargebacks: 2000, ..part_refunded });
}

#[test]
fn what_is_due_is_unknown_while_an_amount_is() {
    let due = |history: &str| after(history).order("ORD").unwrap().due();
    assert_eq!(due("price 20, pay paid").as_ref().map(cents), Some(-500));
    assert_eq!(due("price 20, pay paid 20 EUR"), Amount::new("20", "USD").ok());
    assert_eq!([due("price 20, pay paid unknown"), due("pay paid")], [None, None]);
}

#[test]
fn money_that_comes_back_is_taken_back_on_the_day_of_that_news() {
    let books = after("pay paid, refund succeeded 5, refund failed 5, dispute lost 7, dispute won 7");
    let listed: Vec<_> = books.listed().iter().map(|step| (step.figure.name(), step.is_negative, step.at)).collect();
    let expected = [
        ("paid", false, 1000),
        ("refunded", false, 2000),
        ("refunded", true, 3000),
        ("chargebacks", false, 4000),
        ("chargebacks", true, 5000),
    ];
    assert_eq!(listed, expected);
}

/// The same news as the second release logged it, with no effect and no review.
fn as_released(books: &Books) -> Books {
    books.as_format(2, |change| {
        matches!(change, Change::Name { .. } | Change::Bind(_) | Change::Register(_) | Change::Meet | Change::Take)
    })
}

#[test]
fn an_order_that_older_rules_held_waits_for_a_person() {
    for history in [
        "price 20, pay paid, refund succeeded 5",
        "price 20, pay paid, dispute lost 5",
        "pay paid, pay2 paid, refund2 succeeded",
    ] {
        let mut old = as_released(&after(history));
        let booked = old.moves.clone();
        assert!(!old.order("ORD").unwrap().is_ready(), "{history}");
        play(&mut old, "approval pending");
        assert!(!old.order("ORD").unwrap().is_ready(), "{history}");
        assert_eq!(standing(&mut old), "paid; paid_again; ", "{history}");
        assert_eq!(old.order("ORD").unwrap().awaited_review(), Some(Reason::PaidAgain));
        play(&mut old, "dismiss");
        play(&mut old, "approval expired");
        assert_eq!(standing(&mut old), "paid; ; abandon_action", "{history}");
        old.reconsider("ORD");
        assert_eq!(standing(&mut old), "paid; ; fulfil", "{history}");
        assert_eq!(old.moves, booked);
    }
}

#[test]
fn a_release_that_older_rules_booked_is_taken_back_today_and_not_on_its_own_day() {
    let mut old = as_released(&after("pay expired, refund succeeded"));
    assert_eq!(old.cents(Figure::Refunded), 2500);
    old.cancel("ORD");
    assert_eq!(
        old.moves.iter().map(|step| (step.is_negative, step.at)).collect::<Vec<_>>(),
        [(false, 2000), (true, 5000)]
    );
}

#[test]
fn a_refund_keeps_the_day_of_its_total_and_a_payment_takes_its_own_earliest_time() {
    const HOUR: i64 = 3_600_000;
    let told = |kind: Kind, id: &str, value: &str, hour: i64| Fact {
        amount: Amount::new(value, "USD").ok(),
        time: Some(hour * HOUR * 1000),
        payment: kind.payment_kind().and_then(|_| Id::new("P").ok()),
        ..fact(kind, id, "succeeded", kind.is_payment().then_some("ORD"))
    };
    let payment = |hour: i64| told(Kind::StripePayment, "P", "25", hour);
    let mut books = Books::default();
    books.hear(1, Fact { refunded: Amount::new("5", "USD").ok(), ..payment(9) });
    books.hear(2, told(Kind::StripeRefund, "R", "5", 8));
    books.hear(3, payment(2));
    let moves = books.moves.len();
    books.hear(4, Fact { time: Some(2 * HOUR * 1000 + 1000), ..payment(0) });
    books.hear(5, payment(3));
    assert_eq!(books.moves.len(), moves);
    books.hear(6, Fact { time: Some((2 * HOUR - 1) * 1000), ..payment(0) });
    books.hear(7, Fact { time: Some((2 * HOUR - 600_000) * 1000), ..payment(0) });
    assert_eq!(books.moves.len(), moves + 2, "it is dated anew only in another quarter of an hour");
    let listed: Vec<_> = books.listed().iter().map(|step| (step.figure.name(), step.at, step.seq)).collect();
    assert_eq!(listed, [("refunded", 1000, 2), ("paid", 1000, 6)]);
    assert_eq!([1, 5].map(|entry| books.entries[entry].provider_time(1)), [Some(8 * HOUR), Some(2 * HOUR - 1)]);
}

#[test]
fn a_payout_is_booked_once_it_is_sent() {
    let mut books = Books::default();
    books.hear(1, fact(Kind::StripePayout, "O", "paid", None));
    assert_eq!(books.cents(Figure::PaidOut), 2500);
}

#[test]
fn a_balance_has_a_row_for_each_currency_in_which_a_payment_has_an_amount() {
    let books = after("pay failed, pay2 paid 25 EUR");
    let rows = books.order("ORD").unwrap().balance();
    assert_eq!(rows.iter().map(|row| row.currency()).collect::<Vec<_>>(), ["EUR", "USD"]);
}

#[test]
fn a_lost_dispute_with_no_amount_leaves_nothing_for_an_open_one() {
    let mut books = after("pay paid, dispute open unknown");
    books.hear(
        "lost",
        Fact { amount: None, payment: Id::new("P").ok(), ..fact(Kind::CustomDispute, "E", "lost", None) },
    );
    let balance = Figures::shown(&books.order("ORD").unwrap().balance());
    assert_eq!(balance, Figures { paid: 2500, chargebacks: 2500, ..Figures::default() });
}

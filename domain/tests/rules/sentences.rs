//! Each sentence that an order can have, beside a history that leads to it.

use paystate_domain::{Amount, Capture, Decision, Fact, Id, Kind, Named, Update};

use super::books::{Books, fact};

/// Plays one step of a history on the order `ORD`. A payment is 25 USD unless the step says otherwise.
pub fn play(books: &mut Books, step: &str) {
    let words: Vec<&str> = step.split(' ').collect();
    let number = books.entries.len();
    let time = Some((books.now + 500) * 1000);
    let told = |kind: Kind, id: &str, state: &str, amount: &[&str]| {
        let amount = match amount {
            [] => Amount::new("25", "USD").ok(),
            [value] => Amount::new(value, "USD").ok(),
            [value, currency, ..] => Amount::new(value, currency).ok(),
        };
        let order = kind.payment_kind().is_none().then_some("ORD");
        let payment = kind.payment_kind().map(|_| Id::new(if id.ends_with('2') { "P2" } else { "P" }).unwrap());
        Fact { amount, payment, time, ..fact(kind, id, state, order) }
    };
    let mut hear = |fact: Fact| _ = books.hear(number, fact);
    match words[..] {
        ["pay", "to", seller] => {
            hear(Fact { seller: Id::new(seller).ok(), ..told(Kind::CustomPayment, "P", "paid", &[]) })
        }
        ["pay", state, ref amount @ ..] => hear(told(Kind::CustomPayment, "P", state, amount)),
        ["pay2", state, ref amount @ ..] => hear(told(Kind::CustomPayment, "P2", state, amount)),
        ["escrow", state] => hear(told(Kind::NexusPayment, "P", state, &[])),
        ["refund", state, ref amount @ ..] => hear(told(Kind::CustomRefund, "R", state, amount)),
        ["refund2", state, ref amount @ ..] => hear(told(Kind::CustomRefund, "R2", state, amount)),
        ["dispute", state, ref amount @ ..] => hear(told(Kind::CustomDispute, "D", state, amount)),
        ["approval", state] => hear(told(Kind::CustomApproval, "A", state, &[])),
        ["approval2", state] => hear(told(Kind::CustomApproval, "A2", state, &[])),
        ["card", state] => hear(told(Kind::StripePayment, "P", state, &[])),
        ["card2", state] => hear(told(Kind::StripePayment, "P2", state, &[])),
        ["card", "refund", state] => hear(told(Kind::StripeRefund, "R", state, &[])),
        ["risk", state] => hear(told(Kind::StripeRisk, "F", state, &["unknown"])),
        ["seller", seller] => {
            books.set_conditions("ORD", |conditions| conditions.seller = Update::Set(Id::new(seller).unwrap()))
        }
        ["held", "payment"] => hear(Fact { hold: true, ..told(Kind::CustomPayment, "P", "paid", &[]) }),
        ["unnamed", "payment"] => hear(Fact { stand_in: true, ..told(Kind::CustomPayment, "P", "paid", &[]) }),
        ["taken", "over"] => hear(Fact { takeover: true, ..told(Kind::NexusPayment, "P", "settled", &[]) }),
        ["price", value] => books.register("ORD", value, false, &[]),
        ["needs", "approval"] => books.register("ORD", "25", true, &[]),
        ["needs", "approval", "of", value] => books.register("ORD", value, true, &[]),
        ["similar", "order"] => books.register("ord", "25", false, &[]),
        ["capture", when] => books.set_conditions("ORD", |conditions| {
            conditions.capture = Capture::parse(when).map_or(Update::Clear, Update::Set)
        }),
        ["expire"] => {
            books.set_conditions("ORD", |conditions| conditions.expires_at = Update::Set(0));
            books.tick("ORD", i64::MAX);
        }
        ["expiry", "passes"] => books.set_conditions("ORD", |conditions| conditions.expires_at = Update::Set(0)),
        ["tick"] => books.tick("ORD", i64::MAX),
        ["silence"] => books.tick("ORD", 0),
        ["days", days] => {
            books.now += days.parse::<i64>().unwrap() * 86_400_000;
            books.tick("ORD", i64::MAX);
        }
        ["refund"] => books.resolve("ORD", Decision::Refund),
        ["reconsider"] => books.reconsider("ORD"),
        ["cancel"] => books.cancel("ORD"),
        ["sweep"] => books.ledger.set_catch_up(Some(paystate_domain::CatchUp::Sweep)),
        ["claim"] => _ = books.lease("ORD"),
        ["work"] => _ = books.work("ORD"),
        ["die"] => books.kill_next("ORD"),
        ["accept"] => books.resolve("ORD", Decision::Accept),
        ["dismiss"] => books.resolve("ORD", Decision::Dismiss),
        _ => panic!("no such step: {step}"),
    }
}

/// The steps have a comma between each two.
pub fn after(history: &str) -> Books {
    let mut books = Books::default();
    for step in history.split(", ") {
        play(&mut books, step);
    }
    books
}

const HISTORIES: &str = "\
price 25
pay pending
pay authorized
pay failed
pay authorized, pay cancelled
cancel
pay authorized, cancel
pay paid
pay paid, claim
pay paid, die
pay paid, die, dismiss
approval approved, die, pay paid
sweep, pay paid
pay paid, work
pay paid, work, cancel
unnamed payment
held payment
price 30, pay paid
price 30, pay paid, dismiss
price 20, pay paid
price 25, pay paid 25 EUR
price 25, pay paid unknown
needs approval, pay paid
needs approval, pay paid, approval denied
cancel, pay paid
cancel, pay paid, dismiss
similar order, pay paid
pay paid, pay cancelled
taken over
taken over, dismiss
pay paid, refund succeeded 5
pay paid, refund failed 5
pay paid, refund pending 5, dismiss
pay paid, work, refund pending 5
pay paid, work, refund failed 5
pay paid, work, refund succeeded 5, dispute lost 10
pay paid, dispute open
pay paid, work, dispute open
pay paid, claim, dispute open
cancel, pay paid, dispute open
pay paid, refund pending
pay paid, refund succeeded
pay paid, claim, refund succeeded
pay paid, work, refund succeeded
cancel, pay paid, refund succeeded
pay paid, dispute lost
pay paid, pay returned
pay paid, work, refund succeeded 5, dispute lost 20
pay paid, work, dispute lost, dispute won
pay paid, work, refund succeeded, pay2 pending
pay paid, work, refund succeeded, pay2 paid
pay paid, work, refund succeeded, pay2 paid, work, accept
capture before_fulfil, pay authorized
capture before_fulfil, needs approval, pay authorized
capture before_fulfil, needs approval, pay authorized, approval denied
capture before_fulfil, price 30, pay authorized
capture before_fulfil, pay authorized, cancel
capture after_fulfil, pay authorized
capture after_fulfil, pay authorized, work
capture after_fulfil, pay authorized, work, pay expired
expire
expire, pay paid
expire, pay paid, refund
price 20, pay paid, refund
pay paid, pay2 paid, refund, dispute open
needs approval of 5, approval approved, needs approval, pay paid
card succeeded, risk open
seller A, pay to B";

#[test]
fn every_order_has_a_true_sentence() {
    let told = |history: &str| format!("{history}\n    {}\n", after(history).order("ORD").unwrap().summary());
    insta::assert_snapshot!(HISTORIES.lines().map(told).collect::<String>());
}

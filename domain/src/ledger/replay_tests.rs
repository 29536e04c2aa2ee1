//! Replay applies the log, whatever the rules have become.

use std::cell::Cell;

use crate::*;

thread_local! {
    /// The money rule that these tests change: how many times a refund counts.
    static REFUND_WEIGHT: Cell<usize> = const { Cell::new(1) };
}

pub(crate) fn under_the_rule_in_force<T: Clone>(refunds: Vec<T>) -> Vec<T> {
    vec![refunds; REFUND_WEIGHT.get()].concat()
}

/// An order of 100 that has 50 refunded, decided under the rule in force.
fn half_refunded() -> (Case, Delta) {
    let fact = |kind: Kind, id: &str, value: &str| Fact {
        amount: Amount::new(value, "USD").ok(),
        time: Some(0),
        ..Fact::new(Status::In(kind.state("succeeded").unwrap()), Id::new(id).unwrap())
    };
    let mut ledger = Ledger::default();
    let payment = Fact { order: Id::new("ORD").ok(), ..fact(Kind::StripePayment, "P", "100") };
    ledger.observation("shop", payment, Stamp::at(1));
    let refund = Fact { payment: Id::new("P").ok(), ..fact(Kind::StripeRefund, "R", "50") };
    ledger.observation("shop", refund, Stamp::at(2));
    (ledger.case(1).unwrap().clone(), ledger.drain())
}

fn replayed(entries: &[Entry]) -> Result<(Case, Vec<Move>), ReplayError> {
    let mut ledger = Ledger::default();
    for entry in entries {
        ledger.try_replay(serde_json::from_slice(&serde_json::to_vec(entry).unwrap()).unwrap())?;
    }
    Ok((ledger.case(1).unwrap().clone(), ledger.drain().moves))
}

#[test]
fn a_changed_money_rule_decides_otherwise_and_replays_an_old_log_as_it_was() {
    let (order, log) = half_refunded();
    assert_eq!((order.payment(), order.waits_for()), (PaymentClass::Paid, Some(Wait::Review)));

    REFUND_WEIGHT.set(2);
    let (new_order, new_log) = half_refunded();
    assert_eq!(new_order.payment(), PaymentClass::Refunded);
    assert_ne!(new_log.moves, log.moves);
    assert_eq!(replayed(&log.entries), Ok((order, log.moves)));
}

#[test]
fn a_change_to_something_that_is_not_there_names_its_entry() {
    let nowhere = Position::new(9, 9);
    for (change, missing) in [
        (Change::Mark { entity: 9, mark: Mark::Held }, "an entity"),
        (Change::Owe { name: EffectName::Archive, entity: 9 }, "an entity"),
        (Change::Effect { effect: nowhere, status: EffectStatus::Done, attempts: 1 }, "an effect"),
        (Change::Close { review: nowhere, status: ReviewStatus::Closed }, "a review"),
        (Change::Absorb { case: 9, after: 9, fulfil: None }, "a case"),
    ] {
        let mut entries = half_refunded().1.entries;
        entries[1].changes.push(change);
        let error = replayed(&entries).unwrap_err();
        assert_eq!(error.to_string(), format!("entry 2 changes {missing} that is not there"));
    }
}

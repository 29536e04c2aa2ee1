//! The money that has moved, for reports. After each entry, what an entity stands at is compared with what has
//! been booked for it, and the difference is a move. So it counts once, however many events tell of it.

use serde::{Deserialize, Serialize};

use super::{Case, Entity, Mark};
use crate::machine::Money;
use crate::{Amount, Millis, Named, Seq, State, named};

named! {
    /// A column of the money report.
    pub enum Figure {
        Paid = "paid",
        Refunded = "refunded",
        PaidOut = "paid_out",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Move {
    /// When we knew of it. An amount that is corrected later keeps the first time.
    pub at: Millis,
    /// The entry that made it.
    pub seq: Seq,
    pub case: Seq,
    pub entity: Seq,
    pub figure: Figure,
    /// `None` if it is not known.
    pub amount: Option<Amount>,
    /// It takes back an earlier move.
    pub is_negative: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Booking {
    at: Millis,
    amount: Option<Amount>,
}

/// One for each [`Figure`].
pub(crate) type Booked = [Option<Booking>; Figure::ALL.len()];

/// `None` if it adds nothing to a figure, and `Some(None)` if it adds an unknown amount.
type Standing = Option<Option<Amount>>;

impl Entity {
    fn has_held_money(&self) -> bool {
        let tells = |state: State| matches!(state.money(), Money::Captured | Money::GivenBack);
        self.booked[Figure::Paid as usize].is_some() || (self.kind().is_payment() && self.progress.seen().any(tells))
    }

    /// A refund once it has succeeded, and a dispute while it is lost.
    fn has_taken_back(&self) -> bool {
        matches!(self.money(), Money::Refunded | Money::ChargedBack)
    }

    fn is_paid_out(&self) -> bool {
        self.money() == Money::PaidOut
    }
}

impl Case {
    /// What has gone back of a payment beyond its refund objects, which count by themselves.
    fn rest_refunded(&self, payment: &Entity) -> Standing {
        let is_whole = payment.has_held_money() && payment.state().is_some_and(|state| state.payment().is_closed());
        let Some(back) = (if is_whole { &payment.amount } else { &payment.reckoned.refunded }) else {
            return is_whole.then_some(None);
        };
        let counts = |other: &&Entity| {
            other.is_about(payment) && matches!(other.money(), Money::RefundPending | Money::Refunded)
        };
        let objects = self
            .entities()
            .filter(counts)
            .filter_map(|refund| refund.amount.as_ref())
            .filter(|part| part.shares_currency(back));
        let rest = objects.fold(back.decimal(), |rest, part| rest - part.decimal());
        (rest > 0).then(|| Some(back.with_value(&rest)))
    }

    fn standing(&self, entity: &Entity, figure: Figure) -> Standing {
        let own = |counts: bool| counts.then(|| entity.amount.clone());
        match figure {
            _ if entity.marks.contains(Mark::Folded) => None,
            Figure::Paid => own(entity.has_held_money()),
            Figure::Refunded if entity.kind().is_payment() => self.rest_refunded(entity),
            Figure::Refunded => own(entity.has_taken_back()),
            Figure::PaidOut => own(entity.is_paid_out()),
        }
    }

    /// Call it at the end of an entry that has moved or joined an entity.
    pub(crate) fn book(&mut self, seq: Seq, now: Millis, moves: &mut Vec<Move>) {
        for (index, figure) in
            (0..self.entities.len()).flat_map(|index| Figure::ALL.iter().map(move |figure| (index, *figure)))
        {
            let entity = &self.entities[index];
            let (was, is) = (entity.booked[figure as usize].clone(), self.standing(entity, figure));
            if was.as_ref().map(|was| &was.amount) == is.as_ref() {
                continue;
            }
            let mut add = |at: Millis, amount: Option<Amount>, is_negative: bool| {
                moves.push(Move { at, seq, case: self.id, entity: entity.number, figure, amount, is_negative });
            };
            // A running total grows refund by refund. Any other change of amount is a correction.
            let is_running = figure == Figure::Refunded && entity.reckoned.refunded.is_some();
            let at = was.as_ref().map_or(now, |was| was.at);
            match (was.map(|was| was.amount), is.clone()) {
                (Some(Some(was)), Some(Some(is))) if is_running && was.shares_currency(&is) => {
                    let step = is.decimal() - was.decimal();
                    add(now, Some(is.with_value(&step.abs())), step < 0);
                }
                (was, is) => {
                    let is_correction = is.is_some() || entity.marks.contains(Mark::Folded);
                    was.into_iter().for_each(|amount| add(if is_correction { at } else { now }, amount, true));
                    is.into_iter().for_each(|amount| add(at, amount, false));
                }
            }
            self.entities[index].booked[figure as usize] = is.map(|amount| Booking { at, amount });
        }
    }
}

//! The money that has moved, for reports.
//!
//! After each entry, what an entity adds to each figure is compared with what has been booked for it. The difference
//! is logged as a booking. So money counts once, however many events tell of it.

use serde::{Deserialize, Serialize};

use super::{Case, Entity, Mark};
use crate::fact::is_false;
use crate::machine::Money;
use crate::{Amount, Millis, Named, Seq, named};

named! {
    /// A column of the money report.
    pub enum Figure {
        Paid = "paid",
        Refunded = "refunded",
        PaidOut = "paid_out",
    }
}

/// A booking as the report counts it.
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

/// One line in the books, as it is logged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Booking {
    pub(crate) entity: Seq,
    pub(crate) figure: Figure,
    /// `None` if it is not known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) amount: Option<Amount>,
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) negative: bool,
    /// When it counts, if that is not its entry's time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) at: Option<Millis>,
}

/// The sum of an entity's bookings in one figure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Booked {
    /// The time of the first.
    pub at: Millis,
    pub amount: Option<Amount>,
}

/// What an entity adds to a figure.
#[derive(Clone, Debug, PartialEq)]
enum Share {
    Nothing,
    Unknown,
    Amount(Amount),
}

impl Share {
    fn of(amount: &Option<Amount>) -> Self {
        amount.clone().map_or(Self::Unknown, Self::Amount)
    }
}

impl Entity {
    /// Adds a logged booking to what has been booked.
    pub(crate) fn book(&mut self, booking: &Booking, at: Millis) {
        let slot = &mut self.booked[booking.figure as usize];
        let Some(booked) = slot else {
            *slot = Some(Booked { at, amount: booking.amount.clone() });
            return;
        };
        if booking.negative && booked.amount == booking.amount {
            *slot = None;
        } else if let (Some(sum), Some(step)) = (&mut booked.amount, &booking.amount) {
            let step = if booking.negative { -step.decimal() } else { step.decimal() };
            *sum = sum.with_value(&(sum.decimal() + step));
        }
    }

    fn was_captured(&self) -> bool {
        self.booked[Figure::Paid as usize].is_some()
            || self.progress.seen().any(|state| matches!(state.money(), Money::Captured | Money::GivenBack))
    }
}

impl Case {
    /// The bookings that would bring the books up to date.
    pub(crate) fn bookings_due(&self, now: Millis) -> Vec<Booking> {
        let mut bookings = Vec::new();
        for entity in &self.entities {
            for figure in Figure::ALL {
                self.add_bookings(entity, *figure, now, &mut bookings);
            }
        }
        bookings
    }

    fn add_bookings(&self, entity: &Entity, figure: Figure, now: Millis, bookings: &mut Vec<Booking>) {
        let booked = entity.booked[figure as usize].as_ref();
        let before = booked.map_or(Share::Nothing, |booked| Share::of(&booked.amount));
        let after = self.share(entity, figure);
        if before == after {
            return;
        }
        let mut book = |share: Share, negative: bool, at: Millis| {
            let amount = match share {
                Share::Nothing => return,
                Share::Unknown => None,
                Share::Amount(amount) => Some(amount),
            };
            bookings.push(Booking { entity: entity.number, figure, amount, negative, at: (at != now).then_some(at) });
        };
        // A running total grows refund by refund.
        if let (Share::Amount(before), Share::Amount(after)) = (&before, &after)
            && figure == Figure::Refunded
            && before.shares_currency(after)
            && entity.kind().is_payment()
            && self.refunds_of(entity).is_some()
        {
            let step = after.decimal() - before.decimal();
            return book(Share::Amount(after.with_value(&step.abs())), step < 0, now);
        }
        // Any other change of amount is a correction, and counts on the first day.
        let first_day = booked.map_or(now, |booked| booked.at);
        let is_correction = after != Share::Nothing || entity.marks.contains(Mark::Folded);
        book(before, true, if is_correction { first_day } else { now });
        book(after, false, first_day);
    }

    fn share(&self, entity: &Entity, figure: Figure) -> Share {
        let counts = match figure {
            _ if entity.marks.contains(Mark::Folded) => false,
            Figure::Paid => entity.was_captured(),
            Figure::Refunded if entity.kind().is_payment() => return self.refunded_beyond_refunds(entity),
            Figure::Refunded => matches!(entity.money(), Money::Refunded | Money::ChargedBack),
            Figure::PaidOut => entity.money() == Money::PaidOut,
        };
        if counts { Share::of(&entity.amount) } else { Share::Nothing }
    }

    /// What has gone back of a payment beyond its refunds, which count by themselves.
    fn refunded_beyond_refunds(&self, payment: &Entity) -> Share {
        let has_closed = payment.was_captured() && payment.class_of_state().is_closed();
        let gone_back = if has_closed { payment.amount.clone() } else { self.refunds_of(payment) };
        let Some(gone_back) = gone_back else {
            return if has_closed { Share::Unknown } else { Share::Nothing };
        };
        let refunds =
            self.about(payment).filter(|other| matches!(other.money(), Money::RefundPending | Money::Refunded));
        let rest = gone_back.decimal() - gone_back.sum_in_currency(refunds.map(|refund| &refund.amount));
        if rest > 0 { Share::Amount(gone_back.with_value(&rest)) } else { Share::Nothing }
    }
}

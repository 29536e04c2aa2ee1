//! The books: each move of money that a report counts, and what has been booked for each entity.

use serde::{Deserialize, Serialize};

use super::{Case, Entity};
use crate::fact::is_false;
use crate::{Amount, Millis, Position, Seq, named};

named! {
    /// A column of the money report.
    pub enum Figure {
        Paid = "paid",
        /// Refunds. The report's `refunded` is these and the chargebacks together.
        Refunded = "refunded",
        PaidOut = "paid_out",
        ChargedBack = "chargebacks",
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
    /// When it happened by the provider's clock, if the provider said.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) provider_at: Option<Millis>,
    /// The line that it strikes out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) strikes: Option<Position>,
}

/// The sum of an entity's bookings in one figure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Booked {
    /// The time of the first.
    pub at: Millis,
    pub amount: Option<Amount>,
    /// Those that can be struck out. What an older format booked is not among them, since its days must stay as they were.
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Line {
    pub position: Position,
    pub at: Millis,
    pub provider_at: Option<Millis>,
    pub amount: Option<Amount>,
}

impl Entity {
    /// Adds a logged booking to what has been booked. With a `position`, it can be struck out later.
    pub(crate) fn book(&mut self, booking: &Booking, at: Millis, position: Option<Position>) {
        let slot = &mut self.booked[booking.figure as usize];
        match slot {
            None => *slot = Some(Booked { at, amount: booking.amount.clone(), lines: Vec::new() }),
            Some(booked) if booking.negative && booked.amount == booking.amount => *slot = None,
            Some(booked) => {
                if let (Some(sum), Some(step)) = (&mut booked.amount, &booking.amount) {
                    let step = if booking.negative { -step.decimal() } else { step.decimal() };
                    *sum = sum.with_value(&(sum.decimal() + step));
                }
            }
        }
        let Some(booked) = slot else { return };
        if let Some(struck) = booking.strikes {
            booked.lines.retain(|line| line.position != struck);
        } else if booking.negative {
            // Its lines no longer add up to what is booked.
            booked.lines.clear();
        } else if let Some(position) = position {
            booked.lines.push(Line { position, at, provider_at: booking.provider_at, amount: booking.amount.clone() });
        }
    }
}

impl Case {
    /// Whether a move was struck out, or struck another out. Together the two come to nothing.
    pub fn is_struck_out(&self, position: Position) -> bool {
        self.struck_out.contains(&position)
    }
}

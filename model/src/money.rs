//! A balance in whole cents, worked out with none of the domain's arithmetic.

use std::ops::Add;

use paystate_domain::{Amount, BalanceRow, Column};

pub fn dollars(cents: u32) -> Amount {
    Amount::from_cents(&cents.to_string(), "USD").expect("it is a number")
}

pub fn cents(amount: &Amount) -> i64 {
    (amount.value().parse::<f64>().expect("it is a number") * 100.0).round() as i64
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figures {
    pub authorized: i64,
    pub paid: i64,
    pub refunds_pending: i64,
    pub refunds: i64,
    pub disputed: i64,
    pub chargebacks: i64,
}

impl Figures {
    /// What Paystate shows.
    pub fn shown(rows: &[BalanceRow]) -> Self {
        let sum = |column: Column| rows.iter().map(|row| cents(&row.figure(column))).sum();
        Self {
            authorized: sum(Column::Authorized),
            paid: sum(Column::Paid),
            refunds_pending: sum(Column::RefundsPending),
            refunds: sum(Column::Refunds),
            disputed: sum(Column::Disputed),
            chargebacks: sum(Column::Chargebacks),
        }
    }

    pub fn gone_back(self) -> i64 {
        self.refunds_pending + self.refunds + self.chargebacks
    }

    pub fn keeps(self) -> i64 {
        self.paid - self.gone_back()
    }

    /// Adds a refund or a dispute that is in this state.
    pub fn count(&mut self, state: &str, cents: u32) {
        let figure = match state {
            "pending" => &mut self.refunds_pending,
            "succeeded" => &mut self.refunds,
            "inquiry" | "open" => &mut self.disputed,
            "lost" | "completed" => &mut self.chargebacks,
            _ => return,
        };
        *figure += i64::from(cents);
    }
}

impl Add for Figures {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            authorized: self.authorized + other.authorized,
            paid: self.paid + other.paid,
            refunds_pending: self.refunds_pending + other.refunds_pending,
            refunds: self.refunds + other.refunds,
            disputed: self.disputed + other.disputed,
            chargebacks: self.chargebacks + other.chargebacks,
        }
    }
}

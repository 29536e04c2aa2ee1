//! A fake card provider at which money really moves. It does what it is asked once for each idempotency key, and only
//! if the money is there. Its webhooks wait in an outbox, from which they can be taken in any order.

use std::collections::BTreeSet;

use paystate_domain::{Fact, Id, Kind, Status};

use crate::money::dollars;

#[derive(Clone, Debug)]
pub struct Charge {
    pub cents: u32,
    /// `authorized`, `succeeded` or `canceled`.
    pub state: &'static str,
    /// Each is `pending`, `succeeded` or `failed`.
    pub refunds: Vec<(&'static str, u32)>,
}

impl Charge {
    pub fn refundable(&self) -> u32 {
        let standing = self.refunds.iter().filter(|(state, _)| *state != "failed").map(|(_, cents)| cents);
        if self.state == "succeeded" { self.cents - standing.sum::<u32>() } else { 0 }
    }
}

/// Charge `n` has the id `Pn`.
#[derive(Debug, Default)]
pub struct Acquirer {
    pub charges: Vec<Charge>,
    pub outbox: Vec<Fact>,
    keys: BTreeSet<String>,
    clock: i64,
}

fn id(text: String) -> Id {
    Id::new(text).expect("it is plain")
}

impl Acquirer {
    fn fact(&mut self, kind: Kind, own_id: String, state: &str, cents: u32) -> Fact {
        self.clock += 1;
        let status = Status::In(kind.state(state).expect("it is declared"));
        Fact { amount: Some(dollars(cents)), time: Some(self.clock), ..Fact::new(status, id(own_id)) }
    }

    fn set_state(&mut self, charge: usize, state: &'static str) {
        self.charges[charge].state = state;
        let fact = self.fact(Kind::StripePayment, format!("P{charge}"), state, self.charges[charge].cents);
        self.outbox.push(Fact { order: Some(id("ORD".to_owned())), ..fact });
    }

    fn set_refund(&mut self, charge: usize, refund: usize, state: &'static str) {
        self.charges[charge].refunds[refund].0 = state;
        let cents = self.charges[charge].refunds[refund].1;
        let fact = self.fact(Kind::StripeRefund, format!("R{charge}-{refund}"), state, cents);
        self.outbox.push(Fact { payment: Some(id(format!("P{charge}"))), ..fact });
    }

    pub fn charge(&mut self, cents: u32, captures_at_once: bool) {
        self.charges.push(Charge { cents, state: "authorized", refunds: Vec::new() });
        self.set_state(self.charges.len() - 1, if captures_at_once { "succeeded" } else { "authorized" });
    }

    /// Captures or releases an authorisation, if it still is one.
    pub fn end_authorization(&mut self, charge: usize, state: &'static str) {
        if self.charges[charge].state == "authorized" {
            self.set_state(charge, state);
        }
    }

    pub fn refund(&mut self, key: &str, charge: usize, cents: u32) {
        if self.keys.insert(key.to_owned()) && cents <= self.charges[charge].refundable() {
            self.charges[charge].refunds.push(("pending", cents));
            self.set_refund(charge, self.charges[charge].refunds.len() - 1, "pending");
        }
    }

    /// Ends each refund that is pending.
    pub fn settle_refunds(&mut self, state: &'static str) {
        for charge in 0..self.charges.len() {
            for refund in 0..self.charges[charge].refunds.len() {
                if self.charges[charge].refunds[refund].0 == "pending" {
                    self.set_refund(charge, refund, state);
                }
            }
        }
    }
}

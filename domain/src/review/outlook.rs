//! What a decision would do to one order, as it stands now.

use super::{Choice, Decision, Reason, Review};
use crate::{Case, Goods, Ledger, Millis, Stamp};

impl Review {
    /// As [`Reason::choice`], but it does not offer to ship, or not to ship, what has shipped.
    pub fn choice(&self, case: &Case, decision: Decision) -> Choice {
        let is_moot = self.reason.choice(Decision::Accept).ships
            && ![Reason::PaidAgain, Reason::MaybeFulfilled].contains(&self.reason)
            && case.account().goods == Goods::Shipped;
        match decision {
            Decision::Accept if is_moot => {
                Choice::grave("Accept it", "The order has shipped, and does not ship again.")
            }
            Decision::Dismiss if is_moot => {
                Choice::grave("Dismiss it", "The order has shipped, and this does not call it back.")
            }
            _ => self.reason.choice(decision),
        }
    }

    /// The order's summary after this decision, found by taking it on a copy. `None` if that needs more than the order.
    pub fn outlook(&self, case: &Case, decision: Decision, now: Millis) -> Option<String> {
        let needs_more = self.reason.takes_refused_fact() || case.resembled(self.position).is_some();
        if case.order().is_none() || (decision == Decision::Accept && needs_more) {
            return None;
        }
        let mut ledger = Ledger::new(case.last_entry);
        ledger.load_case(case.clone());
        ledger.set_time(now);
        ledger.resolve(case.id, self.position, decision, &[], Stamp::at(now)).ok()?;
        Some(ledger.case(case.id)?.summary())
    }
}

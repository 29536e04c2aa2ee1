//! Two cases turn out to be one order. The merged order must not ship twice, nor be called off while it holds money.

use std::cmp::Reverse;

use super::draft::Draft;
use crate::case::Fulfil;
use crate::{Case, Change, Clearance, Seq};

/// Whether one side's fulfil may go on, given what the other side has sent out.
fn survives(fulfil: &Fulfil, rest: &Case) -> bool {
    fulfil.done || if fulfil.handed_out { !rest.has_shipped() } else { !rest.may_have_shipped() }
}

impl Draft<'_> {
    /// Files the entry under the oldest of these cases, which absorbs the rest. With none, a case is made.
    pub(super) fn unite(self, mut cases: Vec<Seq>) -> Self {
        cases.sort_unstable();
        cases.dedup();
        // To its order, a payment is new when it is named.
        let named = cases.iter().filter_map(|case| self.ledger.case(*case)).filter(|case| !case.is_unnamed());
        let classes = Some(named.flat_map(Case::entities).map(|entity| (entity.number, entity.payment())).collect());
        let is_reopened = cases.iter().filter_map(|case| self.ledger.case(*case)).any(Case::is_reopened_by_new_rules);
        let mut draft = Self { classes, ..self }.about(cases.first().copied());
        for other in cases.into_iter().skip(1) {
            draft.absorb(other);
        }
        draft.judge_anew(is_reopened);
        draft
    }

    fn absorb(&mut self, other: Seq) {
        let ours = self.case();
        let theirs = self.ledger.case(other).expect("a case that is to be absorbed is loaded");
        let second_payment = theirs.entities().find(|entity| entity.payment().holds_money() && ours.holds_money());
        let second_payment = second_payment.map(|entity| entity.number);
        let sides = [(ours, theirs), (theirs, ours)];
        // Of two that may go on, the one that has gone further does, and else the older.
        let standing = sides
            .into_iter()
            .filter_map(|(side, rest)| side.fulfil.filter(|fulfil| survives(fulfil, rest)))
            .max_by_key(|fulfil| (fulfil.done, fulfil.handed_out, Reverse(fulfil.position)))
            .map(|fulfil| fulfil.position);
        // A person's leave to ship one side says nothing of what the other has shipped.
        let leave_is_void =
            sides.iter().any(|(side, rest)| side.clearance == Clearance::Granted && rest.may_have_shipped());
        let both = [ours.fulfil, theirs.fulfil];

        self.push(Change::Absorb { case: other, after: theirs.last_entry, fulfil: standing });
        self.update_balances();
        self.forget_closing_effects();
        for fulfil in both.into_iter().flatten().filter(|fulfil| Some(fulfil.position) != standing) {
            self.withdraw(fulfil.position);
        }
        if leave_is_void && self.case().clearance == Clearance::Granted {
            self.push(Change::Clearance(Clearance::Unasked));
        }
        self.second_payment = second_payment.or(self.second_payment);
        self.withdraw_closing_effects();
    }
}

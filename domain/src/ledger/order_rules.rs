//! The order's own rules, which run after anything about it changes.

use std::cmp::Reverse;

use super::draft::Draft;
use crate::{
    Case, Change, Clearance, EffectName, EffectStatus, Mark, PaymentClass, Position, Reason, Review, ReviewStatus, Seq,
};

impl Draft<'_> {
    /// Files the entry under the oldest of these cases, which absorbs the rest. With none, a case is made.
    pub(super) fn unite(self, mut cases: Vec<Seq>) -> Self {
        cases.sort_unstable();
        cases.dedup();
        let mut draft = self.about(cases.first().copied());
        for other in cases.into_iter().skip(1) {
            draft.absorb(other);
        }
        draft
    }

    fn absorb(&mut self, other: Seq) {
        let (ours, Some(theirs)) = (self.case(), self.ledger.case(other)) else { return };
        let second_payment = theirs.entities().find(|entity| entity.payment().holds_money() && ours.holds_money());
        let second_payment = second_payment.map(|entity| entity.number);
        // The older fulfil stays, unless the other has gone further: sending a second would ship twice.
        // One that has not gone out also gives way if the other side may have shipped before.
        let standing = [(ours.fulfil, theirs), (theirs.fulfil, ours)]
            .into_iter()
            .filter_map(|(fulfil, rest)| fulfil.filter(|fulfil| fulfil.handed_out || !rest.shipped_before))
            .max_by_key(|fulfil| (fulfil.done, fulfil.handed_out, Reverse(fulfil.position)))
            .map(|fulfil| fulfil.position);
        let both = [ours.fulfil, theirs.fulfil];
        self.push(Change::Absorb { case: other, after: theirs.last_entry, fulfil: standing });
        for fulfil in both.into_iter().flatten().filter(|fulfil| Some(fulfil.position) != standing) {
            self.withdraw(fulfil.position);
        }
        if second_payment.is_some() {
            self.open(Reason::PaidTwice, second_payment);
        }
    }

    /// Withdraws a fulfil unless it is done.
    pub(super) fn withdraw(&mut self, fulfil: Position) {
        if let Some(effect) = self.case().effect(fulfil) {
            self.set_status(*effect, EffectStatus::Withdrawn);
        }
    }

    /// Closes the reviews whose cause has gone, queries wrong amounts, and owes the fulfil if it is time.
    pub(super) fn apply_order_rules(&mut self) {
        let case = self.case();
        if case.clearance != Clearance::Unasked && (case.fulfil.is_some() || !case.holds_money()) {
            self.push(Change::Clearance(Clearance::Unasked));
        }
        let case = self.case();
        let moot: Vec<Position> =
            case.reviews.iter().filter(|open| is_moot(case, open)).map(|open| open.position).collect();
        let wrong = case.entities().filter(|entity| {
            entity.payment() == PaymentClass::Paid
                && case.amount_differs(entity)
                && !entity.marks.contains(Mark::AmountQueried)
        });
        let wrong: Vec<Seq> = wrong.map(|payment| payment.number).collect();
        moot.into_iter().for_each(|review| self.close(review, ReviewStatus::Closed));
        wrong.into_iter().for_each(|payment| self.open(Reason::AmountMismatch, Some(payment)));
        self.fulfil_if_ready();
    }

    fn fulfil_if_ready(&mut self) {
        let case = self.case();
        let Some(payment) = case.counting_payment().filter(|_| case.fulfil.is_none() && case.is_ready()) else {
            return;
        };
        let payment = payment.number;
        let maybe_shipped = case.entities().any(|entity| entity.marks.contains(Mark::MaybeShipped));
        let doubt =
            case.shipped_before.then_some(Reason::PaidAgain).or(maybe_shipped.then_some(Reason::MaybeFulfilled));
        match (doubt, case.clearance) {
            (None, _) => self.owe(EffectName::Fulfil, payment),
            (Some(_), Clearance::Granted) => {
                self.push(Change::Clearance(Clearance::Unasked));
                self.owe(EffectName::Fulfil, payment);
            }
            (Some(reason), Clearance::Unasked) => {
                self.push(Change::Clearance(Clearance::Asked));
                self.open(reason, Some(payment));
            }
            (Some(_), Clearance::Asked | Clearance::Refused | Clearance::Shipped) => {}
        }
    }
}

fn is_moot(case: &Case, review: &Review) -> bool {
    let entity = review.entity.and_then(|number| case.entity(number));
    match review.reason {
        Reason::AmountMismatch => entity.is_some_and(|payment| !case.amount_differs(payment)),
        Reason::PaidAgain | Reason::MaybeFulfilled => case.clearance != Clearance::Asked,
        Reason::Overdue => entity.is_none() && (case.payment() != PaymentClass::Paid || case.is_fulfilled()),
        Reason::EffectDead => review
            .effect
            .and_then(|effect| case.effect(effect))
            .is_none_or(|effect| effect.status != EffectStatus::Dead),
        Reason::IllegalTransition
        | Reason::KeyReused
        | Reason::Unrecognized
        | Reason::PaidTwice
        | Reason::FulfilledAfterCancel
        | Reason::ReferenceConflict
        | Reason::SweepTruncated => false,
    }
}

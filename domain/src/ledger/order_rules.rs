//! The order's own rules, which run in every entry about it but a refusal.

use super::draft::Draft;
use crate::{
    Case, Change, Clearance, EffectName, EffectStatus, Entity, Mark, PaymentClass, Position, Readiness, Reason, Review,
    ReviewStatus, Seq,
};

impl Draft<'_> {
    /// Takes back what no longer applies, asks a person what must be asked, and owes the fulfil if it is time.
    pub(super) fn apply_order_rules(&mut self) {
        self.rules_due = false;
        self.follow_classes();
        self.withdraw_closing_effects();
        let case = self.case();
        match case.fulfil.filter(|_| case.cancelled) {
            Some(fulfil) if fulfil.done => self.withdraw(fulfil.position),
            Some(_) => self.lapse(),
            None => {}
        }
        let case = self.case();
        if case.clearance != Clearance::Unasked && (case.fulfil.is_some() || !case.holds_money()) {
            self.push(Change::Clearance(Clearance::Unasked));
        }
        let (case, adds_up) = (self.case(), self.case().adds_up());
        let moot = case.reviews.iter().filter(|open| is_moot(case, open, adds_up));
        let moot: Vec<Position> = moot.map(|open| open.position).collect();
        moot.into_iter().for_each(|review| self.close(review, ReviewStatus::Closed));
        if let Some(payment) = self.second_payment.take().filter(|_| !is_paid_in_parts(self.case())) {
            self.open(Reason::PaidTwice, Some(payment));
        }
        self.query_amounts(adds_up);
        let case = self.case();
        let (is_paid_late, refunded) =
            (case.cancelled && case.holds_money(), case.refunded_unasked().next().map(|payment| payment.number));
        self.ask_once(Reason::PaidAfterCancel, is_paid_late, None);
        self.ask_once(Reason::RefundBeforeFulfil, self.case().assess() == Readiness::EarlyRefund, refunded);
        self.fulfil_if_ready();
    }

    /// A wrong amount is queried once, and again if it has been right meanwhile.
    fn query_amounts(&mut self, adds_up: bool) {
        let case = self.case();
        let is_wrong = |payment: &Entity| !adds_up && case.amount_differs(payment);
        let changed = case.paid().filter(|payment| {
            !payment.marks.contains(Mark::AmountAccepted)
                && is_wrong(payment) != payment.marks.contains(Mark::AmountQueried)
        });
        let changed: Vec<(Seq, bool)> = changed.map(|payment| (payment.number, is_wrong(payment))).collect();
        for (entity, is_wrong) in changed {
            if is_wrong {
                self.open(Reason::AmountMismatch, Some(entity));
                self.push(Change::Mark { entity, mark: Mark::AmountQueried });
            } else {
                self.push(Change::Unmark { entity, mark: Mark::AmountQueried });
            }
        }
    }

    /// Opens a review if there is cause, unless one is open or was dismissed while that cause has lasted.
    fn ask_once(&mut self, reason: Reason, has_cause: bool, entity: Option<Seq>) {
        let case = self.case();
        if has_cause && !case.reviews.iter().chain(&case.dismissed).any(|review| review.reason == reason) {
            self.open(reason, entity);
        }
    }

    fn fulfil_if_ready(&mut self) {
        let case = self.case();
        let Some(payment) =
            (case.fulfil.is_none() && case.assess() == Readiness::Ready).then(|| case.counting_payment()).flatten()
        else {
            return;
        };
        let payment = payment.number;
        let question = case
            .earlier
            .went_out
            .then_some(Reason::PaidAgain)
            .or(case.is_taken_over().then_some(Reason::MaybeFulfilled));
        match (question, case.clearance) {
            (None, _) => self.owe(EffectName::Fulfil, payment),
            (Some(_), Clearance::Granted) => {
                self.push(Change::Clearance(Clearance::Unasked));
                self.owe(EffectName::Fulfil, payment);
            }
            (Some(reason), Clearance::Unasked) => {
                self.push(Change::Clearance(Clearance::Asked));
                self.open(reason, Some(payment));
                if reason == Reason::MaybeFulfilled {
                    self.push(Change::MayHaveShipped);
                }
            }
            (Some(_), Clearance::Asked | Clearance::Refused | Clearance::Shipped) => {}
        }
    }
}

/// Whether every payment that holds money is a part of the registered amount.
fn is_paid_in_parts(case: &Case) -> bool {
    case.adds_up() && case.entities().all(|entity| entity.payment() != PaymentClass::Disputed)
}

fn is_moot(case: &Case, review: &Review, adds_up: bool) -> bool {
    let entity = review.entity.and_then(|number| case.entity(number));
    match review.reason {
        Reason::AmountMismatch => entity.is_some_and(|payment| {
            !case.amount_differs(payment) || (adds_up && payment.payment() == PaymentClass::Paid)
        }),
        Reason::PaidTwice => adds_up && is_paid_in_parts(case),
        Reason::PaidAgain | Reason::MaybeFulfilled => case.clearance != Clearance::Asked,
        Reason::PaidAfterCancel => !(case.cancelled && case.holds_money()),
        Reason::DisputeOutcome => entity.and_then(|asked| asked.state()?.question()) != Some(review.reason),
        Reason::RefundBeforeFulfil => !case.has_early_refund(),
        Reason::SimilarReference => case.registration.is_some(),
        Reason::Overdue => entity.is_none() && (case.payment() != PaymentClass::Paid || case.is_fulfilled()),
        Reason::EffectDead => review
            .effect
            .and_then(|effect| case.effect(effect))
            .is_none_or(|effect| effect.status != EffectStatus::Dead),
        Reason::IllegalTransition
        | Reason::KeyReused
        | Reason::Unrecognized
        | Reason::FulfilledAfterCancel
        | Reason::ReferenceConflict
        | Reason::SweepTruncated => false,
    }
}

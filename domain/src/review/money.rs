//! Reviews of an order's money.

use super::giving_back::in_full;
use super::{Card, Choice, Reason, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Amount, Case, Change, Entity, Mark, PaymentClass, Readiness, Seq};

/// A payment has joined another that holds money.
pub(super) struct PaidTwice;

/// Whether several payments keep money, and are not all parts of the price.
fn is_paid_twice(case: &Case) -> bool {
    let is_in_parts = || case.funds().add_up() && case.holders().all(|payment| payment.payment() == PaymentClass::Paid);
    case.keepers().filter(|payment| !case.is_for_another_seller(payment)).count() > 1 && !is_in_parts()
}

impl Rules for PaidTwice {
    fn raise(&self, draft: &mut Draft) {
        if let Some(payment) = draft.second_payment.take()
            && is_paid_twice(draft.case())
            && draft.case().open_review(Reason::PaidTwice, payment).is_none()
        {
            draft.open(Reason::PaidTwice, Some(payment));
        }
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        !is_paid_twice(case)
    }

    /// The newest payment without which the price is still met.
    fn refunds<'a>(&self, case: &'a Case, _: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        let funds = case.paid_funds();
        let spare = funds.payments().rfind(|payment| case.paid_funds().without(payment).meet_price());
        in_full(case, spare)
    }

    fn card(&self, subject: &Subject) -> Card {
        Card::new("A second payment holds money for this order. One may need a refund.").with_payments(subject.case)
    }
}

/// A payment is not the price, alone or with the others. It is queried once, and again if it has been right meanwhile.
pub(super) struct AmountMismatch;

/// The payments that count, or could, and that are not the price.
fn wrong_amounts(case: &Case) -> Vec<Seq> {
    let funds = case.funds();
    let add_up = funds.add_up();
    let mut payments: Vec<&Entity> = case.paid_funds().payments().chain(case.candidates()).collect();
    payments.retain(|payment| case.amount_differs(payment) && !(add_up && funds.has(payment)));
    payments.iter().map(|payment| payment.number).collect()
}

impl Rules for AmountMismatch {
    fn raise(&self, draft: &mut Draft) {
        let case = draft.case();
        let wrong = wrong_amounts(case);
        let mut changed = Vec::new();
        let undisputed = case.entities().filter(|payment| payment.payment() != PaymentClass::Disputed);
        for payment in undisputed.filter(|payment| !payment.marks.contains(Mark::AmountAccepted)) {
            let is_wrong = wrong.contains(&payment.number);
            if is_wrong != payment.marks.contains(Mark::AmountQueried) {
                changed.push((payment.number, is_wrong));
            }
        }
        for (entity, is_wrong) in changed {
            if is_wrong {
                draft.open(Reason::AmountMismatch, Some(entity));
                draft.push(Change::Mark { entity, mark: Mark::AmountQueried });
            } else {
                draft.push(Change::Unmark { entity, mark: Mark::AmountQueried });
            }
        }
    }

    fn has_ended(&self, case: &Case, review: &Review) -> bool {
        let Some(payment) = review.entity.and_then(|number| case.entity(number)) else { return false };
        match payment.payment() {
            PaymentClass::Disputed => !case.amount_differs(payment),
            _ => !wrong_amounts(case).contains(&payment.number),
        }
    }

    fn accept(&self, draft: &mut Draft, review: Review) {
        if let Some(entity) = review.entity {
            draft.push(Change::Mark { entity, mark: Mark::AmountAccepted });
        }
    }

    /// The excess of an overpayment, or else its own payment.
    fn refunds<'a>(&self, case: &'a Case, review: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        let mut refunds = in_full(case, review.entity.and_then(|number| case.entity(number)));
        if let [(_, Some(own))] = &mut refunds[..]
            && let Some((total, price)) = case.paid_funds().total().zip(case.price())
            && total.shares_currency(price)
        {
            let excess = total.less(price);
            if excess.is_positive() && own.less(&excess).is_positive() {
                *own = excess;
            }
        }
        refunds
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::ship("The payment counts as the right amount, until the price changes."),
            Choice::grave("Do not ship", "The order goes on waiting for the right amount."),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let paid = subject.amount();
        let expected = subject.case.price().map_or("any amount".to_owned(), Amount::to_string);
        let funds = subject.case.paid_funds();
        if funds.payments().count() > 1
            && let Some(total) = funds.total()
        {
            let summary = format!("Its payments come to {total}, and the order now expects {expected}.");
            return Card::new(summary).with("paid", total).with("expected", expected).with_payments(subject.case);
        }
        Card::new(format!("The payment is {paid}, and the order now expects {expected}."))
            .with("paid", paid)
            .with("expected", expected)
    }
}

impl Draft<'_> {
    /// A decision on a wrong amount was about the old price. A review that is still open stays so.
    pub(crate) fn forget_amount_decisions(&mut self) {
        let case = self.case();
        let mut changes = Vec::new();
        for payment in
            case.entities().filter(|payment| case.open_review(Reason::AmountMismatch, payment.number).is_none())
        {
            for mark in [Mark::AmountQueried, Mark::AmountAccepted] {
                if payment.marks.contains(mark) {
                    changes.push(Change::Unmark { entity: payment.number, mark });
                }
            }
        }
        for change in changes {
            self.push(change);
        }
    }
}

/// A cancelled order holds money.
pub(super) struct PaidAfterCancel;

fn is_paid_after_cancel(case: &Case) -> bool {
    case.cancelled && case.keeps_money()
}

impl Rules for PaidAfterCancel {
    fn raise(&self, draft: &mut Draft) {
        if is_paid_after_cancel(draft.case()) {
            draft.open_once(Reason::PaidAfterCancel, None);
        }
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        !is_paid_after_cancel(case)
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, _: &Review) -> bool {
        is_paid_after_cancel(case)
    }

    fn accept(&self, draft: &mut Draft, _: Review) {
        draft.push(Change::Cancelled(false));
    }

    fn refunds<'a>(&self, case: &'a Case, _: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        in_full(case, case.keepers())
    }

    fn choices(&self) -> (Choice, Choice) {
        (
            Choice::ship("The cancellation is taken back, and the order ships once it is ready."),
            Choice::grave(
                "Do not ship",
                "The order stays cancelled. You can still accept it while the order holds money.",
            ),
        )
    }

    fn card(&self, subject: &Subject) -> Card {
        let ending = if subject.case.has_expired { "This order expired" } else { "The shop cancelled this order" };
        Card::new(format!("{ending}, and it holds money. The buyer may need a refund.")).with_payments(subject.case)
    }
}

/// An order would be ready but for a refund that came before any fulfil went out.
pub(super) struct RefundBeforeFulfil;

impl Rules for RefundBeforeFulfil {
    fn raise(&self, draft: &mut Draft) {
        if draft.case().assess() == Readiness::EarlyRefund {
            let payment = draft.case().refunded_unasked().next().map(|payment| payment.number);
            draft.open_once(Reason::RefundBeforeFulfil, payment);
        }
    }

    fn has_ended(&self, case: &Case, _: &Review) -> bool {
        !case.has_early_refund()
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, _: &Review) -> bool {
        case.has_early_refund()
    }

    fn dismiss(&self, draft: &mut Draft, _: Review) {
        draft.lapse();
    }

    fn accept(&self, draft: &mut Draft, _: Review) {
        let payments: Vec<Seq> = draft.case().refunded_unasked().map(|payment| payment.number).collect();
        for entity in payments {
            draft.push(Change::Mark { entity, mark: Mark::RefundAccepted });
        }
    }

    fn choices(&self) -> (Choice, Choice) {
        (Choice::ship("The order ships in full."), super::shipping::do_not_ship())
    }

    fn card(&self, subject: &Subject) -> Card {
        let kept = subject.entity.and_then(|payment| subject.case.refundable(payment));
        let paid = subject.entity.and_then(|payment| payment.amount.as_ref());
        let Some((paid, kept)) = paid.zip(kept).filter(|(paid, kept)| *paid != kept) else {
            let summary = "A refund was begun, or a dispute lost, before the order shipped. \
                It failed, or its amount is not known in the payment's currency.";
            return Card::new(summary).with_payments(subject.case);
        };
        let gone = paid.less(&kept);
        let summary = format!(
            "{gone} of {paid} went back, or is on its way back, before the order shipped. The buyer may no longer want all of it."
        );
        Card::new(summary).with("paid", paid).with("refunded", gone)
    }
}

/// A payment has entered a state whose row asks this: its dispute is over, and nobody says who won.
pub(super) struct DisputeOutcome;

impl Rules for DisputeOutcome {
    fn has_ended(&self, case: &Case, review: &Review) -> bool {
        let state = review.entity.and_then(|number| case.entity(number)?.state());
        state.and_then(|state| state.question()) != Some(Reason::DisputeOutcome)
    }

    fn choices(&self) -> (Choice, Choice) {
        let close =
            Choice::grave("Close it", "The order stays on hold, with no review to say so, until you record who won.");
        (close, close)
    }

    fn card(&self, subject: &Subject) -> Card {
        let summary = "The dispute is over, and the provider does not say who won. Look it up, and record the payment as settled \
            or refunded. The order stays on hold until then.";
        Card::new(summary).with_payments(subject.case)
    }
}

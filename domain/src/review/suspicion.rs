//! Reviews of a payment that may not be what it seems.

use super::giving_back::in_full;
use super::{Card, Choice, Reason, Review, Rules, Subject};
use crate::ledger::Draft;
use crate::{Amount, Case, Change, Entity, Id, Mark, Seq};

fn keep_waiting() -> Choice {
    Choice::grave("Do not ship", "The order goes on waiting, unless it has shipped. You can still accept it.")
}

fn mark(draft: &mut Draft, review: Review, mark: Mark) {
    if let Some(entity) = review.entity {
        draft.push(Change::Mark { entity, mark });
    }
}

/// The provider doubts a payment. It opens after shipping too, since a parcel can be stopped.
pub(super) struct Risk;

impl Rules for Risk {
    fn raise(&self, draft: &mut Draft) {
        if !draft.case().is_unnamed() {
            draft.open_for_each(Reason::Risk, draft.case().risks().map(|risk| risk.number).collect());
        }
    }

    fn has_ended(&self, case: &Case, review: &Review) -> bool {
        !self.stays_acceptable(case, review)
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, review: &Review) -> bool {
        case.risks().any(|risk| Some(risk.number) == review.entity)
    }

    fn accept(&self, draft: &mut Draft, review: Review) {
        mark(draft, review, Mark::RiskAccepted);
    }

    fn refunds<'a>(&self, case: &'a Case, review: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        in_full(case, review.entity.and_then(|number| case.payment_of(case.entity(number)?)))
    }

    fn choices(&self) -> (Choice, Choice) {
        (Choice::grave("Trust it", "This doubt no longer holds the order back."), keep_waiting())
    }

    fn card(&self, subject: &Subject) -> Card {
        let goods = if subject.case.has_sent() {
            "Its fulfil has gone out, so you may want to stop the parcel."
        } else {
            "No fulfil has gone out."
        };
        Card::new(format!("The provider suspects fraud in a payment of this order. {goods}"))
            .with("the doubt is", subject.state_now())
            .with_payments(subject.case)
    }
}

/// A payment went to another seller than the order's, or to none.
pub(super) struct SellerMismatch;

impl Rules for SellerMismatch {
    fn raise(&self, draft: &mut Draft) {
        draft.open_for_each(Reason::SellerMismatch, draft.case().misdirected().map(|payment| payment.number).collect());
    }

    fn has_ended(&self, case: &Case, review: &Review) -> bool {
        !self.stays_acceptable(case, review)
    }

    fn may_be_reconsidered(&self) -> bool {
        true
    }

    fn stays_acceptable(&self, case: &Case, review: &Review) -> bool {
        case.misdirected().any(|payment| Some(payment.number) == review.entity)
    }

    fn accept(&self, draft: &mut Draft, review: Review) {
        mark(draft, review, Mark::SellerAccepted);
    }

    fn refunds<'a>(&self, case: &'a Case, review: &Review) -> Vec<(&'a Entity, Option<Amount>)> {
        in_full(case, review.entity.and_then(|number| case.entity(number)))
    }

    fn choices(&self) -> (Choice, Choice) {
        (Choice::grave("Count it", "The payment counts for this order, which ships once it is ready."), keep_waiting())
    }

    fn card(&self, subject: &Subject) -> Card {
        let named = |seller: Option<&Id>| seller.map_or("no seller".to_owned(), Id::to_string);
        Card::new("A payment names this order, and did not go to its seller.")
            .with("paid to", named(subject.entity.and_then(|payment| payment.seller.as_ref())))
            .with("the order's seller", named(subject.case.conditions.seller.as_ref()))
            .with_payments(subject.case)
    }
}

impl Draft<'_> {
    /// A person let a payment count for the seller that the order had then.
    pub(crate) fn forget_seller_decisions(&mut self) {
        let accepted = self.case().entities().filter(|payment| payment.marks.contains(Mark::SellerAccepted));
        for entity in accepted.map(|payment| payment.number).collect::<Vec<Seq>>() {
            self.push(Change::Unmark { entity, mark: Mark::SellerAccepted });
        }
    }
}

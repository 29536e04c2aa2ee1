//! The order's own rules, which run in every entry about it but a refusal.

use super::draft::Draft;
use crate::{Case, Change, Clearance, EffectName, Named, Position, Readiness, Reason, ReviewStatus, Seq};

impl Draft<'_> {
    /// Takes back what no longer applies, asks a person what must be asked, and owes the fulfil if it is time.
    pub(super) fn apply_order_rules(&mut self) {
        self.rules_due = false;
        self.has_run_rules = true;
        self.judge_anew(self.case().is_reopened_by_new_rules());
        self.end_reported_refunds();
        self.follow_pledges();
        self.follow_classes();
        self.withdraw_closing_effects();
        self.call_off_if_expired();
        self.keep_shipped();
        self.withdraw_cancelled_fulfil();
        self.drop_needless_clearance();
        for review in self.case().reviews_without_cause() {
            self.close(review, ReviewStatus::Closed);
        }
        for reason in Reason::ALL {
            reason.rules().raise(self);
        }
        self.fulfil_if_ready();
        self.ask_about_authorizations();
        self.update_requested_sums();
    }

    /// The same money coming back, by a won dispute or a failed refund, is no new payment.
    fn keep_shipped(&mut self) {
        let case = self.case();
        if case.holds_money()
            && !case.is_fulfilled()
            && let Some(shipment) = case.shipment_for_its_money()
        {
            let change = match shipment.fulfil {
                Some(fulfil) => Change::Restore(fulfil.position),
                None => Change::Clearance(Clearance::Shipped),
            };
            // A fulfil that a person has asked for, knowing of these goods, goes on.
            if case.fulfil.is_some_and(|standing| standing.granted) {
                return;
            }
            self.lapse();
            self.push(change);
        }
    }

    fn withdraw_cancelled_fulfil(&mut self) {
        let Some(fulfil) = self.case().fulfil else { return };
        if !self.case().cancelled {
            return;
        }
        if fulfil.done {
            // It has shipped, so only a replay of it can be withdrawn.
            self.withdraw(fulfil.position);
        } else {
            self.lapse();
        }
    }

    /// A person's word is about one fulfil that is yet to be owed, and about the money that is there now.
    fn drop_needless_clearance(&mut self) {
        let case = self.case();
        if case.clearance != Clearance::Unasked && (case.fulfil.is_some() || !case.is_backed()) {
            self.push(Change::Clearance(Clearance::Unasked));
        }
    }

    fn fulfil_if_ready(&mut self) {
        let case = self.case();
        if case.fulfil.is_some() || case.assess() != Readiness::Ready {
            return;
        }
        let payment = case.funds().counting_payment().expect("a ready order has a payment that counts").number;
        let Some(question) = Reason::ALL.iter().find(|reason| reason.rules().questions_fulfil(case)) else {
            return self.owe_fulfil(payment);
        };
        match case.clearance {
            Clearance::Unasked => {
                self.push(Change::Clearance(Clearance::Asked));
                self.open(*question, Some(payment));
            }
            Clearance::Granted => {
                self.push(Change::Clearance(Clearance::Unasked));
                self.owe_fulfil(payment);
            }
            Clearance::Asked | Clearance::Refused | Clearance::Shipped => {}
        }
    }

    fn owe_fulfil(&mut self, payment: Seq) {
        let effect = self.next_position();
        self.owe(EffectName::Fulfil, payment);
        if let Some(amount) = self.case().funds().total() {
            self.push(Change::Sum { effect, amount });
        }
    }
}

impl Case {
    fn reviews_without_cause(&self) -> Vec<Position> {
        let ended = self.reviews.iter().filter(|review| review.reason.rules().has_ended(self, review));
        ended.map(|review| review.position).collect()
    }
}

//! Asking for money to move: never for more than is there, and once for each cause.

use super::draft::Draft;
use crate::case::Turn;
use crate::{Amount, Change, EffectName, Mark, Memory, Position, Seq};

impl Draft<'_> {
    /// An authorisation has at most one capture and one release, ever. [`Draft::settle_the_line`] withdraws and revives them.
    pub(super) fn ask_about_authorizations(&mut self) {
        let case = self.case();
        let mut due = Vec::new();
        for payment in case.authorizations() {
            for (name, turn) in [
                (EffectName::CapturePayment, case.capture_turn(payment)),
                (EffectName::ReleasePayment, case.release_turn(payment)),
            ] {
                if turn == Turn::Go && payment.times_owed(name) == 0 {
                    due.push((name, payment.number));
                }
            }
        }
        for (name, payment) in due {
            self.owe(name, payment);
        }
    }

    /// Once a fulfil has gone out on an authorisation, that is captured and never released.
    pub(super) fn follow_pledges(&mut self) {
        let case = self.case();
        if case.fulfil.is_some_and(|fulfil| fulfil.handed_out)
            && let Some(cover) = case.cover()
            && !cover.marks.contains(Mark::Pledged)
        {
            self.push(Change::Mark { entity: cover.number, mark: Mark::Pledged });
        }
        self.follow_failed_captures();
        let case = self.case();
        let lost = case.entities().find(|payment| payment.is_lost_pledge()).map(|payment| payment.number);
        if let Some(entity) = lost
            && case.paid_funds().meet_price()
        {
            self.push(Change::Unmark { entity, mark: Mark::Pledged });
        }
    }

    /// Goods also count as having gone out on a capture that fails afterwards.
    fn follow_failed_captures(&mut self) {
        let case = self.case();
        let mut changes = Vec::new();
        for payment in case.entities() {
            let entity = payment.number;
            let class_before = self.classes.as_ref().and_then(|classes| classes.get(&entity));
            let has_failed = class_before.is_some_and(|class| class.holds_money()) && !payment.was_captured();
            if has_failed && case.fulfil.is_some_and(|fulfil| fulfil.handed_out) {
                changes.push(Change::Mark { entity, mark: Mark::Pledged });
            }
            if payment.was_captured() && payment.marks.contains(Mark::LossNoted) {
                changes.push(Change::Unmark { entity, mark: Mark::LossNoted });
            }
        }
        for change in changes {
            self.push(change);
        }
    }

    pub(crate) fn ask_refund(&mut self, payment: Seq, amount: Amount) {
        let case = self.case();
        let entity = case.entity(payment).expect("the review offered it");
        let earlier = amount.sum_in_currency([&case.asked_back(entity)].into_iter());
        let goal = (case.refunds_begun(entity) + earlier + amount.decimal()).normalized();
        let is_marked = entity.marks.contains(Mark::Overdue);
        let effect = self.next_position();
        // After a restore, the same refund gets the same id, and another refund another.
        self.owe_for(EffectName::RefundPayment, payment, &format!("{} {goal}", amount.decimal().normalized()));
        self.push(Change::Await { effect, goal: amount.with_value(&goal) });
        self.push(Change::Sum { effect, amount });
        if is_marked {
            self.push(Change::Unmark { entity: payment, mark: Mark::Overdue });
        }
    }

    /// Once a refund is reported, in any state, its payment's balance speaks for it.
    pub(super) fn end_reported_refunds(&mut self) {
        let case = self.case();
        let awaited = case.requests.iter().filter(|request| request.goal.is_some());
        let reported = awaited.filter(|request| case.unreported(request).is_none());
        let reported: Vec<(Position, Seq)> = reported.map(|request| (request.effect, request.payment)).collect();
        for (effect, payment) in reported {
            self.push(Change::Forget(Memory::Refund(effect)));
            let entity = self.case().entity(payment).expect("a request has its payment");
            let has_come_back = entity.payment().holds_money();
            if entity.marks.contains(Mark::Overdue) {
                self.push(Change::Unmark { entity: payment, mark: Mark::Overdue });
            }
            if has_come_back {
                self.second_payment = Some(payment);
            }
        }
    }

    /// Until a request has gone out, its amount follows what is there.
    pub(super) fn update_requested_sums(&mut self) {
        let case = self.case();
        let mut changes = Vec::new();
        for request in case.requests.iter().filter(|request| !request.went_out) {
            let payment = case.entity(request.payment).expect("a request has its payment");
            let there = match request.name {
                EffectName::RefundPayment => case.unreported(request),
                _ if payment.is_authorized() => payment.face_value(),
                _ => None,
            };
            if let Some(amount) = there.filter(|there| Some(there) != case.sum_of(request.effect)) {
                changes.push(Change::Sum { effect: request.effect, amount });
            }
        }
        for change in changes {
            self.push(change);
        }
    }
}

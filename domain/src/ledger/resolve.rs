//! A person decides a review.

use super::{Ledger, Refusal};
use crate::{
    Change, Clearance, Decision, EffectStatus, Entry, EntryType, Fact, Key, Mark, Outcome, Position, Reason,
    ReviewStatus, Seq, Stamp,
};

impl Ledger {
    /// `refused` holds the entries of the review and of its entity's other open conflicts. To accept a
    /// refused fact, its keys must be loaded too, and to accept a similar reference, the registered order's. An `unrecognized` review's webhooks are taken
    /// beforehand, with [`Ledger::reread`].
    pub fn resolve(
        &mut self,
        case: Seq,
        position: Position,
        decision: Decision,
        refused: &[Entry],
        stamp: Stamp,
    ) -> Result<Seq, Refusal> {
        let case = self.case(case).ok_or(Refusal::NotOpen)?;
        let accepted = decision == Decision::Accept;
        let second_thought = || case.reconsiderable().find(|review| accepted && review.position == position);
        let review = *case.review(position).or_else(second_thought).ok_or(Refusal::NotOpen)?;
        let effect = review.effect.and_then(|effect| case.effect(effect)).copied();
        let resembled = case.resembled(position).filter(|_| accepted).and_then(|order| self.find(Key::order(order)));
        let cases = [case].into_iter().chain(resembled).map(|case| case.id).collect();
        let own = refused.iter().find(|entry| entry.seq == position.seq());
        let own = own.filter(|_| accepted && matches!(review.reason, Reason::IllegalTransition | Reason::KeyReused));
        let correction = own.and_then(|entry| entry.source.as_ref().zip(entry.fact.as_ref()));
        let follow_up = Stamp { details: None, ..stamp.clone() };

        let mut draft = self.draft(EntryType::Review, stamp).unite(cases);
        draft.close(position, if accepted { ReviewStatus::Accepted } else { ReviewStatus::Dismissed });
        match (review.reason, accepted, review.entity, effect) {
            (Reason::AmountMismatch, true, Some(entity), _) => {
                draft.push(Change::Mark { entity, mark: Mark::AmountAccepted })
            }
            (Reason::PaidAgain | Reason::MaybeFulfilled, true, ..) => draft.push(Change::Clearance(Clearance::Granted)),
            (Reason::PaidAgain, false, ..) => draft.push(Change::Clearance(Clearance::Refused)),
            (Reason::MaybeFulfilled, false, ..) => draft.push(Change::Clearance(Clearance::Shipped)),
            (Reason::PaidAfterCancel, true, ..) => draft.push(Change::Cancelled(false)),
            (Reason::RefundBeforeFulfil, true, ..) => {
                let payments: Vec<Seq> = draft.case().refunded_unasked().map(|payment| payment.number).collect();
                payments.into_iter().for_each(|entity| draft.push(Change::Mark { entity, mark: Mark::RefundAccepted }));
            }
            (Reason::RefundBeforeFulfil, false, ..) => draft.lapse(),
            (Reason::EffectDead, true, _, Some(effect)) => draft.set_status(effect, EffectStatus::Pending),
            (Reason::EffectDead, false, _, Some(effect)) => draft.set_status(effect, EffectStatus::Dismissed),
            _ => {}
        }
        // Until its correction is taken the order looks free of doubt, and must owe nothing on that.
        draft.rules_due = correction.is_none();
        let seq = draft.finish();
        if let Some((source, fact)) = correction {
            self.accept_fact(position.seq(), source, fact, refused, follow_up);
        }
        Ok(seq)
    }

    /// Takes the fact, judges the entity's other conflicts again, and only then owes anything.
    fn accept_fact(&mut self, webhook: Seq, source: &str, fact: &Fact, refused: &[Entry], stamp: Stamp) {
        let (mut draft, entity) = self.draft(EntryType::Correction, stamp).introduce(source, fact);
        draft.entry.corrects = Some(webhook);
        let before = draft.progress(entity);
        let judged = before.judge(fact.status, fact.time);
        // A fact that was refused only for its key, and that fits the history, is not forced.
        let only = judged == Outcome::Conflict || (judged == Outcome::Late && before.ties_with(fact.time));
        let outcome = if only { Outcome::Applied } else { judged };
        draft.push(Change::Adopt { entry: webhook, fact: Box::new(fact.clone()), outcome, only });

        let conflicts: Vec<Position> = draft.case().conflicts(entity).map(|review| review.position).collect();
        for review in conflicts {
            let Some(other) =
                refused.iter().find(|entry| entry.seq == review.seq()).and_then(|entry| entry.fact.as_ref())
            else {
                continue;
            };
            let outcome = draft.progress(entity).judge(other.status, other.time);
            if outcome != Outcome::Conflict {
                draft.push(Change::Adopt { entry: review.seq(), fact: Box::new(other.clone()), outcome, only: false });
                draft.close(review, ReviewStatus::Closed);
            }
        }
        draft.follow(entity, before.status.state(), fact.takeover);
        draft.conclude(outcome);
    }
}

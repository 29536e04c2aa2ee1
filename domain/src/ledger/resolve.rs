//! A person decides a review.

use super::{Ledger, Refusal};
use crate::{Change, Decision, Entry, EntryType, Fact, Key, Outcome, Position, ReviewStatus, Seq, Stamp};

/// The source and the fact of the entry that opened a review.
fn refused_fact(refused: &[Entry], review: Position) -> Option<(&str, &Fact)> {
    let entry = refused.iter().find(|entry| entry.seq == review.seq())?;
    entry.source.as_deref().zip(entry.fact.as_ref())
}

impl Ledger {
    /// `refused` holds the entries of the review and of its entity's other open conflicts. To accept a
    /// refused fact, its keys must be loaded too, and to accept a similar reference, the registered order's. An
    /// `unrecognized` review's webhooks are taken beforehand, with [`Ledger::reread`].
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
        let second_thought =
            || case.reconsiderable().find(|review| decision != Decision::Dismiss && review.position == position);
        let review = *case.review(position).or_else(second_thought).ok_or(Refusal::NotOpen)?;
        let refunds = if decision == Decision::Refund { review.refunds(case) } else { Vec::new() };
        if decision == Decision::Refund && refunds.is_empty() {
            return Err(Refusal::NoRefund);
        }
        let mut cases = vec![case.id];
        if accepted && let Some(order) = case.resembled(position) {
            cases.extend(self.find(Key::order(order)).map(|registered| registered.id));
        }
        let correction =
            if accepted && review.reason.takes_refused_fact() { refused_fact(refused, position) } else { None };
        let follow_up = Stamp { details: None, ..stamp.clone() };

        let mut draft = self.draft(EntryType::Review, stamp).unite(cases);
        match decision {
            Decision::Accept => {
                draft.close(position, ReviewStatus::Accepted);
                review.reason.rules().accept(&mut draft, review);
            }
            Decision::Dismiss => {
                draft.close(position, ReviewStatus::Dismissed);
                review.reason.rules().dismiss(&mut draft, review);
            }
            Decision::Refund => draft.close(position, ReviewStatus::RefundAsked),
        }
        for (payment, amount) in refunds {
            draft.ask_refund(payment, amount);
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
        if let Some(entry) = refused.iter().find(|entry| entry.seq == webhook) {
            draft.entry.particulars = entry.particulars.clone();
        }
        let before = draft.progress(entity);
        let judged = before.judge(fact.status, fact.time);
        // A fact that was refused only for its key, and that fits the history, is not forced.
        let only = judged == Outcome::Conflict || (judged == Outcome::Late && before.ties_with(fact.time));
        let outcome = if only { Outcome::Applied } else { judged };
        draft.push(Change::Adopt { entry: webhook, fact: Box::new(fact.clone()), outcome, only });

        let conflicts: Vec<Position> = draft.case().conflicts(entity).map(|review| review.position).collect();
        for review in conflicts {
            let Some((_, other)) = refused_fact(refused, review) else { continue };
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

//! The ways in which a fact arrives: a webhook, a poll, an operator, a second reading.

use super::draft::Draft;
use super::{Ledger, Target};
use crate::{
    Case, Change, Content, EntryType, Fact, Key, Outcome, Particulars, Reason, Report, Seq, Stamp, Unrecognized,
};

/// An order is read and written whole, so one without a bound would slow every other.
const MAX_ENTITIES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub outcome: Outcome,
    /// For a duplicate, the first entry's number.
    pub seq: Seq,
}

impl Ledger {
    /// The key to load, beyond [`Report::keys`], if the report's dedupe key has carried another claim.
    pub fn second_key(&self, report: &Report) -> Option<Key> {
        let Target::Entry { claim: first, .. } = self.target(report.key)? else { return None };
        let claim = report.claim();
        (first != claim.prefix()).then(|| Self::mismatch_key(report.key, claim))
    }

    /// What to take in place of a report that would add a payment or an approval to an order that is full.
    /// Such reports share one review, and accepting that takes them all the same.
    pub fn past_limit(&self, report: &Report) -> Option<Report> {
        let fact = report.content.fact()?;
        let order = Key::order(fact.order.as_ref()?);
        if self.find(order)?.entities.len() < MAX_ENTITIES {
            return None;
        }
        let is_new = [&fact.id].into_iter().chain(&fact.also).all(|id| self.entity(&report.source, fact, id).is_none());
        if !is_new {
            return None;
        }
        let cause = format!("its order already has {MAX_ENTITIES} entities, so a reference is probably being reused");
        let unread =
            Unrecognized { cause, claim: report.claim(), mentions: vec![order, fact.entity_key(&report.source)] };
        Some(Report { content: Content::Unrecognized(unread), source: report.source.clone(), ..*report })
    }

    pub fn webhook(&mut self, report: Report, stamp: Stamp) -> Receipt {
        self.event(EntryType::Webhook, report, stamp)
    }

    /// Takes an event that a sweep found, as its webhook would be taken. One about a payment that has no state yet
    /// is taken only if `discover` is set.
    pub fn swept(&mut self, report: Report, discover: bool, stamp: Stamp) -> Option<Receipt> {
        let fact = report.content.fact()?;
        let is_known = self.entity(&report.source, fact, &fact.id).is_some_and(|(_, entity)| entity.state().is_some());
        (discover || is_known || !fact.kind().is_payment()).then(|| self.event(EntryType::Poll, report, stamp))
    }

    fn event(&mut self, r#type: EntryType, report: Report, stamp: Stamp) -> Receipt {
        let second_key = self.second_key(&report);
        if let Some(receipt) = self.duplicate(second_key.unwrap_or(report.key)) {
            return receipt;
        }
        let is_ignored = report.wrong_mode || report.is_needless();
        let mut draft = self.draft(r#type, stamp);
        draft.entry.source = Some(report.source.clone());
        draft.entry.key = Some(report.key);
        draft.entry.particulars = report.content.particulars();
        let cause = match report.content {
            Content::Fact(fact) | Content::Detailed(fact, _) if second_key.is_none() && !is_ignored => {
                return draft.observe(&report.source, fact);
            }
            Content::Fact(fact) | Content::Detailed(fact, _) => {
                draft.entry.fact = Some(fact);
                String::new()
            }
            Content::Unrecognized(unread) | Content::Needless(unread) => {
                draft.entry.unrecognized.insert(unread).cause.clone()
            }
        };
        if is_ignored {
            // It opens no review, even under a used key, so that nobody can accept it.
            draft.entry.key = second_key.or(draft.entry.key);
            draft.refuse(Outcome::Ignored)
        } else if second_key.is_some() {
            draft.mismatch(&report.source)
        } else {
            draft.group(Key::group(&report.source, &cause), Reason::Unrecognized).refuse(Outcome::Unrecognized)
        }
    }

    fn duplicate(&self, key: Key) -> Option<Receipt> {
        let Target::Entry { seq, .. } = self.target(key)? else { return None };
        Some(Receipt { outcome: Outcome::Duplicate, seq })
    }

    /// Remembers a polled state that was refused, so that asking again opens no second review.
    pub fn poll_key(source: &str, fact: &Fact) -> Key {
        Key::of(&[b"poll", source.as_bytes(), &fact.claim().0])
    }

    /// Takes a poll's result, unless it changes nothing. An unknown entity is taken only if `discover` is set.
    pub fn poll(&mut self, source: &str, fact: Fact, discover: bool, stamp: Stamp) -> Option<Receipt> {
        let mut key = None;
        let is_news = match self.entity(source, &fact, &fact.id) {
            None => discover,
            Some((case, entity)) => match entity.progress.judge(fact.status, fact.time) {
                Outcome::Applied => true,
                Outcome::Conflict => self.target(*key.insert(Self::poll_key(source, &fact))).is_none(),
                Outcome::Noted => false,
                _ => names_new_order(case, &fact) || entity.would_learn_from(&fact),
            },
        };
        if !is_news {
            return None;
        }
        let mut draft = self.draft(EntryType::Poll, stamp);
        draft.entry.key = key;
        Some(draft.observe(source, fact))
    }

    /// Takes a state that an operator saw elsewhere.
    pub fn observation(&mut self, source: &str, fact: Fact, stamp: Stamp) -> Receipt {
        self.draft(EntryType::Observation, stamp).observe(source, fact)
    }

    pub fn reread_key(webhook: Seq) -> Key {
        Key::of(&[b"reread", &webhook.to_be_bytes()])
    }

    /// Takes, once, the fact that today's code reads in a webhook that was unrecognized.
    pub fn reread(&mut self, webhook: Seq, source: &str, fact: Fact, stamp: Stamp) -> Receipt {
        self.reread_detailed(webhook, source, fact, Particulars::default(), stamp)
    }

    /// As [`Ledger::reread`], for a fact that comes with particulars.
    pub fn reread_detailed(
        &mut self,
        webhook: Seq,
        source: &str,
        fact: Fact,
        particulars: Particulars,
        stamp: Stamp,
    ) -> Receipt {
        let key = Self::reread_key(webhook);
        self.duplicate(key).unwrap_or_else(|| {
            let mut draft = self.draft(EntryType::Correction, stamp);
            draft.entry.key = Some(key);
            draft.entry.corrects = Some(webhook);
            draft.entry.particulars = particulars;
            draft.observe(source, fact)
        })
    }
}

fn names_new_order(case: &Case, fact: &Fact) -> bool {
    let Some(order) = &fact.order else { return false };
    !fact.unreferenced && !case.references.contains(order) && !case.has_open(Reason::ReferenceConflict)
}

impl Draft<'_> {
    pub(super) fn conclude(mut self, outcome: Outcome) -> Receipt {
        self.entry.outcome = Some(outcome);
        Receipt { outcome, seq: self.finish() }
    }

    /// Ends the entry of a fact that was not taken. No rule runs, so it changes nothing.
    pub(super) fn refuse(mut self, outcome: Outcome) -> Receipt {
        self.rules_due = false;
        self.conclude(outcome)
    }

    /// The review goes to the entity's case if there is one. A mismatch never makes an entity or an order.
    fn mismatch(self, source: &str) -> Receipt {
        let known = self.entry.fact.as_ref().and_then(|fact| self.ledger.entity(source, fact, &fact.id));
        let known = known.map(|(case, entity)| (case.id, entity.number));
        let mut draft = self.about(known.map(|(case, _)| case));
        draft.open(Reason::KeyReused, known.map(|(_, entity)| entity));
        draft.refuse(Outcome::Mismatch)
    }

    /// Joins the group's open review, or opens one.
    pub(super) fn group(self, key: Key, reason: Reason) -> Self {
        let case = self.ledger.find(key).map(|case| case.id);
        let mut draft = self.about(case);
        if case.is_none() {
            draft.push(Change::Bind(key));
        }
        match draft.case().reviews.first() {
            Some(open) => draft.push(Change::Join(open.position)),
            None => _ = draft.open(reason, None),
        }
        draft
    }
}

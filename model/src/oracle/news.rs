//! What becomes of news: its outcome, and that a refusal changes nothing.

use paystate_domain::{Change, Key, Named, Outcome, Receipt, Seq};

use super::{Oracle, has_open};
use crate::call::{Answer, Call, News};
use crate::spec::Role;
use crate::story::Via;

/// How things stood before a report.
#[derive(Default)]
pub(super) struct Before {
    /// All that a reader could see, if the report was refused.
    visible: Option<Vec<String>>,
    /// Neither its entity nor its order was known.
    was_new: bool,
}

fn is_refusal(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::Conflict | Outcome::Mismatch | Outcome::Unrecognized | Outcome::Ignored)
}

impl Oracle {
    /// Every name, state and effect.
    fn visible(&self) -> Vec<String> {
        let subjects = self.cases().filter(|case| case.order().is_some() || case.entities().next().is_some());
        let describe = |case: &paystate_domain::Case| {
            let states: Vec<_> = case.entities().map(|entity| (&entity.id, entity.state())).collect();
            format!("{:?} {states:?} {:?}", case.references, case.effects)
        };
        subjects.map(describe).collect()
    }

    pub(super) fn before(&self, call: &Call, answer: &Answer) -> Before {
        let (Call::Tell(news), Answer::Receipt(Some(receipt))) = (call, answer) else { return Before::default() };
        Before {
            visible: is_refusal(receipt.outcome).then(|| self.visible()),
            was_new: news.fact.keys(news.source).all(|key| self.ledger.find(key).is_none()),
        }
    }

    /// Runs a state through the subject's machine, and gives the outcome. Without `tells_all`, its particulars are lost.
    fn hear(&mut self, news: &News, tells_all: bool) -> &'static str {
        let now = self.now();
        let was_reversed =
            ["refund", "dispute", "reversal"].iter().any(|label| self.reversals(news.subject, label).count() > 0);
        let (subject, heard) = (&self.subjects[news.subject], &mut self.memory.heard[news.subject]);
        let (machine, time) = (subject.machine, news.fact.time.unwrap_or(0));
        heard.maybe_shipped |=
            heard.seen.is_empty() && subject.takeover && (was_reversed || machine.follows_payment(news.state));
        let outcome = machine.hear_at(&mut heard.seen, &mut heard.newest, news.state, time);
        heard.risk_accepted &= outcome != "applied";
        if outcome != "conflict" {
            // Under a clock that was set back, the earlier time covers the older price, and so errs toward asking a person.
            heard.first_at = Some(heard.first_at.map_or(now, |first| first.min(now)));
            heard.was_captured |= machine.role == Role::Payment
                && heard.seen.iter().chain([&news.state]).any(|state| machine.shows_capture(state));
            heard.was_captured &= !heard.seen.last().is_some_and(|state| machine.undoes_capture(state));
            heard.knows_of_release |= news.particulars.released.is_some() && tells_all;
        }
        let legal = if !subject.is_dated {
            subject.history.contains(&news.state)
        } else {
            subject.history.get(time as usize) == Some(&news.state)
        };
        heard.strayed |= !legal && outcome != "conflict";
        outcome
    }

    /// The outcome that a webhook's key alone decides, with the first copy's entry for a duplicate.
    fn dedupe(&mut self, news: &News, seq: Seq) -> Option<(&'static str, Seq)> {
        let claim = if news.via == Via::Unreadable { news.key } else { news.fact.claim() };
        let claims = self.memory.claims.entry(news.key).or_default();
        if let Some((_, first)) = claims.iter().find(|(known, _)| *known == claim) {
            return Some(("duplicate", *first));
        }
        claims.push((claim, seq));
        match news.via {
            _ if news.is_test_mode() => Some(("ignored", seq)),
            _ if claims.len() > 1 => Some(("mismatch", seq)),
            Via::Unreadable => Some(("unrecognized", seq)),
            _ => None,
        }
    }

    pub(super) fn check_news(&mut self, news: &News, receipt: Option<Receipt>, before: Before) {
        let Some(Receipt { outcome, seq }) = receipt else {
            let mut heard = self.memory.heard[news.subject].clone();
            let (machine, time) = (self.subjects[news.subject].machine, news.fact.time.unwrap_or(0));
            let outcome = machine.hear_at(&mut heard.seen, &mut heard.newest, news.state, time);
            return assert_ne!(outcome, "applied", "2: a poll's news was dropped");
        };
        let by_key = if matches!(news.via, Via::Poll | Via::Observation) { None } else { self.dedupe(news, seq) };
        let expected = by_key.unwrap_or_else(|| (self.hear(news, true), seq));
        let label = if news.is_test_mode() { "4: a fact of the wrong mode" } else { "3: the outcome" };
        assert_eq!((outcome.name(), seq), expected, "{label} of {news:?}");
        if let Some(visible) = before.visible {
            assert_eq!(self.visible(), visible, "4: a refused fact changed something");
            self.memory.refused.insert(seq, news.clone());
        } else if let Some(order) = news.fact.order.as_ref().filter(|_| before.was_new && outcome != Outcome::Duplicate)
        {
            let near = self.memory.registered.keys().any(|known| known.trim().eq_ignore_ascii_case(order.trim()));
            let case = self.ledger.find(Key::order(order)).expect("a fact makes its order");
            assert!(!near || has_open(case, "similar_reference"), "5: {order:?} slipped past a registered order");
        }
    }

    /// The entries from `first` on accept the news of entry `accepted`, and judge its entity's other conflicts again.
    pub(super) fn check_adopted(&mut self, accepted: Seq, first: usize) {
        let changes = self.memory.log[first..].iter().flat_map(|entry| &entry.changes);
        let adopted: Vec<_> = changes
            .filter_map(|change| match change {
                Change::Adopt { entry, outcome, only, .. } => Some((*entry, *outcome, *only)),
                _ => None,
            })
            .collect();
        let is_fact = self.memory.refused[&accepted].via != Via::Unreadable;
        assert_eq!(adopted.first().map(|(entry, ..)| *entry), is_fact.then_some(accepted), "2: nothing was taken");
        for (entry, outcome, overrules) in adopted {
            let news = self.memory.refused[&entry].clone();
            assert!(!news.is_test_mode(), "4: a fact of the wrong mode was accepted");
            let was = self.memory.heard[news.subject].clone();
            if overrules {
                self.memory.heard[news.subject].seen.clear();
            }
            assert_eq!(outcome.name(), self.hear(&news, entry == accepted), "3: the outcome of accepting {news:?}");
            if overrules {
                let heard = &mut self.memory.heard[news.subject];
                (heard.strayed, heard.maybe_shipped) = (true, was.maybe_shipped);
            }
        }
    }
}

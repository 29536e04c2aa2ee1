//! How a case takes in another, and brings its summaries up to date. Both read only what is logged.

use super::Case;
use crate::{Entry, Memory, PaymentClass, Position};

impl Case {
    pub(crate) fn absorb(&mut self, other: Case, standing: Option<Position>) {
        self.absorb_fulfils(&other, standing);
        self.absorbed.extend(other.ids());
        if self.references.is_empty() || (!other.references.is_empty() && other.named_by.outranks(self.named_by)) {
            self.references.splice(0..0, other.references);
            self.named_by = other.named_by;
        } else {
            self.references.extend(other.references);
        }
        if self.registration.is_none() {
            self.registration = other.registration;
            self.conditions = other.conditions;
            self.prices = other.prices;
            self.waived_at = other.waived_at;
        }
        self.has_expired |= other.has_expired;
        self.requests.extend(other.requests);
        self.cancelled |= other.cancelled;
        self.entities.extend(other.entities.iter().cloned());
        self.entities.sort_by_key(|entity| entity.number);
        self.effects.extend(other.effects);
        self.effects.sort_by_key(|effect| effect.position);
        self.reviews.extend(other.reviews);
        self.reviews.sort_by_key(|review| review.position);
        self.dismissed.extend(other.dismissed);
        self.holds.extend(other.holds);
        self.doubts.extend(other.doubts);
        self.resembles.extend(other.resembles);
        self.called_off = self.called_off.with(other.called_off);
        self.predates_sums |= other.predates_sums;
        self.paid_since = self.paid_since.into_iter().chain(other.paid_since).min();
        self.overdue |= other.overdue;
        self.sums.extend(other.sums);
        self.deferred.extend(other.deferred);
        self.has_old_verdict |= other.has_old_verdict;
        self.is_reopened |= other.is_reopened;
        self.struck_out.extend(other.struck_out);
        self.clocks.effects.extend(other.clocks.effects);
        self.clocks.chores.extend(other.clocks.chores);
    }

    /// `None` if there is no such request.
    pub(crate) fn forget(&mut self, memory: Memory) -> Option<()> {
        match memory {
            Memory::ClosingEffects => self.called_off = Default::default(),
            Memory::RecalledFulfils => self.earlier.recalled.clear(),
            Memory::PredatesSums => self.predates_sums = false,
            Memory::ClosingEffect(name) => self.called_off.remove(name),
            Memory::Refund(effect) => self.request_mut(effect)?.goal = None,
            Memory::OldVerdict => self.has_old_verdict = false,
            Memory::Reopened => self.is_reopened = false,
            Memory::Dismissal(position) => self.dismissed.retain(|review| review.position != position),
        }
        Some(())
    }

    /// Call it once all of an entry's changes are applied.
    pub(crate) fn end_entry(&mut self, entry: &Entry) {
        self.last_entry = entry.seq;
        self.times = Some((self.times.map_or(entry.at, |(first, _)| first), entry.at));
        if self.payment() == PaymentClass::Paid && !self.is_unnamed() {
            self.paid_since.get_or_insert(entry.at);
        } else {
            self.paid_since = None;
            self.overdue = false;
        }
    }
}

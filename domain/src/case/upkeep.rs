//! How a case takes in another, and brings its summaries up to date. Replay runs this too, so it decides nothing.

use super::{Case, Clearance};
use crate::{Entry, PaymentClass, Position, Reason};

impl Case {
    pub(crate) fn absorb(&mut self, other: Case, standing: Option<Position>) {
        self.absorb_fulfils(&other, standing);
        self.absorbed.extend(other.ids());
        let renamed =
            self.references.is_empty() || (!other.references.is_empty() && other.named_by.outranks(self.named_by));
        let at = if renamed { 0 } else { self.references.len() };
        self.references.splice(at..at, other.references);
        self.named_by = if renamed { other.named_by } else { self.named_by };
        self.registration = self.registration.take().or(other.registration);
        self.cancelled |= other.cancelled;
        self.entities.extend(other.entities);
        self.entities.sort_by_key(|entity| entity.number);
        self.effects.extend(other.effects);
        self.effects.sort_by_key(|effect| effect.position);
        self.reviews.extend(other.reviews);
        self.reviews.sort_by_key(|review| review.position);
        self.dismissed.extend(other.dismissed);
        self.doubts.extend(other.doubts);
        self.resembles.extend(other.resembles);
        self.called_off = self.called_off.with(other.called_off);
        self.predates_sums |= other.predates_sums;
        self.paid_since = self.paid_since.into_iter().chain(other.paid_since).min();
        self.overdue |= other.overdue;
        self.clocks.effects.extend(other.clocks.effects);
        self.clocks.chores.extend(other.clocks.chores);
        self.reckon();
        if self.holds_money() {
            self.called_off = Default::default();
        }
    }

    /// Call it once all of an entry's changes are applied.
    pub(crate) fn end_entry(&mut self, entry: &Entry) {
        self.last_entry = entry.seq;
        self.times = Some((self.times.map_or(entry.at, |(first, _)| first), entry.at));
        let class = self.payment();
        if class == PaymentClass::Paid && !self.is_unnamed() {
            self.paid_since.get_or_insert(entry.at);
        } else {
            (self.paid_since, self.overdue) = (None, false);
        }
        if class.holds_money() {
            self.called_off = Default::default();
        } else {
            self.earlier.recalled.clear();
        }
        self.predates_sums = (self.predates_sums || entry.v == Entry::FIRST_VERSION) && self.sum_is_registered();
        let (refused, cancelled) = (self.clearance == Clearance::Refused, self.cancelled && class.holds_money());
        let has_early_refund = self.has_early_refund();
        self.dismissed.retain(|review| match review.reason {
            Reason::PaidAgain => refused,
            Reason::PaidAfterCancel => cancelled,
            Reason::RefundBeforeFulfil => has_early_refund,
            _ => false,
        });
    }
}

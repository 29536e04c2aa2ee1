//! Draws up the bookings that an entry calls for.
//!
//! After each entry, what an entity adds to each figure is compared with what has been booked for it. The difference
//! is logged as a booking. So money counts once, however many events tell of it.
//!
//! Money that comes back, as when a refund fails, is taken back on the day of that news. A line that turns out to
//! have been wrong is struck out instead: it is cancelled on its own day, and a list of moves shows neither half.

use super::balance::Column;
use super::books::{Booked, Line};
use super::parts::Part;
use super::{Case, Entity, Mark};
use crate::machine::Money;
use crate::{Amount, Booking, Entry, Figure, Millis, Named, State};

/// Every time zone's day begins on a quarter of an hour, so a time need be no more exact than this.
const QUARTER: Millis = 15 * 60 * 1000;

/// What an entity adds to a figure.
#[derive(Clone, Debug, PartialEq)]
enum Share {
    Nothing,
    Unknown,
    Amount(Amount),
}

impl Share {
    fn of(amount: &Option<Amount>) -> Self {
        amount.clone().map_or(Self::Unknown, Self::Amount)
    }

    fn amount(&self) -> Option<&Amount> {
        if let Self::Amount(amount) = self { Some(amount) } else { None }
    }
}

impl Entity {
    /// The parts are sorted by entity.
    fn share(&self, figure: Figure, parts: &[Part]) -> Share {
        let column = match figure {
            Figure::Paid => Column::Paid,
            Figure::Refunded => Column::Refunds,
            Figure::ChargedBack => Column::Chargebacks,
            Figure::PaidOut if self.money() == Money::PaidOut && !self.marks.contains(Mark::Folded) => {
                return Share::of(&self.amount);
            }
            Figure::PaidOut => return Share::Nothing,
        };
        let from_own = &parts[parts.partition_point(|part| part.entity < self.number)..];
        let own = || from_own.iter().take_while(|part| part.entity == self.number).filter(|part| part.column == column);
        let Some(first) = own().next() else { return Share::Nothing };
        match &first.amount {
            Some(unit) => Share::Amount(unit.with_value(&unit.sum_in_currency(own().map(|part| &part.amount)))),
            None => Share::Unknown,
        }
    }
}

/// The bookings of one entry, as they are drawn up.
struct Journal<'a> {
    case: &'a Case,
    entry: &'a Entry,
    bookings: Vec<Booking>,
    /// When the running total counted the money that this entry has struck out of it.
    total_came: Option<Millis>,
}

impl Journal<'_> {
    fn book(&mut self, entity: &Entity, figure: Figure, share: Share, at: Millis) -> Option<&mut Booking> {
        if share == Share::Nothing {
            return None;
        }
        let told_at = self.entry.fact.as_ref().and_then(|fact| fact.time);
        let provider_at = if figure == Figure::Paid { entity.reports.captured_at } else { told_at };
        Some(self.bookings.push_mut(Booking {
            entity: entity.number,
            figure,
            amount: share.amount().cloned(),
            negative: false,
            at: (at != self.entry.at).then_some(at),
            provider_at: provider_at.map(|micros| micros / 1000),
            strikes: None,
        }))
    }

    fn take_back(&mut self, entity: &Entity, figure: Figure, share: Share, at: Millis) {
        if let Some(booking) = self.book(entity, figure, share, at) {
            booking.negative = true;
        }
    }

    fn strike(&mut self, entity: &Entity, figure: Figure, line: &Line) {
        if let Some(booking) = self.book(entity, figure, Share::of(&line.amount), line.at) {
            booking.negative = true;
            booking.provider_at = line.provider_at;
            booking.strikes = Some(line.position);
        }
    }

    /// Whether the entry's news is that money came back, and not that we had it wrong.
    fn is_reversal(&self, entity: &Entity) -> bool {
        if entity.marks.contains(Mark::Folded) || self.case.is_release(entity) || self.case.may_be_release(entity) {
            return false;
        }
        let Some(fact) = &self.entry.fact else { return false };
        match fact.status.state().map(State::money) {
            Some(Money::RefundFailed | Money::DisputeOver | Money::Undone) => true,
            _ => !entity.kind().is_payment() && entity.kind() == fact.kind(),
        }
    }

    /// A running total grows refund by refund, and shrinks as each refund is reported by itself.
    fn follow_total(&mut self, payment: &Entity, booked: &Booked, step: Amount) {
        let figure = Figure::Refunded;
        let now = self.entry.at;
        if step.is_positive() {
            self.book(payment, figure, Share::Amount(step), now);
            return;
        }
        let mut less = step.negated();
        let mut lines: Vec<(&Line, &Amount)> =
            booked.lines.iter().filter_map(|line| Some((line, line.amount.as_ref()?))).collect();
        let in_lines = less.sum_in_currency(booked.lines.iter().map(|line| &line.amount));
        if self.is_reversal(payment) || in_lines < less.decimal() {
            return self.take_back(payment, figure, Share::Amount(less), now);
        }
        // A line of the refund's own size is most likely that refund.
        lines.sort_by_key(|(_, amount)| **amount != less);
        for (line, amount) in lines {
            self.strike(payment, figure, line);
            self.total_came.get_or_insert(line.at);
            less = less.less(amount);
            if less.negated().is_positive()
                && let Some(rest) = self.book(payment, figure, Share::Amount(less.negated()), line.at)
            {
                rest.provider_at = line.provider_at;
            }
            if !less.is_positive() {
                break;
            }
        }
    }

    fn update(&mut self, entity: &Entity, figure: Figure, after: Share) {
        let now = self.entry.at;
        let Some(booked) = &entity.booked[figure as usize] else {
            let at = if figure == Figure::Refunded { self.total_came.unwrap_or(now) } else { now };
            self.book(entity, figure, after, at);
            return;
        };
        let before = Share::of(&booked.amount);
        let quarter = |at: Option<Millis>| at.map(|at| at.div_euclid(QUARTER));
        let captured_at = entity.reports.captured_at.map(|micros| micros / 1000);
        let is_misdated =
            figure == Figure::Paid && booked.lines.iter().any(|line| quarter(line.provider_at) != quarter(captured_at));
        if before == after && !is_misdated {
            return;
        }
        if let Share::Amount(before) = &before
            && figure == Figure::Refunded
            && entity.kind().is_payment()
            && self.case.newest_total(entity).is_some()
            && !entity.marks.contains(Mark::Folded)
            && after != Share::Unknown
            && after.amount().is_none_or(|after| after.shares_currency(before))
        {
            let step = after.amount().map_or_else(|| before.negated(), |after| after.less(before));
            return self.follow_total(entity, booked, step);
        }
        let is_correction = after != Share::Nothing || !self.is_reversal(entity);
        match &booked.lines[..] {
            [line] if is_correction && line.amount == booked.amount => self.strike(entity, figure, line),
            _ if after != Share::Nothing || entity.marks.contains(Mark::Folded) => {
                self.take_back(entity, figure, before, booked.at);
            }
            _ => self.take_back(entity, figure, before, now),
        }
        self.book(entity, figure, after, booked.at);
    }
}

impl Case {
    /// The bookings that would bring the books up to date.
    pub(crate) fn bookings_due(&self, entry: &Entry) -> Vec<Booking> {
        let mut parts = self.parts();
        parts.sort_by_key(|part| part.entity);
        let mut journal = Journal { case: self, entry, bookings: Vec::new(), total_came: None };
        // Payments come first, so that a refund can take its place in the running total.
        for is_payment in [true, false] {
            for entity in self.entities.iter().filter(|entity| entity.kind().is_payment() == is_payment) {
                for figure in Figure::ALL {
                    journal.update(entity, *figure, entity.share(*figure, &parts));
                }
            }
        }
        journal.bookings
    }
}

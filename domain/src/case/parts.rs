//! The money rules: how a payment's money divides among its own state, its refunds and its disputes.
//!
//! The balance and the books are both sums of these parts, so they cannot disagree.

use std::collections::BTreeMap;

use bigdecimal::BigDecimal;

use super::balance::{Balance, Column, add_to, kept_in, rows};
use super::{Case, Entity};
use crate::machine::Money;
use crate::{Amount, Figure, PaymentClass, Seq};

/// What one entity adds to one column.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub entity: Seq,
    pub column: Column,
    /// `None` if it is not known.
    pub amount: Option<Amount>,
}

const GONE_BACK: [Column; 3] = [Column::RefundsPending, Column::Refunds, Column::Chargebacks];

/// The sum of those parts that are known, in these columns and in the currency of `unit`.
fn sum(parts: &[Part], columns: &[Column], unit: &Amount) -> BigDecimal {
    unit.sum_in_currency(parts.iter().filter(|part| columns.contains(&part.column)).map(|part| &part.amount))
}

/// Adds a part for all that is left of a payment, if anything is.
fn add_rest(parts: &mut Vec<Part>, payment: &Entity, entity: &Entity, column: Column, less: &[Column]) {
    let rest = payment.amount.as_ref().map(|paid| paid.with_value(&(paid.decimal() - sum(parts, less, paid))));
    if rest.as_ref().is_none_or(Amount::is_positive) {
        parts.push(Part { entity: entity.number, column, amount: rest });
    }
}

/// A lost dispute whose money is reported again counts only as far as it exceeds the refunds and reversals
/// that no other dispute accounts for. It then accounts for its share of them.
fn beyond_repaid(dispute: Part, repaid: &mut Vec<Part>) -> Option<Part> {
    let Some(lost) = &dispute.amount else { return Some(dispute) };
    let beyond = lost.with_value(&(lost.decimal() - sum(repaid, &GONE_BACK, lost).max(0.into())));
    repaid.push(Part { amount: Some(lost.negated()), ..dispute });
    beyond.is_positive().then_some(Part { amount: Some(beyond), ..dispute })
}

impl Entity {
    fn part(&self, column: Column) -> Part {
        Part { entity: self.number, column, amount: self.amount.clone() }
    }

    /// What a refund or a dispute adds by its own amount.
    fn own_part(&self) -> Option<Part> {
        Some(self.part(match self.money() {
            Money::RefundPending => Column::RefundsPending,
            Money::Refunded => Column::Refunds,
            Money::Disputed => Column::Disputed,
            Money::ChargedBack | Money::ToBeRepaid | Money::Reversed => Column::Chargebacks,
            _ => return None,
        }))
    }

    pub(crate) fn was_captured(&self) -> bool {
        if self.money() == Money::Undone {
            return false;
        }
        self.booked[Figure::Paid as usize].is_some() || self.progress.seen().any(|state| state.money().was_captured())
    }

    /// Whether it is known only as authorised.
    pub(crate) fn is_authorized(&self) -> bool {
        self.money() == Money::Authorized && !self.was_captured()
    }

    /// Whether it has ended for good with nothing captured.
    fn has_lapsed(&self) -> bool {
        self.class_of_state().is_closed() && self.class_of_state() != PaymentClass::Failed && !self.was_captured()
    }
}

impl Case {
    /// Whether a refund is really the release of money that was never captured.
    pub(crate) fn is_release(&self, refund: &Entity) -> bool {
        if !refund.money().is_refund() {
            return false;
        }
        if refund.reports.released.is_some() {
            return true;
        }
        let Some(payment) = self.payment_of(refund) else { return false };
        if payment.has_lapsed() {
            return true;
        }
        // A provider releases the rest of a capture in one refund, which nothing else tells from a real one.
        let Some(rest) = &payment.reports.released else { return false };
        let of_that_size =
            self.about(payment).filter(|other| other.money().is_refund() && other.amount.as_ref() == Some(rest));
        let likeliest = of_that_size
            .min_by_key(|other| (other.reports.released.is_none(), other.money() != Money::Refunded, &other.id));
        likeliest.is_some_and(|release| release.number == refund.number)
    }

    /// Whether nobody can yet say if a refund is a release.
    pub(crate) fn may_be_release(&self, refund: &Entity) -> bool {
        self.payment_of(refund).is_some_and(Entity::is_authorized)
    }

    /// A payment's refunds, failed ones included, without its releases.
    fn refunds_of<'a>(&'a self, payment: &'a Entity) -> impl Iterator<Item = &'a Entity> {
        self.about(payment).filter(|other| other.money().is_refund() && !self.is_release(other))
    }

    /// The newest running total, without any release or reversal, and less the refunds that failed after it.
    fn running_total(&self, payment: &Entity) -> Option<Amount> {
        let total = self.newest_total(payment)?;
        let failed = self.refunds_of(payment).filter(|refund| refund.money() == Money::RefundFailed);
        let failed_later = failed.filter(|refund| refund.reports.failed_at >= Some(total.time));
        let undone = total.amount.sum_in_currency(failed_later.map(|refund| &refund.amount));
        let reversals =
            self.about(payment).filter(|other| other.money() == Money::Reversed).map(|reversal| &reversal.amount);
        let no_refunds = total.amount.sum_in_currency(reversals.chain([&payment.reports.released]));
        let is_comparable = payment.amount.as_ref().is_none_or(|paid| paid.shares_currency(&total.amount));
        is_comparable.then(|| total.amount.with_value(&(total.amount.decimal() - undone - no_refunds)))
    }

    /// Each refund that has not failed, and whatever the running total has beyond them.
    fn refund_parts(&self, payment: &Entity) -> Vec<Part> {
        let mut parts: Vec<Part> = self.refunds_of(payment).filter_map(Entity::own_part).collect();
        if let Some(total) = self.running_total(payment) {
            let beyond = total.with_value(&(total.decimal() - sum(&parts, &GONE_BACK, &total)));
            if beyond.is_positive() {
                parts.push(Part { entity: payment.number, column: Column::Refunds, amount: Some(beyond) });
            }
        }
        #[cfg(test)]
        let parts = crate::ledger::replay_tests::under_the_rule_in_force(parts);
        parts
    }

    /// What is still reserved. Anything that has gone back of an authorisation is reserved no longer.
    fn reserved(&self, payment: &Entity) -> Option<Part> {
        let amount = payment.amount.as_ref()?;
        let refunds = self.about(payment).filter(|other| other.money().is_refund());
        let by_refunds = sum(&refunds.filter_map(Entity::own_part).collect::<Vec<_>>(), &GONE_BACK, amount);
        let by_total =
            amount.sum_in_currency([&self.newest_total(payment).map(|total| total.amount.clone())].into_iter());
        let rest = amount.with_value(&(amount.decimal() - by_refunds.max(by_total)));
        rest.is_positive().then(|| Part { amount: Some(rest), ..payment.part(Column::Authorized) })
    }

    fn add_disputes(&self, payment: &Entity, parts: &mut Vec<Part>) {
        let disputes = self.about(payment).filter(|other| !other.money().is_refund());
        let mut disputes: Vec<(&Entity, Part)> =
            disputes.filter_map(|dispute| Some((dispute, dispute.own_part()?))).collect();
        // One with no amount is for all that the others leave.
        disputes.sort_by_key(|(dispute, part)| (part.amount.is_none(), part.column == Column::Disputed, &dispute.id));
        let reversals = self.about(payment).filter(|other| other.money() == Money::Reversed);
        let mut repaid: Vec<Part> = parts.iter().cloned().chain(reversals.filter_map(Entity::own_part)).collect();
        for (dispute, part) in disputes {
            if dispute.money() == Money::ToBeRepaid && part.amount.is_some() {
                parts.extend(beyond_repaid(part, &mut repaid));
            } else if part.amount.is_some() {
                parts.push(part);
            } else {
                add_rest(parts, payment, dispute, part.column, &[&GONE_BACK[..], &[part.column]].concat());
            }
        }
    }

    fn parts_of(&self, payment: &Entity) -> Vec<Part> {
        let mut parts = Vec::new();
        if payment.is_authorized() {
            parts.extend(self.reserved(payment));
        } else if !payment.has_lapsed() {
            parts.extend(self.refund_parts(payment));
        }
        self.add_disputes(payment, &mut parts);
        if !payment.was_captured() {
            return parts;
        }
        parts.insert(0, payment.part(Column::Paid));
        let column_of_rest = match payment.class_of_state() {
            _ if payment.money() == Money::TakenBack => Column::Chargebacks,
            PaymentClass::Disputed => Column::Disputed,
            class if class.is_closed() => Column::Refunds,
            _ => return parts,
        };
        add_rest(&mut parts, payment, payment, column_of_rest, &GONE_BACK);
        parts
    }

    /// The parts of every payment, and of the refunds and disputes whose payment is not known.
    pub(super) fn parts(&self) -> Vec<Part> {
        let mut parts = Vec::new();
        let mut strays = Vec::new();
        for entity in self.entities() {
            if entity.kind().is_payment() {
                parts.extend(self.parts_of(entity));
            } else if self.payment_of(entity).is_none() && !self.is_release(entity) {
                strays.extend(entity.own_part().map(|part| (entity, part)));
            }
        }
        strays.sort_by_key(|(entity, _)| entity.money() == Money::ToBeRepaid);
        let mut repaid: BTreeMap<_, Vec<Part>> = BTreeMap::new();
        for (entity, part) in strays {
            let repaid = repaid.entry((&entity.source, entity.payment_id())).or_default();
            if entity.money() == Money::ToBeRepaid {
                parts.extend(beyond_repaid(part, repaid));
            } else {
                repaid.push(part.clone());
                parts.push(part);
            }
        }
        parts
    }

    fn balance_of(&self, payment: &Entity) -> Balance {
        let parts = self.parts_of(payment);
        let mut sums = Vec::new();
        for part in &parts {
            if let Some(amount) = &part.amount {
                add_to(&mut sums, part.column, amount);
            }
        }
        let has = |money: Money| self.about(payment).any(|other| other.money() == money);
        let has_gone_back = parts.iter().any(|part| GONE_BACK.contains(&part.column));
        let keeps_nothing = match &payment.amount {
            Some(paid) => has_gone_back && !kept_in(&rows(sums.iter()), paid).is_positive(),
            None => self.about(payment).any(|other| other.money().is_chargeback()),
        };
        let class = match payment.class_of_state() {
            PaymentClass::Paid if keeps_nothing => PaymentClass::Refunded,
            PaymentClass::Paid if has(Money::Disputed) => PaymentClass::Disputed,
            PaymentClass::Refunded if !payment.was_captured() => PaymentClass::Cancelled,
            class => class,
        };
        let unit = payment.amount.as_ref().or(sums.first().map(|(_, amount)| amount));
        let refunded = unit.map(|unit| unit.with_value(&sum(&parts, &[Column::RefundsPending, Column::Refunds], unit)));
        let had_refund = has_gone_back || self.refunds_of(payment).next().is_some();
        Balance { class, refunded: refunded.filter(Amount::is_positive), had_refund, sums }
    }

    /// The payments whose balance is no longer the logged one, each with its new balance.
    pub(crate) fn balances_due(&self) -> Vec<(Seq, Balance)> {
        let mut due = Vec::new();
        for payment in self.entities().filter(|entity| entity.kind().is_payment()) {
            let balance = self.balance_of(payment);
            if balance != payment.balance {
                due.push((payment.number, balance));
            }
        }
        due
    }
}

//! The oracle's own money, and what must follow from it.

use paystate_domain::{Case, Figure, Goods, Move, Paying, Position};

use super::{Oracle, subject_of};
use crate::money::{Figures, cents};
use crate::spec::{Role, order_class};

impl Oracle {
    /// Each of a payment's refunds, or disputes, that has been heard of: its subject, state and amount.
    pub(super) fn reversals(&self, payment: usize, label: &str) -> impl Iterator<Item = (usize, &'static str, u32)> {
        let all = self.subjects.iter().enumerate();
        let own = all.filter(move |(_, subject)| subject.payment == Some(payment) && subject.machine.label == label);
        own.filter_map(|(index, subject)| Some((index, self.state(index)?, subject.cents)))
    }

    fn own_class(&self, payment: usize) -> &'static str {
        self.state(payment).map_or("none", |state| self.subjects[payment].machine.class(state))
    }

    pub(super) fn amount(&self, payment: usize) -> i64 {
        self.state(payment).map_or(0, |state| self.subjects[payment].cents_in(state).into())
    }

    pub(super) fn is_only_authorized(&self, payment: usize) -> bool {
        self.state(payment) == Some("authorized") && !self.memory.heard[payment].was_captured
    }

    /// Its refunds without its releases.
    fn real_refunds(&self, payment: usize) -> Vec<(usize, &'static str, u32)> {
        let heard = &self.memory.heard[payment];
        if !heard.was_captured && ["cancelled", "expired", "refunded"].contains(&self.own_class(payment)) {
            return Vec::new();
        }
        let mut refunds: Vec<_> = self.reversals(payment, "refund").collect();
        refunds.sort_by_key(|(index, state, _)| (*state != "succeeded", index.to_string()));
        let release = refunds.iter().position(|(_, _, cents)| *cents == self.subjects[payment].released);
        if let Some(release) = release.filter(|_| heard.knows_of_release) {
            refunds.remove(release);
        }
        refunds
    }

    /// With no state of the payment's own, these are the figures of refunds and disputes that have no payment.
    pub(super) fn figures(&self, payment: usize) -> Figures {
        let mut figures = Figures::default();
        if let (Role::Reversal, Some(state)) = (self.subjects[payment].machine.role, self.state(payment)) {
            figures.count(state, self.subjects[payment].cents);
        }
        for (_, state, cents) in self.real_refunds(payment) {
            figures.count(state, cents);
        }
        if self.is_only_authorized(payment) {
            figures = Figures { authorized: (self.amount(payment) - figures.gone_back()).max(0), ..Figures::default() };
        }
        for (_, state, cents) in self.reversals(payment, "reversal") {
            figures.count(state, cents);
        }
        let repaid = figures;
        for (_, state, cents) in self.reversals(payment, "dispute") {
            figures.count(state, cents);
        }
        // PayPal reports a lost dispute's money again, as a refund or a reversal.
        if self.subjects[payment].machine.provider == "paypal" {
            figures.chargebacks -= repaid.gone_back().min(figures.chargebacks - repaid.chargebacks);
        }
        if self.memory.heard[payment].was_captured {
            figures.paid = self.amount(payment);
            let rest = figures.keeps().max(0);
            match self.own_class(payment) {
                _ if self.state(payment) == Some("returned") => figures.chargebacks += rest,
                "disputed" => figures.disputed += rest,
                "paid" | "pending" => {}
                _ => figures.refunds += rest,
            }
        }
        figures
    }

    pub(super) fn class(&self, payment: usize) -> &'static str {
        match self.own_class(payment) {
            "paid" if self.figures(payment).keeps() <= 0 => "refunded",
            "paid" if self.figures(payment).disputed > 0 => "disputed",
            "refunded" if !self.memory.heard[payment].was_captured => "cancelled",
            class => class,
        }
    }

    /// It holds money, and has had a refund or has lost a dispute.
    pub(super) fn is_partly_refunded(&self, payment: usize) -> bool {
        self.has_money(payment) && (!self.real_refunds(payment).is_empty() || self.figures(payment).chargebacks > 0)
    }

    pub(super) fn payments<'a>(&'a self, case: &'a Case) -> impl Iterator<Item = usize> + 'a {
        case.entities().map(subject_of).filter(|at| self.subjects[*at].machine.role == Role::Payment)
    }

    pub(super) fn balance(&self, case: &Case) -> Figures {
        self.payments(case).fold(Figures::default(), |sum, payment| sum + self.figures(payment))
    }

    pub(super) fn keeps_price(&self, case: &Case) -> bool {
        let classes = self.classes(case);
        self.price(case) == Some(self.balance(case).keeps())
            && classes.contains(&"paid")
            && !classes.contains(&"disputed")
    }

    /// A refund's effect waits while nobody can tell it from a release.
    pub(super) fn may_be_release(&self, subject: usize) -> bool {
        self.subjects[subject].payment.is_some_and(|payment| self.is_only_authorized(payment))
    }

    pub(super) fn is_release(&self, subject: usize) -> bool {
        let is_real = |payment: usize| self.real_refunds(payment).iter().any(|(index, ..)| *index == subject);
        self.subjects[subject].payment.is_some_and(|payment| !is_real(payment))
    }

    pub(super) fn take_in_moves(&mut self, moves: &[Move]) {
        for step in moves {
            let books = self.memory.books.entry(step.case).or_default();
            let figure = match step.figure {
                Figure::Paid => &mut books.paid,
                Figure::Refunded => &mut books.refunds,
                Figure::ChargedBack => &mut books.chargebacks,
                Figure::PaidOut => continue,
            };
            let cents = step.amount.as_ref().map_or(0, cents);
            *figure += if step.is_negative { -cents } else { cents };
        }
    }

    pub(super) fn check_money(&self, case: &Case, owed: &[Position]) {
        for payment in case.entities().filter(|entity| entity.kind().is_payment()) {
            let own = self.figures(subject_of(payment));
            assert_eq!(Figures::shown(&payment.balance()), own, "13: the balance of {}", payment.id);
        }
        let balance = self.balance(case);
        assert_eq!(Figures::shown(&case.balance()), balance, "13: the order's balance");
        assert_eq!(case.due().as_ref().map(cents), self.price(case).map(|price| price - balance.keeps()), "13: due");

        let mut heads: Vec<usize> =
            case.entities().map(subject_of).map(|at| self.subjects[at].payment.unwrap_or(at)).collect();
        heads.sort_unstable();
        heads.dedup();
        let all = heads.into_iter().fold(Figures::default(), |sum, payment| sum + self.figures(payment));
        let booked = case
            .ids()
            .into_iter()
            .filter_map(|id| self.memory.books.get(&id))
            .fold(Figures::default(), |sum, own| sum + *own);
        assert_eq!(booked, Figures { authorized: 0, refunds_pending: 0, disputed: 0, ..all }, "13: the report");

        for (position, _) in self.fulfils(case.id).filter(|(position, _)| owed.contains(position)) {
            assert_eq!(case.sum_of(position).map(cents), Some(balance.keeps()), "16: a fulfil's total");
        }
        self.check_stays_shipped(case);
        self.check_account(case, balance);
    }

    fn check_stays_shipped(&self, case: &Case) {
        let holders: Vec<usize> = self.payments(case).filter(|payment| self.has_money(*payment)).collect();
        let has_shipped_for_them = self
            .fulfils(case.id)
            .any(|(_, fulfil)| fulfil.acknowledged && holders.iter().all(|holder| fulfil.paid_by.contains(holder)));
        let was_asked_for = self.memory.words.iter().any(|word| self.case(word.case).id == case.id);
        let stays = case.is_fulfilled() || holders.is_empty() || was_asked_for;
        assert!(stays || !has_shipped_for_them, "14: the same money came back, and the order is not fulfilled");
        let is_acknowledged = self.fulfils(case.id).any(|(_, fulfil)| fulfil.acknowledged);
        assert_eq!(case.fulfilled_at().is_some(), is_acknowledged, "14: when it was fulfilled");
    }

    fn check_account(&self, case: &Case, balance: Figures) {
        let account = case.account();
        let expected = match order_class(&self.classes(case)) {
            "none" => Paying::Nothing,
            "paid" => Paying::Paid,
            "disputed" => Paying::Disputed,
            "pending" if balance.authorized > 0 => Paying::Authorized,
            "pending" => Paying::Begun,
            "failed" if balance.paid == 0 => Paying::Failed,
            _ if balance.paid == 0 => Paying::Lapsed,
            _ if balance.refunds_pending > 0 => Paying::BeingRefunded,
            _ if balance.chargebacks == 0 => Paying::Refunded,
            _ if balance.refunds == 0 => Paying::ChargedBack,
            _ => Paying::RefundedAndChargedBack,
        };
        assert_eq!((account.paying, account.is_cancelled), (expected, self.is_cancelled(case)), "16: the money");
        let named: i64 = account.gone_back.iter().map(|(_, amount)| cents(amount)).sum();
        assert!(named == balance.gone_back() || (named == 0 && !self.holds_money(case)), "16: what has gone back");

        let has_shipped = self.fulfils(case.id).any(|(_, fulfil)| fulfil.acknowledged);
        let has_sent = self.fulfils(case.id).any(|(_, fulfil)| fulfil.gone_out);
        let is_taken_over = self.payments(case).any(|payment| self.memory.heard[payment].maybe_shipped);
        let is_true = match account.goods {
            Goods::NotSent => !has_sent,
            Goods::Unacknowledged => has_sent && !has_shipped,
            _ => has_shipped || is_taken_over,
        };
        assert!(is_true, "16: the goods are not {:?}", account.goods);
    }
}

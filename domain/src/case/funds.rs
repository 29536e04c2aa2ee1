//! The money that an order is judged by, and whether it meets the price.

use super::balance::kept_in;
use super::{Case, Column, Entity, Mark};
use crate::{Amount, PaymentClass};

/// An order's paid payments, perhaps with an authorisation that is taken as paid.
/// Money that has been asked back counts as gone.
pub(crate) struct Funds<'a> {
    case: &'a Case,
    payments: Vec<&'a Entity>,
    /// Paid payments that do not count.
    left_out: Vec<&'a Entity>,
}

impl Entity {
    /// What it is for. Of an authorisation, only what is still reserved counts.
    pub(crate) fn face_value(&self) -> Option<Amount> {
        let amount = self.amount.as_ref()?;
        if !self.is_authorized() {
            return Some(amount.clone());
        }
        let reserved = self.balance.sums.iter().find(|(column, _)| *column == Column::Authorized);
        Some(reserved.map_or_else(|| amount.less(amount), |(_, reserved)| reserved.clone()))
    }
}

impl Case {
    pub(crate) fn paid_funds(&self) -> Funds<'_> {
        let unasked = self.paid().filter(|payment| !self.is_asked_back(payment));
        let (left_out, payments) = unasked.partition(|payment| self.is_for_another_seller(payment));
        Funds { case: self, payments, left_out }
    }

    /// Whether the order names a seller, and this payment went to another or to none.
    pub(crate) fn is_for_another_seller(&self, payment: &Entity) -> bool {
        self.conditions.seller.is_some()
            && self.conditions.seller != payment.seller
            && !payment.marks.contains(Mark::SellerAccepted)
    }

    /// The payments that would pay it, had they gone to its seller.
    pub(crate) fn misdirected(&self) -> impl Iterator<Item = &Entity> {
        let mut payments: Vec<&Entity> = self.keepers().collect();
        if self.conditions.capture.is_some() {
            payments.extend(self.authorizations());
        }
        payments.into_iter().filter(|payment| self.is_for_another_seller(payment))
    }

    pub(crate) fn price(&self) -> Option<&Amount> {
        self.registration.as_ref()?.amount.as_ref()
    }

    pub(crate) fn amount_differs(&self, payment: &Entity) -> bool {
        self.price().is_some_and(|price| Some(price) != payment.face_value().as_ref())
    }

    pub(crate) fn is_doubted(&self, payment: &Entity) -> bool {
        self.conflicts(payment.number).any(|review| self.doubts.contains(&review.position))
    }
}

impl<'a> Funds<'a> {
    pub fn with(mut self, authorization: &'a Entity) -> Self {
        self.payments.push(authorization);
        self
    }

    pub fn without(mut self, payment: &Entity) -> Self {
        self.left_out.extend(self.payments.extract_if(.., |other| other.number == payment.number));
        self
    }

    pub fn payments(&self) -> impl DoubleEndedIterator<Item = &'a Entity> {
        self.payments.iter().copied()
    }

    pub fn has(&self, payment: &Entity) -> bool {
        self.payments().any(|own| own.number == payment.number)
    }

    pub fn authorization(&self) -> Option<&'a Entity> {
        self.payments().find(|payment| payment.is_authorized())
    }

    fn disputed(&self) -> impl Iterator<Item = &'a Entity> {
        self.case.entities().filter(|payment| payment.payment() == PaymentClass::Disputed)
    }

    /// All that the order keeps or is covered by. `None` if that is in several currencies, or an amount is unknown.
    pub fn total(&self) -> Option<Amount> {
        let unit = self.payments.first()?.amount.as_ref()?;
        let is_in_unit = |payment: &Entity| payment.amount.as_ref().is_some_and(|amount| amount.shares_currency(unit));
        if !self.payments().chain(self.disputed()).all(is_in_unit) {
            return None;
        }
        let reserved = self.authorization().and_then(Entity::face_value);
        let asked_back: Vec<_> = self.case.holders().map(|payment| self.case.asked_back(payment)).collect();
        let left_out: Vec<_> = self.left_out.iter().map(|payment| self.case.refundable(payment)).collect();
        let total = kept_in(&self.case.balance(), unit).decimal() + unit.sum_in_currency([&reserved].into_iter())
            - unit.sum_in_currency(asked_back.iter().chain(&left_out));
        Some(unit.with_value(&total))
    }

    /// Whether they keep exactly the price, and none of that is in dispute.
    pub fn keep_price(&self) -> bool {
        self.case.price().is_some() && self.disputed().next().is_none() && self.total().as_ref() == self.case.price()
    }

    /// Whether they come to the price together, by what was paid or by what they keep.
    pub fn make_price(&self) -> bool {
        let Some(price) = self.case.price() else { return false };
        let amounts: Vec<Option<Amount>> = self.payments().map(Entity::face_value).collect();
        (amounts.len() > 1 && price.is_sum_of(amounts.iter().map(Option::as_ref))) || self.keep_price()
    }

    /// Whether they also count as meeting it.
    pub fn add_up(&self) -> bool {
        !self.case.predates_sums && self.make_price()
    }

    pub fn pays_alone(&self, payment: &Entity) -> bool {
        if self.case.registration.is_none() && payment.marks.contains(Mark::Held) {
            return false;
        }
        !self.case.amount_differs(payment) || payment.marks.contains(Mark::AmountAccepted)
    }

    /// The payments that pay for the goods together. There are none if one of them is in doubt.
    pub fn shares(&self) -> &[&'a Entity] {
        if self.add_up() && !self.payments().any(|payment| self.case.is_doubted(payment)) {
            &self.payments
        } else {
            &[]
        }
    }

    /// The payment that pays for the goods: the fulfil's own while it still counts, else the oldest that does.
    pub fn counting_payment(&self) -> Option<&'a Entity> {
        let fulfil = self.case.fulfil;
        let own = self.payments().filter(|payment| fulfil.is_some_and(|fulfil| fulfil.payment == payment.number));
        let is_sound = |payment: &&Entity| self.pays_alone(payment) && !self.case.is_doubted(payment);
        own.chain(self.payments()).find(is_sound).or_else(|| self.shares().first().copied())
    }

    pub fn meet_price(&self) -> bool {
        self.counting_payment().is_some()
    }
}

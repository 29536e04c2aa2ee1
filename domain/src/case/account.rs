//! A typed account of where an order stands. Its sentence is written from this alone, so checking one checks the other.

use super::{BalanceRow, Case, Column, Entity, Readiness};
use crate::{Amount, ApprovalClass, EffectName, EffectStatus, PaymentClass, Reason, Wait};

/// How far the buyer's money has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Paying {
    Nothing,
    Begun,
    Authorized,
    Paid,
    Disputed,
    /// It keeps nothing, and some of that is in a refund that is still under way.
    BeingRefunded,
    Refunded,
    ChargedBack,
    RefundedAndChargedBack,
    Failed,
    /// It was cancelled or ran out, with no money taken.
    Lapsed,
}

/// What has become of the goods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goods {
    /// No fulfil has gone out.
    NotSent,
    /// A fulfil has gone out, and nobody has acknowledged it.
    Unacknowledged,
    Shipped,
    /// They shipped for other money than the order holds now.
    ShippedEarlier,
}

/// What keeps a paid order from being fulfilled.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Obstacle {
    Unnamed,
    Unregistered,
    Amount { gap: Gap, may_accept: bool },
    Approval(ApprovalClass),
    Review { reason: Option<Reason>, is_open: bool },
    Capture,
    AskedBack,
    CatchUp,
    BehindDead(EffectName),
    Consumer,
    Acknowledgement,
    Dead,
    Dismissed,
}

/// How an order's money differs from its price.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Gap {
    Short {
        due: Amount,
        price: Amount,
    },
    Over {
        excess: Amount,
        price: Amount,
    },
    OtherCurrency {
        price: Amount,
    },
    Unknown {
        price: Amount,
    },
    /// Its payments came to the price before Paystate added payments up.
    None,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Account {
    pub paying: Paying,
    pub goods: Goods,
    pub is_cancelled: bool,
    pub has_expired: bool,
    /// What the shop has been asked to release or refund, and the provider has not reported.
    pub requested: Vec<(EffectName, Option<Amount>)>,
    /// What has gone back, or is on its way back, of an order that is not closed.
    pub gone_back: Vec<(Column, Amount)>,
    pub(super) obstacle: Option<Obstacle>,
}

fn gone_back(balance: &[BalanceRow]) -> Vec<(Column, Amount)> {
    let mut sums = Vec::new();
    for row in balance {
        for column in [Column::Refunds, Column::RefundsPending, Column::Chargebacks] {
            if row.figure(column).is_positive() {
                sums.push((column, row.figure(column)));
            }
        }
    }
    sums
}

impl Case {
    pub fn account(&self) -> Account {
        let balance = self.balance();
        let gone_back = if self.payment().is_closed() { Vec::new() } else { gone_back(&balance) };
        let paying = self.paying(&balance);
        Account {
            paying,
            goods: self.goods(),
            is_cancelled: self.cancelled,
            has_expired: self.has_expired,
            requested: self.requested(),
            gone_back,
            obstacle: self.obstacle(),
        }
    }

    fn requested(&self) -> Vec<(EffectName, Option<Amount>)> {
        let mut requested = Vec::new();
        for request in &self.requests {
            let is_withdrawn =
                self.effect(request.effect).is_some_and(|effect| effect.status == EffectStatus::Withdrawn);
            let is_reserved = self.entity(request.payment).is_some_and(Entity::is_authorized);
            if request.name == EffectName::ReleasePayment && is_reserved && !is_withdrawn {
                requested.push((request.name, self.sum_of(request.effect).cloned()));
            } else if let Some(rest) = self.unreported(request) {
                requested.push((request.name, Some(rest)));
            }
        }
        requested
    }

    fn paying(&self, balance: &[BalanceRow]) -> Paying {
        let has = |column: Column| balance.iter().any(|row| row.figure(column).is_positive());
        let is_taken_back = |entity: &Entity| entity.money().is_chargeback();
        // Where no amount is known, the states must tell.
        let is_lost = has(Column::Chargebacks) || (!has(Column::Paid) && self.entities().any(is_taken_back));
        match self.payment() {
            PaymentClass::Paid if self.readiness == Readiness::Disputed => Paying::Disputed,
            PaymentClass::Paid => Paying::Paid,
            PaymentClass::Disputed => Paying::Disputed,
            PaymentClass::Pending if has(Column::Authorized) || self.is_backed() => Paying::Authorized,
            PaymentClass::Pending => Paying::Begun,
            PaymentClass::None => Paying::Nothing,
            PaymentClass::Failed if !self.entities().any(Entity::was_captured) => Paying::Failed,
            _ if !self.entities().any(Entity::was_captured) => Paying::Lapsed,
            _ if has(Column::RefundsPending) => Paying::BeingRefunded,
            _ if is_lost && has(Column::Refunds) => Paying::RefundedAndChargedBack,
            _ if is_lost => Paying::ChargedBack,
            _ => Paying::Refunded,
        }
    }

    fn goods(&self) -> Goods {
        let by_previous_receiver = self.earlier.shipments.iter().any(|shipment| shipment.fulfil.is_none());
        let shipped_once = self.has_shipped() || by_previous_receiver;
        if self.is_fulfilled() || (shipped_once && !self.holds_money()) {
            Goods::Shipped
        } else if shipped_once {
            Goods::ShippedEarlier
        } else if self.has_sent() {
            Goods::Unacknowledged
        } else {
            Goods::NotSent
        }
    }

    fn obstacle(&self) -> Option<Obstacle> {
        let fulfil = self.fulfil.and_then(|fulfil| self.effect(fulfil.position));
        Some(match self.waits_for()? {
            Wait::Payment if self.readiness == Readiness::AskedBack => Obstacle::AskedBack,
            Wait::Payment | Wait::Dispute => return None,
            Wait::Capture => Obstacle::Capture,
            Wait::Registration if self.readiness == Readiness::Unnamed => Obstacle::Unnamed,
            Wait::Registration => Obstacle::Unregistered,
            Wait::Amount => Obstacle::Amount { gap: self.gap(), may_accept: self.has_open(Reason::AmountMismatch) },
            Wait::Approval => Obstacle::Approval(self.approval()),
            Wait::Review => {
                let reason = self.awaited_review();
                Obstacle::Review { reason, is_open: reason.is_some_and(|reason| self.has_open(reason)) }
            }
            Wait::CatchUp => Obstacle::CatchUp,
            Wait::Consumer => self.dead_effect().map_or(Obstacle::Consumer, |dead| Obstacle::BehindDead(dead.name)),
            Wait::Acknowledgement => Obstacle::Acknowledgement,
            Wait::Retry if fulfil?.status == EffectStatus::Dismissed => Obstacle::Dismissed,
            Wait::Retry => Obstacle::Dead,
        })
    }

    fn gap(&self) -> Gap {
        let Some(price) = self.price().cloned() else { return Gap::None };
        let funds = self.funds();
        let amounts: Option<Vec<&Amount>> = funds.payments().map(|payment| payment.amount.as_ref()).collect();
        let Some(amounts) = amounts else { return Gap::Unknown { price } };
        if amounts.iter().any(|paid| !paid.shares_currency(&price)) {
            return Gap::OtherCurrency { price };
        }
        let Some(due) = funds.total().map(|total| price.less(&total)) else { return Gap::None };
        if due.is_positive() {
            Gap::Short { due, price }
        } else if due.negated().is_positive() {
            Gap::Over { excess: due.negated(), price }
        } else {
            Gap::None
        }
    }
}

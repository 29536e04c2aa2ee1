//! What a person must know of an order before deciding anything about it.

use paystate_domain::{Case, Goods};

use super::{AmountView, BalanceView};

#[derive(Debug)]
pub(crate) struct Standing {
    pub price: Option<AmountView>,
    pub balance: Vec<BalanceView>,
    pub goods: Goods,
}

impl Standing {
    /// `None` if the case is no order.
    pub fn of(case: &Case) -> Option<Self> {
        case.order()?;
        let price = case.registration.as_ref().and_then(|registration| registration.amount.as_ref());
        Some(Self {
            price: price.map(Into::into),
            balance: BalanceView::list(&case.balance()),
            goods: case.account().goods,
        })
    }

    pub fn goods_in_words(&self) -> &'static str {
        match self.goods {
            Goods::NotSent => "It has not shipped.",
            Goods::Unacknowledged => "A fulfil has been sent and not acknowledged, so it may have shipped.",
            Goods::ShippedEarlier => "It shipped earlier, for other money.",
            _ => "It has shipped.",
        }
    }
}

//! What the business has registered for an order, beyond its price and its approval.

use serde::{Deserialize, Serialize};

use super::{Case, Entity};
use crate::{Id, Millis, PaymentClass, named};

named! {
    /// When an authorised card is to be captured.
    #[non_exhaustive]
    pub enum Capture {
        BeforeFulfil = "before_fulfil",
        AfterFulfil = "after_fulfil",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conditions {
    /// Unless it is set, Paystate asks for no capture and no release.
    pub capture: Option<Capture>,
    /// When it is cancelled, if nobody has paid.
    pub expires_at: Option<Millis>,
    /// Only a payment to this seller pays it.
    pub seller: Option<Id>,
}

impl Entity {
    /// Whether it is a payment that the provider has yet to settle one way or the other. An abandoned basket is not.
    pub(crate) fn is_under_way(&self) -> bool {
        self.payment() == PaymentClass::Pending && self.can_be_overdue()
    }
}

impl Case {
    pub fn conditions(&self) -> &Conditions {
        &self.conditions
    }

    /// Whether it was cancelled because nobody paid in time.
    pub fn has_expired(&self) -> bool {
        self.has_expired
    }

    /// When it expires, as things stand. A payment that is under way puts that off, and one that was paid ends it.
    pub(crate) fn expiry(&self) -> Option<Millis> {
        let at = self.conditions.expires_at?;
        let is_spared = self.entities().any(|payment| payment.is_under_way() || payment.was_captured());
        (!self.cancelled && !is_spared).then_some(at)
    }
}

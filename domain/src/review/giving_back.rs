//! The third decision, `refund`: what it would give back, and when it is offered.

use super::Review;
use crate::{Amount, Case, Entity, PaymentClass, Seq};

/// All that these payments keep, and that has not been asked back.
pub(super) fn in_full<'a>(
    case: &Case,
    payments: impl IntoIterator<Item = &'a Entity>,
) -> Vec<(&'a Entity, Option<Amount>)> {
    payments.into_iter().map(|payment| (payment, case.refundable(payment))).collect()
}

impl Review {
    /// There are none unless each payment is paid and undisputed, and its amount is known.
    pub(crate) fn refunds(&self, case: &Case) -> Vec<(Seq, Amount)> {
        let mut refunds = Vec::new();
        for (payment, amount) in self.reason.rules().refunds(case, self) {
            let Some(amount) = amount else { return Vec::new() };
            if payment.payment() != PaymentClass::Paid {
                return Vec::new();
            }
            if amount.is_positive() {
                refunds.push((payment.number, amount));
            }
        }
        refunds
    }

    /// What the decision `refund` would do, for people. `None` if it is not offered.
    pub fn if_refunded(&self, case: &Case) -> Option<String> {
        let is_decidable = case.reviews.iter().chain(case.reconsiderable()).any(|own| own.position == self.position);
        let mut parts = Vec::new();
        for (number, amount) in self.refunds(case) {
            let payment = case.entity(number)?;
            parts.push(format!("{amount} of {} {}", payment.source, payment.id));
        }
        (is_decidable && !parts.is_empty()).then(|| {
            format!("The shop is asked to refund {}. That money counts as gone from then on.", parts.join(", and "))
        })
    }
}

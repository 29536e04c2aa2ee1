//! Items as Adyen would send them. Each sample is named after the state that it reports.

use paystate_domain::State;
use serde_json::{Value, json};

use super::reading::places;
use super::{Adyen, ITEM, ITEMS};
use crate::providers::Sample;
use crate::providers::sample::{fresh_id, plain_event};
use crate::time;

impl Adyen {
    /// The event's code, and whether it is a success. `None` if Adyen never sends that to this source.
    fn code_for(&self, event: &str) -> Option<(&'static str, bool)> {
        let code = match event {
            "payment.failed" => return Some(("AUTHORISATION", false)),
            "payment.authorized" if self.captures_manually => "AUTHORISATION",
            "payment.paid" if self.captures_manually => "CAPTURE",
            "payment.released" if self.captures_manually => "CANCELLATION",
            "payment.paid" => "AUTHORISATION",
            "payment.voided" if !self.captures_manually => "CANCELLATION",
            "payment.expired" => "EXPIRE",
            "payment.reversed" => "CANCEL_OR_REFUND",
            "refund.succeeded" => "REFUND",
            "refund.failed" => "REFUND_FAILED",
            "dispute.inquiry" => "REQUEST_FOR_INFORMATION",
            "dispute.open" => "NOTIFICATION_OF_CHARGEBACK",
            "dispute.lost" => "CHARGEBACK",
            "dispute.won" => "CHARGEBACK_REVERSED",
            "risk.open" => "NOTIFICATION_OF_FRAUD",
            "risk.cleared" => "MANUAL_REVIEW_ACCEPT",
            "risk.confirmed" => "MANUAL_REVIEW_REJECT",
            _ => return None,
        };
        Some((code, true))
    }

    pub(super) fn event_for(&self, state: State) -> Option<String> {
        Some(plain_event(state)).filter(|event| self.code_for(event).is_some())
    }

    pub(super) fn sample_body(&self, sample: &Sample) -> Value {
        let (code, success) = self.code_for(&sample.event).unwrap_or(("UNKNOWN", true));
        let (own, original) = match sample.parts().0 {
            _ if code == "AUTHORISATION" => (sample.id.clone(), None),
            "payment" => (fresh_id(""), Some(sample.id.clone())),
            // A review and its payment go by one reference.
            "risk" if code == "NOTIFICATION_OF_FRAUD" => (sample.id.clone(), Some(format!("payment-{}", sample.order))),
            "risk" => (fresh_id(""), Some(sample.id.clone())),
            _ => (sample.id.clone(), Some(format!("payment-{}", sample.order))),
        };
        let currency = sample.currency("USD");
        let units = sample.minor_units(places(currency));
        let account = self.merchant_accounts.iter().flatten().next().map_or("SampleShop", String::as_str);
        let item = json!({
            "eventCode": code, "success": success.to_string(), "eventDate": time::format(sample.now),
            "pspReference": own, "originalReference": original, "merchantAccountCode": account, "merchantReference": sample.order,
            "amount": { "value": units.parse::<u64>().map_or(Value::from(units), Value::from), "currency": currency },
        });
        json!({ "live": self.livemode.to_string(), ITEMS: [{ ITEM: item }] })
    }
}

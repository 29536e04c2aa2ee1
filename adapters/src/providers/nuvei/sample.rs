//! Webhooks as Nuvei would send them.

use serde_json::{Value, json};

use crate::providers::Sample;

pub(super) fn body(sample: &Sample) -> Value {
    let object = sample.parts().0;
    let status = sample.parts().1.to_uppercase();
    match object {
        "kyc" => json!({
            "accountOwnerCode": sample.id,
            "kycStatus": status,
            "kycMessage": "A sample check.",
            "hostedOnboardingUrl": "https://onboarding.example/sample",
        }),
        "payout" => json!({ "accountOwnerCode": sample.order, "payoutStatus": status, "payoutCode": sample.id }),
        _ => json!({ "splitCode": sample.id, "extRef": sample.order, "type": "PAYMENT", "status": status }),
    }
}

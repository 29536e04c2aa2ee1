//! Nexus's merchant API.

use std::time::Duration;

use async_trait::async_trait;
use paystate_domain::{Detail, Kind, Millis};
use reqwest::Method;

use crate::providers::json::Object;
use crate::providers::polling::{Api, CallFailed, Caller, Found, Page, Poller, Rest, listed};
use crate::record::Details;
use crate::time;

/// The list gives the newest payments up to this number, and has no second page.
const LIST_LIMIT: usize = 200;

/// Nexus waits for the chain before it answers a confirmation.
const CONFIRM_TIMEOUT: Duration = Duration::from_secs(120);

pub(super) struct MerchantApi;

#[async_trait]
impl Poller for MerchantApi {
    /// Nexus allows 30 a minute from one address.
    fn calls_per_minute(&self) -> u32 {
        28
    }

    fn needs_token(&self) -> bool {
        false
    }

    fn can_list(&self, api: &Api) -> bool {
        api.merchant_did.is_some()
    }

    async fn ask(&self, caller: &Caller, _: Kind, id: &str) -> Result<Option<Found>, CallFailed> {
        let Some(text) = caller.get(&["api", "payments", id], &[]).await? else { return Ok(None) };
        let payment = Object::parse_any_depth(&text).and_then(|envelope| envelope.raw("payment"));
        caller.answer(id, payment.ok_or_else(|| "the answer holds no payment".to_owned())?, Kind::NexusPayment)
    }

    async fn list(&self, caller: &Caller, since: Millis, _: Option<&str>) -> Result<Page, CallFailed> {
        let merchant = caller.api.merchant_did.as_deref().unwrap_or_default();
        let limit = LIST_LIMIT.to_string();
        let query = [("merchant_did", merchant), ("since", &time::format(since)), ("limit", &limit)];
        let text = caller.get(&["api", "merchant", "payments"], &query).await?;
        let (_, rows) = listed(text.as_deref(), "payments")?;
        let rest = if rows.len() >= LIST_LIMIT { Rest::Unreachable } else { Rest::Nothing };
        Ok(Page { rest, ..caller.page(&rows, Kind::NexusPayment) })
    }

    async fn confirm(&self, caller: &Caller, id: &str, details: &Details) -> Result<(), CallFailed> {
        confirm_fulfilment(caller, id, details.0.get(&Detail::MerchantDid).map(String::as_str)).await
    }
}

/// Asks Nexus to release an escrow. `merchant_did` is the payment's own. Without it the source's is used.
pub async fn confirm_fulfilment(caller: &Caller, id: &str, merchant_did: Option<&str>) -> Result<(), CallFailed> {
    let merchant = merchant_did.or(caller.api.merchant_did.as_deref());
    let merchant = merchant.ok_or_else(|| "the payment names no merchant: set the source's merchant_did".to_owned())?;
    let body = serde_json::json!({ "nexus_payment_id": id, "xagent_payment_id": id, "merchant_did": merchant });
    let request =
        caller.request(Method::POST, &["api", "merchant", "confirm-fulfillment"], &[]).timeout(CONFIRM_TIMEOUT);
    let text = caller.send(request.header("content-type", "application/json").body(body.to_string())).await?;
    let text = text.ok_or_else(|| "the provider answered 404 Not Found".to_owned())?;
    match Object::parse_any_depth(&text).and_then(|answer| answer.word("status")).as_deref() {
        Some("release_submitted" | "already_settled") => Ok(()),
        _ => Err("the answer does not say that the escrow was released".to_owned().into()),
    }
}

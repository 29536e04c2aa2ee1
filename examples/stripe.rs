//! Captures, releases and refunds at Stripe, when an effect asks for that.

use std::error::Error;
use std::time::Duration;

use serde_json::Value;

/// The currencies that Stripe counts in other units than hundredths.
const WHOLE: &str = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF";
const THOUSANDTHS: &str = "BHD JOD KWD OMR TND";

fn minor_units(amount: &Value) -> Option<u64> {
    let currency = amount["currency"].as_str()?;
    let is_in = |list: &str| list.split(' ').any(|code| code == currency);
    let places = if is_in(WHOLE) {
        0
    } else if is_in(THOUSANDTHS) {
        3
    } else {
        2
    };
    let value = amount["value"].as_str()?;
    let (whole, fraction) = value.split_once('.').unwrap_or((value, ""));
    if fraction.len() > places {
        return None;
    }
    format!("{whole}{fraction:0<places$}").parse().ok()
}

/// Any other effect is left alone.
pub fn move_money(effect: &Value) -> Result<(), Box<dyn Error>> {
    let intent = effect["entity"].as_str().unwrap_or_default();
    let units =
        || minor_units(&effect["data"]["requested"]).map(|units| units.to_string()).ok_or("no amount is requested");
    let (path, form) = match effect["name"].as_str() {
        Some("capture_payment") => (format!("payment_intents/{intent}/capture"), vec![("amount_to_capture", units()?)]),
        Some("release_payment") => (format!("payment_intents/{intent}/cancel"), vec![]),
        Some("refund_payment") => {
            ("refunds".to_owned(), vec![("payment_intent", intent.to_owned()), ("amount", units()?)])
        }
        _ => return Ok(()),
    };
    if !intent.starts_with("pi_") {
        return Err(format!("{intent} is no Stripe payment, so a person must move this money").into());
    }
    let url = std::env::var("STRIPE_URL").unwrap_or("https://api.stripe.com".to_owned());
    let key = std::env::var("STRIPE_KEY").map_err(|_| "STRIPE_KEY is not set")?;
    let request = ureq::post(format!("{url}/v1/{path}"))
        .header("authorization", format!("Bearer {key}"))
        .header("idempotency-key", effect["id"].as_str().unwrap_or_default());
    request.config().timeout_global(Some(Duration::from_secs(5))).build().send_form(form)?;
    Ok(())
}

//! Adyen's items. A capture, a refund or a dispute has a reference of its own, and names its payment's.

use std::borrow::Cow;

use paystate_domain::{Amount, Id, Kind};

use super::Adyen;
use super::signature::signed_text;
use crate::providers::Snapshot;
use crate::providers::json::Object;
use crate::time;

const PAYMENT: Kind = Kind::AdyenPayment;
const REFUND: Kind = Kind::AdyenRefund;
const DISPUTE: Kind = Kind::AdyenDispute;
const RISK: Kind = Kind::AdyenRisk;

/// Adyen's own table, which differs from ISO 4217 for CLP, CVE, IDR and ISK.
pub(super) fn places(currency: &str) -> usize {
    match currency.trim().to_uppercase().as_str() {
        "CVE" | "DJF" | "GNF" | "IDR" | "JPY" | "KMF" | "KRW" | "PYG" | "RWF" | "UGX" | "VND" | "VUV" | "XAF"
        | "XOF" | "XPF" => 0,
        "BHD" | "IQD" | "JOD" | "KWD" | "LYD" | "OMR" | "TND" => 3,
        _ => 2,
    }
}

fn amount(item: &Object) -> Option<Amount> {
    let amount = item.object("amount");
    let currency = amount.text("currency")?;
    Amount::from_minor_units(&amount.whole("value")?, places(&currency), &currency).ok()
}

fn text(item: &Object, name: &str) -> Option<String> {
    item.text(name).map(Cow::into_owned)
}

fn in_state(kind: Kind, state: &str) -> Snapshot {
    Snapshot::new(Some(kind), Ok(kind.state(state)))
}

impl Adyen {
    /// `None` for an event that changes nothing.
    fn meaning(&self, code: &str, success: bool) -> Option<(Kind, &'static str)> {
        Some(match code {
            "authorisation" if !success => (PAYMENT, "failed"),
            "authorisation" if self.captures_manually => (PAYMENT, "authorized"),
            "authorisation" => (PAYMENT, "paid"),
            "refund" if success => (REFUND, "succeeded"),
            "refund" | "refund_failed" | "refunded_reversed" => (REFUND, "failed"),
            _ if !success => return None,
            "capture" => (PAYMENT, "paid"),
            "capture_failed" => (PAYMENT, "failed"),
            "cancellation" | "technical_cancel" if self.captures_manually => (PAYMENT, "released"),
            "cancellation" | "technical_cancel" => (PAYMENT, "voided"),
            "cancel_or_refund" => (PAYMENT, "reversed"),
            "expire" | "offer_closed" => (PAYMENT, "expired"),
            "request_for_information" => (DISPUTE, "inquiry"),
            "notification_of_chargeback" | "prearbitration_open" | "scheme_arbitration" => (DISPUTE, "open"),
            "chargeback"
            | "dispute_opened_with_chargeback"
            | "second_chargeback"
            | "prearbitration_lost"
            | "scheme_arbitration_lost" => (DISPUTE, "lost"),
            "chargeback_reversed"
            | "prearbitration_won"
            | "scheme_arbitration_won"
            | "issuer_response_timeframe_expired" => (DISPUTE, "won"),
            "notification_of_fraud" => (RISK, "open"),
            "manual_review_accept" => (RISK, "cleared"),
            "manual_review_reject" => (RISK, "confirmed"),
            _ => return None,
        })
    }

    fn read_event(&self, code: &str, item: &Object) -> Snapshot {
        let own = text(item, "pspReference");
        let original = text(item, "originalReference");
        let payment = original.clone().or(own.clone());
        // What is ignored still names its payment, so that erasing the order finds it.
        let needless = Snapshot { id: payment.clone(), ..Snapshot::new(Some(PAYMENT), Ok(None)) }.needless();
        let Ok(Some(success)) = item.flag("success") else {
            return Snapshot {
                id: payment,
                ..Snapshot::new(Some(PAYMENT), Err("success is neither true nor false".into()))
            };
        };
        // Adyen adds codes that need no rule, but this is none of its codes, and may be a payment.
        if code.is_empty() || !code.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            return Snapshot { id: payment, ..Snapshot::new(Some(PAYMENT), Err(Snapshot::unknown("eventCode", code))) };
        }
        let account = text(item, "merchantAccountCode").unwrap_or_default();
        if self.merchant_accounts.as_ref().is_some_and(|ours| !ours.contains(&account)) {
            return needless;
        }
        let Some((kind, state)) = self.meaning(code, success) else { return needless };
        let mut snapshot = in_state(kind, state);
        match code {
            // An authorisation of nothing only stores a card.
            "authorisation" if item.object("amount").whole("value").as_deref() == Some("0") => needless,
            "authorisation" | "offer_closed" => {
                Snapshot { id: own, order: text(item, "merchantReference"), amount: amount(item), ..snapshot }
            }
            // A review is known by its payment's reference.
            "manual_review_accept" | "manual_review_reject" => Snapshot { id: payment.clone(), payment, ..snapshot },
            _ if kind == RISK => Snapshot { id: own, payment: original, ..snapshot },
            _ if kind != PAYMENT => Snapshot { id: own, payment: original, amount: amount(item), ..snapshot },
            // Its merchantReference may be its own, so it never names the order.
            _ => {
                if code.starts_with("capture") {
                    snapshot.particulars.capture = own.and_then(|own| Id::new(own).ok());
                }
                if code == "capture" {
                    snapshot.amount = amount(item);
                }
                snapshot.particulars.is_aside = true;
                Snapshot { id: payment, stand_in: true, ..snapshot }
            }
        }
    }

    pub(super) fn read_item(&self, item: &Object) -> Vec<Snapshot> {
        let code = item.word("eventCode").unwrap_or_default();
        let mut snapshots = vec![self.read_event(&code, item)];
        let is_under_review = item.object("additionalData").flag("fraudManualReview") == Ok(Some(true));
        if code == "authorisation" && is_under_review && snapshots[0].state.is_ok() {
            let payment = text(item, "pspReference");
            snapshots.push(Snapshot { id: payment.clone(), payment, ..in_state(RISK, "open") });
        }
        let time = item.text("eventDate").and_then(|date| time::parse_micros(&date));
        // There is no event id.
        let dated = |snapshot: Snapshot| Snapshot { time, ..snapshot }.keyed(Some(signed_text(item).into()));
        snapshots.into_iter().map(dated).collect()
    }
}

//! Signatures and parsers, for every provider.

use paystate_adapters::providers::RefusalCode;
use paystate_adapters::time;
use paystate_domain::Content;
use paystate_tests::client::Message;
use paystate_tests::webhooks::{NUVEI_URL, signed, source, webhook};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use paystate_model::for_all;

fn verdict(provider: &str, webhook: &Message) -> Result<Content, RefusalCode> {
    let (source, now) = (source(provider), time::now());
    source
        .verify(&webhook.headers, &webhook.body, now)
        .map(|verified| verified.readings(now).remove(0).report.content)
        .map_err(|refused| refused.code)
}

/// Adyen's signature is in the body, so [`adyen_signs_eight_fields_of_each_item`] tries it.
fn signers_in_headers() -> Vec<&'static str> {
    paystate_tests::webhooks::senders().into_iter().filter(|provider| *provider != "adyen").collect()
}

fn any_sample() -> impl Strategy<Value = Message> {
    let sample = |(provider, event): (&str, Index)| {
        webhook(provider, event.get::<String>(&source(provider).events()), "SIGNEDCODE", "SIGNEDCODE")
    };
    (select(signers_in_headers()), any::<Index>()).prop_map(sample)
}

#[test]
fn every_sample_verifies_and_parses() {
    for provider in paystate_tests::webhooks::senders() {
        for event in source(provider).events() {
            assert!(
                matches!(
                    verdict(provider, &webhook(provider, &event, "E1", "ORD-1")),
                    Ok(Content::Fact(_) | Content::Detailed(..))
                ),
                "{provider} {event}"
            );
        }
    }
}

#[test]
fn changing_any_signed_byte_of_the_body_is_refused() {
    for_all(1500, (any_sample(), any::<Index>(), 1..=255_u8), |(mut webhook, place, flip)| {
        let provider = webhook.provider().to_owned();
        let signed = match (provider.as_str(), webhook.text().find(r#""accountOwnerCode":""#)) {
            ("nuvei", Some(field)) => field + 20..field + 30,
            ("nuvei" | "nerve", _) => return,
            _ => 0..webhook.body.len(),
        };
        webhook.body[signed.start + place.index(signed.len())] ^= flip;
        assert_eq!(verdict(&provider, &webhook).err(), Some(RefusalCode::Mismatch));
    });
}

#[test]
fn changing_any_byte_of_a_signature_a_time_or_a_password_is_refused() {
    for_all(
        1500,
        (any_sample(), any::<Index>(), any::<Index>(), 0x21..0x7f_u8),
        |(mut webhook, header, place, byte)| {
            let provider = webhook.provider().to_owned();
            // The first header is the host.
            let (name, value) = header.get_mut(&mut webhook.headers[1..]);
            let place = place.index(value.len());
            let is_base64 =
                name == "x-signature" || name.starts_with("paypal") || (name == "authorization" && place > 5);
            let old = value.as_bytes()[place];
            // Hex and a scheme's name mean the same in either letter case.
            if old != byte && (is_base64 || name == "x-timestamp" || !old.eq_ignore_ascii_case(&byte)) {
                value.replace_range(place..=place, &char::from(byte).to_string());
                assert!(verdict(&provider, &webhook).is_err());
            }
        },
    );
}

#[test]
fn adyen_signs_eight_fields_of_each_item() {
    let refund = webhook("adyen", "refund.succeeded", "R1", "A");
    let item = refund.json()["notificationItems"][0].clone();
    let with_second = |second| refund.clone().carrying(json!({ "notificationItems": [item, second] }).to_string());
    assert!(verdict("adyen", &with_second(item.clone())).is_ok());
    let fields = "pspReference originalReference merchantAccountCode merchantReference amount/value amount/currency eventCode success";
    for field in fields.split(' ').chain(["additionalData/hmacSignature"]) {
        let mut forged = item.clone();
        *forged.pointer_mut(&format!("/NotificationRequestItem/{field}")).unwrap() = "7".into();
        assert_eq!(verdict("adyen", &with_second(forged)).err(), Some(RefusalCode::Mismatch), "{field}");
    }
    for unsigned in [with_second(json!({})), refund.clone().carrying(r#"{"notificationItems":[]}"#)] {
        assert_eq!(verdict("adyen", &unsigned).err(), Some(RefusalCode::HeaderMissing));
    }
}

#[test]
fn nuvei_signs_the_registered_url() {
    let webhook = webhook("nuvei", "kyc.active", "S1", "S1");
    let verifies_at = |urls: String| {
        let settings = paystate_tests::webhooks::settings("nuvei").replace(&format!("'{NUVEI_URL}'"), &urls);
        let source = paystate::testing::sources_in(&format!("[sources.nuvei]\n{settings}")).unwrap().remove(0);
        source.verify(&webhook.headers, &webhook.body, time::now()).is_ok()
    };
    assert!(!verifies_at(format!("'{NUVEI_URL}/'")));
    assert!(verifies_at(format!("'{NUVEI_URL}/', '{NUVEI_URL}'")));
}

#[test]
fn arbitrary_headers_are_refused() {
    for_all(1000, (any_sample(), vec(vec(any::<u8>(), 0..80), 2)), |(webhook, values)| {
        let headers: Vec<_> = webhook.headers[1..].iter().map(|(name, _)| name).zip(values).collect();
        assert!(source(webhook.provider()).verify(&headers, &webhook.body, time::now()).is_err());
    });
}

#[test]
fn arbitrary_signed_bytes_are_read_as_unrecognized() {
    for_all(1000, (select(signers_in_headers()), vec(any::<u8>(), 0..300)), |(provider, body)| {
        assert!(matches!(verdict(provider, &signed(provider, body)), Ok(Content::Unrecognized(_))));
    });
}

#[test]
fn any_value_in_any_field_is_verified_and_read() {
    let odd = select(vec![
        "null",
        "true",
        "-0",
        "1e999",
        "[]",
        "{}",
        r#""""#,
        r#""\u0000""#,
        r#""\ud83d""#,
        r#"[[{"a":1}]]"#,
    ]);
    for_all(1500, (any_sample(), any::<Index>(), odd), |(webhook, field, value)| {
        let text = webhook.text();
        let starts: Vec<_> = text.match_indices("\":").map(|(at, _)| at + 2).collect();
        let (before, after) = text.split_at(*field.get(&starts));
        let odd = signed(webhook.provider(), format!(r#"{before}{value},"moved":{after}"#));
        assert!(verdict(webhook.provider(), &odd).is_ok());
    });
}

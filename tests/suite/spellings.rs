//! Bodies that mean the same are read the same, and what cannot be read for certain is not guessed.

use paystate_adapters::time;
use paystate_domain::{Fact, Report};
use paystate_tests::client::Message;
use paystate_tests::webhooks::{signed, source, webhook};
use serde_json::{Value, json};

fn report(webhook: &Message) -> Report {
    let now = time::now();
    source(webhook.provider()).verify(&webhook.headers, &webhook.body, now).unwrap().readings(now).remove(0).report
}

fn fact(webhook: &Message) -> Option<Fact> {
    report(webhook).content.fact().cloned()
}

fn amount(webhook: &Message) -> Option<String> {
    fact(webhook).unwrap().amount.map(|amount| amount.to_string())
}

fn respell(value: &mut Value, spell: fn(&str) -> String) {
    for (name, field) in value.as_object_mut().into_iter().flatten() {
        let is_word = ["event", "event_type", "type", "currency"].contains(&name.as_str()) || name.ends_with("tatus");
        match field.as_str() {
            Some(word) if is_word => *field = spell(word).into(),
            _ => respell(field, spell),
        }
    }
}

#[test]
fn every_event_of_every_provider_reads_the_same_in_any_letter_case_and_either_spelling_of_cancelled() {
    let spellings: [fn(&str) -> String; 4] = [
        str::to_uppercase,
        |word| format!(" {} ", word.to_lowercase()),
        |word| word.to_lowercase().replace("cancelled", "canceled"),
        |word| word.to_lowercase().replace("canceled", "cancelled"),
    ];
    let essence = |fact: Fact| (fact.status, fact.id, fact.order, fact.amount.map(|amount| amount.to_string()));
    for provider in paystate_tests::webhooks::senders() {
        for plain in source(provider).events().iter().map(|event| webhook(provider, event, "E1", "A")) {
            for odd in spellings.map(|spell| plain.edited(|body| respell(body, spell))) {
                assert_eq!(fact(&odd).map(essence), Some(essence(fact(&plain).unwrap())), "{}", odd.text());
            }
        }
    }
}

#[test]
fn a_number_is_the_same_as_text_as_a_whole_float_or_with_an_exponent() {
    let nexus = webhook("nexus", "payment.escrowed", "7", "A");
    for (written, read) in [("25.50", "25.50"), ("\" 25.5 \"", "25.5"), ("2.55e1", "25.5"), ("1E-7", "0.0000001")] {
        assert_eq!(amount(&nexus.replacing("\"25.00\"", written)), Some(format!("{read} USDC")));
    }
    for unclear in ["\"1,000\"", "-1", "1e999999999", "true", "\"1e3\""] {
        assert_eq!(amount(&nexus.replacing("\"25.00\"", unclear)), None, "{unclear}");
    }
    ["7", "7.0"].iter().for_each(|id| assert_eq!(&*fact(&nexus.replacing("\"7\"", id)).unwrap().id, "7"));
}

#[test]
fn nerves_cents_are_in_the_currency_that_it_states() {
    for (data, read) in [
        (json!({ "total_in_cents": 6000.0 }), Some("60.00 USD")),
        (json!({ "total_in_cents": "6000", "currency": "eur" }), Some("60.00 EUR")),
        (json!({ "total_in_cents": 60.5 }), None),
        (json!({ "total_in_cents": "n/a", "amount": 5 }), None),
        (json!({ "total_in_cents": 6000, "currency": "JPY" }), None),
        (json!({ "total_in_cents": 6000, "currency": "$" }), None),
        (json!({ "total_in_cents": 6000, "currency": { "code": "EUR" } }), None),
    ] {
        let body = json!({ "event": "purchase.update", "id": "pur_1", "event_data": data });
        assert_eq!(amount(&signed("nerve", body.to_string())).as_deref(), read, "{data}");
    }
}

#[test]
fn test_mode_is_known_in_any_spelling_and_an_unclear_mode_is_neither() {
    let settled = webhook("veto", "order.settled", "ord_1", "A");
    let with_mode = |mode: &Value| settled.edited(|body| body["livemode"] = mode.clone());
    for (modes, wrong) in [(json!([0, 0.0, "0", "False", false]), true), (json!([1, "1", " TRUE ", null]), false)] {
        modes
            .as_array()
            .unwrap()
            .iter()
            .for_each(|mode| assert_eq!(report(&with_mode(mode)).wrong_mode, wrong, "{mode}"));
    }
    [json!(2), json!("sandbox"), json!(""), json!([])].iter().for_each(|mode| assert_eq!(fact(&with_mode(mode)), None));
    assert!(report(&settled.replacing("x402", "Mock")).wrong_mode);
}

#[test]
fn a_request_may_be_written_as_people_write_it() {
    let service = paystate_tests::service::Paystate::running(paystate_tests::service::Backend::Sqlite);
    let put = |body: &str| {
        service.send(&paystate_tests::calls::api("service", "PUT", "/v1/orders/A", &json!(null)).carrying(body))
    };
    let order =
        put(r#"{"amount": {"value": 9007199254740993.10, "currency": " usdc "}, "aliases": [18446744073709551617]}"#)
            .ok();
    assert_eq!(
        (&order["aliases"], &order["amount"]),
        (&json!(["18446744073709551617"]), &json!({ "value": "9007199254740993.10", "currency": "USDC" }))
    );
    for (body, field) in [
        (r#"{"amount": {"value": "1", "currency": "$"}}"#, "amount.currency"),
        (r#"{"amount": {"value": -1, "currency": "USD"}}"#, "amount.value"),
        (r#"{"amount": {"value": [1], "currency": "USD"}}"#, "amount.value"),
        (r#"{"amount": 5}"#, "amount"),
        (r#"{"amount": {"value": "1", "currency": "USD."}}"#, "amount.currency"),
        (r#"{"aliases": [1001.0]}"#, "aliases[0]"),
    ] {
        let problem = put(body).json();
        assert_eq!(problem["field"], field);
        assert!(
            !["struct", "f64", "String", "expected"].iter().any(|word| problem["detail"].to_string().contains(word)),
            "{problem}"
        );
    }
    assert!(service.claim(json!({ "limit": "10" })).is_empty());
    service.post("/v1/erasures", json!({ "seq": "1" }));
    let shown = paystate_tests::text(&service.all("/v1/events?order=A")[0]["recorded_at"])[..19].replace('T', " ");
    service.run(&["order", "A", "--as-of", &shown]).ok();
}

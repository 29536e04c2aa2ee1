//! Providers that the configuration declares.

use paystate::testing::sources_in;
use paystate_adapters::providers::source::Source;
use paystate_tests::service::{Backend, Paystate, Ran, SIGNING_SECRET};
use paystate_tests::webhooks::{settings, webhook};
use paystate_tests::{assert_says, each, in_repository, on_both_stores, text};
use serde_json::json;

use crate::docs::read;

const NOW: i64 = 1_800_000_000_000;

pub fn example(name: &str) -> String {
    read(&format!("examples/providers/{name}.toml"))
        .replace(&format!(r#"{{ env = "{}_WEBHOOK_SECRET" }}"#, name.to_uppercase()), &format!("'{SIGNING_SECRET}'"))
}

/// The tests' own declaration, with lines replaced or added.
fn declared(lines: &str) -> Result<Source, String> {
    let key = |line: &str| line.split(' ').next().map(str::to_owned);
    let settings = settings("custom");
    let kept = settings.lines().filter(|old| lines.lines().all(|new| key(new) != key(old)));
    sources_in(&format!("[sources.acme]\n{}\n{lines}", kept.collect::<Vec<_>>().join("\n")))
        .map(|mut sources| sources.remove(0))
}

#[test]
fn each_example_takes_a_signature_that_its_providers_sdk_takes() {
    for (name, headers) in [
        (
            "paddle",
            vec![(
                "paddle-signature",
                "ts=1800000000;h1=00;h1=2ced30776038d36566eb33cbcbf459e688966e1fd27ddbfa0157d8594289deec",
            )],
        ),
        (
            "razorpay",
            vec![("x-razorpay-signature", "beab4636bea2b48b08d824c859eb2601a12a76411ae2c4b6adfd08f685f5109e")],
        ),
        (
            "dodo",
            vec![
                ("webhook-id", "msg_1"),
                ("webhook-timestamp", "1800000000"),
                ("webhook-signature", "v1a,AAAA v1,UDhYGRaq/qgJBZIX/N6DMwVgXMJNH9EzaM13D6j2uQ0="),
            ],
        ),
    ] {
        let source = sources_in(&example(name)).unwrap().remove(0);
        assert_eq!(
            [r#"{"note":"Zoë"}"#, r#"{"note":"Zoe"}"#]
                .map(|body| source.verify(&headers, body.as_bytes(), NOW).is_ok()),
            [true, false],
            "{name}"
        );
    }
}

#[test]
fn each_example_fulfils_its_saved_body_and_follows_a_refund_and_a_dispute() {
    for (name, refund, dispute) in [
        ("paddle", "refund.approved", "dispute.approved"),
        ("razorpay", "refund.processed", "payment.dispute.lost"),
        ("dodo", "refund.succeeded", "dispute.lost"),
    ] {
        let (mut service, body) =
            (Paystate::new(Backend::Sqlite), in_repository(&format!("examples/providers/{name}.json")));
        service.write("paystate.toml", service.read("paystate.toml") + &example(name));
        service.start();
        let send = |arguments: &[&str]| service.run(&[&["send", name], arguments].concat()).ok();
        assert_says(&send(&["--file", body.to_str().unwrap()]), "applied");
        assert_says(&send(&[body.to_str().unwrap()]), "duplicate");
        let fulfil = service.work().remove(0);
        assert_eq!(
            (text(&fulfil["order"]), text(&fulfil["data"]["amount"]["value"]), fulfil["data"]["object"].is_object()),
            ("ORD-1", "25.00", true)
        );
        for (order, event) in [("B", refund), ("C", dispute)] {
            send(&["paid", "--order", order]);
            send(&[event, "--order", order, "--id", order]);
            assert_eq!(service.order(order)["payment"], "refunded", "{name} {event}");
        }
    }
}

#[test]
fn every_way_to_sign_verifies_and_refuses_a_change() {
    for scheme in [
        "signature = { header = 'S', signed = '{body}', algorithm = 'sha512', encoding = 'base64' }",
        "signature = { header = 'S', layout = 'sha256={signature}', signed = 'v0:{timestamp}:{body}', timestamp_header = 'T' }",
        "signature = { header = 'S', layout = '{timestamp}.{signature}', signed = '{header.Event-Id}{timestamp}{body}' }",
        "signature = { header = 'S', layout = 'sig=\"{signature}\", t={timestamp}', signed = '{timestamp}{body}', key = 'hex' }\nsecrets = ['00ff']",
        "signature = { header = 'S', signed = '{url}{body}' }\npublic_urls = ['https://a.example', 'https://b.example']",
    ] {
        let source = declared(scheme).unwrap();
        let headers = source.sign(b"{}".into(), NOW).headers;
        let verdicts = [(b"{}", NOW), (b"[]", NOW), (b"{}", NOW + 301_000)]
            .map(|(body, now)| source.verify(&headers, body, now).is_ok());
        assert_eq!(verdicts, [true, false, !scheme.contains("{timestamp}")], "{scheme}");
    }
}

#[test]
fn an_unsafe_or_mistaken_declaration_names_its_key_and_the_fix() {
    let rule = |fields: &str| format!("events = [{{ kind = 'payment', id = 'id', {fields} }}]");
    for (lines, message) in [
        ("signature = { header = 'S', signed = '{url}' }".to_owned(), "signature.signed must hold {body}"),
        (
            "signature = { header = 'S', signed = '{body}', timestamp_header = 'T' }".to_owned(),
            "a time that is not signed",
        ),
        ("signature = { header = 'S', signed = '{timestamp}{body}' }".to_owned(), "or set timestamp_header"),
        ("signature = { header = 'S', signed = '{Body}' }".to_owned(), "unknown placeholder"),
        (
            "signature = { header = 'S', signed = '{body}', layout = '{timestamp}' }".to_owned(),
            "signature.layout must hold {signature} once",
        ),
        (
            format!("signature = {{ header = 'S', signed = '{{body}}', layout = '{}' }}", "x".repeat(257)),
            "longer than 256 bytes",
        ),
        ("signature = 'standard-webhooks'".to_owned(), "secrets must each be in the encoding"),
        ("signature = 'svix'".to_owned(), "signature must be \"standard-webhooks\""),
        ("event_id = '{header.X-Event-Id}'".to_owned(), "event_id names a header that is not signed"),
        ("event_id = 'header.X-Event-Id'".to_owned(), "event_id names a header that is not signed"),
        (format!("event_type = '{}a'", "a.".repeat(16)), "more than 256 bytes or 16 steps"),
        ("events = []".to_owned(), "events must be from 1 to 64 sections"),
        (rule("states = { a = 'payed' }"), "events[0].states must give each word one of pending, failed, paid"),
        (rule("states = { a = 'paid' }, order = 'lines[0].order'"), "events[0].order must be names and list places"),
        (rule("states = { a = 'paid' }, payment = 'p'"), "payment does not apply to a payment"),
        (rule("states = { a = 'paid' }, amount = 'a'"), "currency is missing"),
        (rule("states = { a = 'paid' }, amount = 'a', currency = 'USD'"), "give a fixed code as default_currency"),
        (
            rule("states = { a = 'paid' } }, { kind = 'payment', id = 'id', states = { a = 'failed' }"),
            "an earlier rule always takes",
        ),
    ] {
        assert_says(&declared(&lines).unwrap_err(), message);
    }
}

#[test]
fn try_shows_the_facts_or_the_path_that_found_nothing_and_needs_no_secret() {
    let service = Paystate::new(Backend::Sqlite).set("sources.custom", "secrets = [{ env = 'PAYSTATE_UNSET' }]");
    let try_body = |body: serde_json::Value| -> Ran {
        service.write("body.json", body.to_string());
        service.run(&["try", "custom", "body.json"])
    };
    let shown = try_body(
        json!({ "id": 1, "at": 1, "type": "payment.paid", "data": { "id": "S", "total": 2500, "currency": "isk" } }),
    )
    .ok();
    ["2500 ISK", "Note: order: nothing is at data.lines.0.order"].iter().for_each(|part| assert_says(&shown, part));
    try_body(json!({ "at": 1, "type": "payment.paid" })).fails(1, "no id is at data.id");
    try_body(json!({ "type": "payment.lost" })).fails(1, r#"which is "payment.lost""#);
    assert_says(&try_body(json!({ "type": "customer.created" })).ok(), "ignored");
    assert!(!service.path("paystate.db").exists());
}

fn an_event_that_fits_no_rule_is_read_once_the_declaration_is_mended(backend: Backend) {
    let service = Paystate::running(backend);
    assert_eq!(
        service.deliver(&webhook("custom", "payment.paid", "S", "A").replacing("payment.paid", "sale.done")),
        "unrecognized"
    );
    assert_eq!(service.resolve("unrecognized", "accept").problem(), "409 still_unrecognized");
    let mut service = service.set("sources.custom", &settings("custom").replace("'payment.paid'", "sale.done"));
    service.reload();
    service.resolve("unrecognized", "accept").ok();
    assert_eq!(each(&service.work(), "order"), ["A"]);

    service.stop();
    service.write("paystate.toml", format!("database = '{}'", service.database));
    service.run(&["rebuild"]).ok();
    assert_says(&service.run(&["order", "A"]).ok(), "Paid and fulfilled");
}

on_both_stores!(an_event_that_fits_no_rule_is_read_once_the_declaration_is_mended);

#[test]
fn a_signed_id_that_is_the_same_for_every_event_is_no_dedupe_key() {
    let declared = paystate_tests::webhooks::settings("custom")
        .replace("event_id = 'id'", "")
        .replace("{timestamp}:{body}", "{header.x-partner-id}:{timestamp}:{body}");
    let source = paystate::testing::sources_in(&format!("[sources.custom]\n{declared}")).unwrap().remove(0);
    let key = |order: &str| {
        let body = paystate_tests::webhooks::webhook("custom", "payment.paid", order, order).body;
        let signature = paystate_adapters::providers::hmac_sha256(
            paystate_tests::webhooks::SECRET.as_bytes(),
            &[b"partner-7:0:", &body],
        );
        let headers = vec![
            ("x-partner-id", "partner-7".to_owned()),
            ("acme-signature", format!("ts=0;h1={}", hex::encode(signature))),
        ];
        source.verify(&headers, &body, 0).unwrap().readings(0)[0].report.key
    };
    assert_ne!(key("A"), key("B"));
}

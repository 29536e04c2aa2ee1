//! Which requests get through the door.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use paystate_adapters::time;
use paystate_tests::assert_says;
use paystate_tests::client::{Message, request};
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::Paystate;
use paystate_tests::webhooks::{SECRET, nexus, signed_at, webhook, webhook_at};
use serde_json::json;

const MINUTE: i64 = 60_000;
const SAMPLES: [(&str, &str); 5] = [
    ("nexus", "payment.escrowed"),
    ("veto", "order.settled"),
    ("nuvouch", "approval_request.approved"),
    ("nuvei", "kyc.active"),
    ("nerve", "purchase.pending"),
];

fn under(secret: &str, webhook: &Message) -> Message {
    signed_at(&paystate_tests::webhooks::source_with_secret(webhook.provider(), secret), webhook.body.clone(), 0)
}

#[test]
fn a_failed_verification_gets_its_code_is_logged_and_stores_nothing() {
    let service = Paystate::running(Sqlite);
    let size = service.log_size();
    for (provider, event) in SAMPLES {
        let genuine = webhook(provider, event, "E1", "A");
        let garbled =
            genuine.headers.iter().fold(genuine.clone(), |garbled, (name, _)| garbled.with(name, "what.is.this"));
        let bare = request("POST", genuine.target()).carrying(genuine.body.clone());
        assert_eq!(service.send(&bare).problem(), "401 signature_header_missing");
        assert_eq!(service.send(&garbled).problem(), "401 signature_header_malformed");
        assert_eq!(service.send(&under("someone:else", &genuine)).problem(), "401 signature_mismatch");
    }
    assert_eq!(service.send(&nexus("escrowed", "A").to("/webhooks/nobody")).problem(), "404 not_found");
    assert_eq!(service.log_size(), size);
    assert_eq!(service.metric(r#"paystate_refusals_total{source="veto",code="signature_mismatch"}"#), Some(1.0));
    assert_says(
        &service.read("log"),
        r#""source":"nexus","status":401,"code":"signature_header_missing","cause":"the x-nexus-signature header is missing""#,
    );
}

#[test]
fn the_window_takes_a_fast_clock_and_slow_retries_and_nothing_beyond() {
    let service = Paystate::running(Sqlite);
    // Nuvouch's last retry comes after 9,630 s.
    for ((provider, event), window) in SAMPLES.into_iter().zip([5, 5, 180, 24 * 60]) {
        for side in [-1, 1] {
            let at = |minutes: i64| {
                service.send(&webhook_at(provider, event, "E1", "A", time::now() + side * minutes * MINUTE))
            };
            assert_eq!(at(window - 2).status(), 200, "{provider}");
            assert_eq!(at(window + 2).problem(), "401 timestamp_out_of_tolerance", "{provider}");
        }
    }
}

#[test]
fn any_secret_may_match_and_one_from_a_file_is_trimmed() {
    let service = Paystate::new(Sqlite).set("sources.nexus", "secrets = ['new', { file = 'old.txt' }]");
    service.write("old.txt", "\u{feff}old\r\n");
    let service = service.started();
    let outcomes =
        [("new", "A"), ("old", "B")].map(|(secret, order)| service.deliver(&under(secret, &nexus("escrowed", order))));
    assert_eq!(outcomes, ["applied"; 2]);
    assert_eq!(service.send(&under(SECRET, &nexus("escrowed", "C"))).status(), 401);
}

#[test]
fn only_the_second_of_two_signatures_need_match() {
    let webhook = webhook("veto", "order.settled", "ord_1", "A");
    let both = webhook.header("veto-signature").unwrap().replace(",v1=", &format!(",v1={},v1=", "0".repeat(64)));
    assert_eq!(Paystate::running(Sqlite).deliver(&webhook.with("veto-signature", both)), "applied");
}

#[test]
fn nexus_is_taken_under_its_new_name_and_its_lagging_status_is_not_read() {
    let service = Paystate::running(Sqlite);
    let mut renamed =
        nexus("escrowed", "A").replacing("nexus_payment_id", "xagent_payment_id").replacing("ESCROWED", "CREATED");
    renamed.headers.iter_mut().for_each(|(name, _)| *name = name.replace("nexus", "XAgent"));
    assert_eq!(service.deliver(&renamed), "applied");
    assert_eq!(service.get("/v1/entities/nexus/payment/PAY-A")["state"], "escrowed");
    service.run(&["verify"]).ok();
}

#[test]
fn a_proxy_may_change_the_host_and_the_path_may_end_in_a_slash() {
    let proxied =
        webhook("nuvei", "kyc.active", "S1", "S1").to("/webhooks/nuvei/").with("x-forwarded-host", "inner.example");
    assert_eq!(Paystate::running(Sqlite).deliver(&proxied), "applied");
}

#[test]
fn a_body_is_taken_plain_or_gzipped_up_to_the_limit_and_not_a_byte_more() {
    let service = Paystate::running(Sqlite);
    for (order, gzip) in [("A", false), ("B", true)] {
        let of_length = |length: usize| {
            let small = nexus("escrowed", order).edited(|body| body["padding"] = json!(""));
            let webhook = small.edited(|body| body["padding"] = json!("x".repeat(length - small.body.len())));
            let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
            packed.write_all(&webhook.body).unwrap();
            if gzip { webhook.carrying(packed.finish().unwrap()).with("content-encoding", "gzip") } else { webhook }
        };
        assert_eq!(service.deliver(&of_length(1 << 20)), "applied");
        assert_eq!(service.send(&of_length((1 << 20) + 1)).problem(), "413 body_too_large");
    }
    assert_eq!(service.send(&nexus("escrowed", "C").with("content-encoding", "gzip")).problem(), "400 invalid_request");
    assert_eq!(
        service.send(&nexus("escrowed", "C").with("content-encoding", "zstd")).problem(),
        "415 unsupported_encoding"
    );
}

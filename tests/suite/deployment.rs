//! The files and snippets that operators copy, under the programs that they are for.

use paystate_tests::process::{Process, free_port, installed};
use paystate_tests::servers::certify;
use paystate_tests::service::{Backend, Paystate, Ran, TOKEN};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, eventually, in_repository};
use serde_json::json;

use crate::docs::{blocks, read};

/// The manual's server block, in front of the service. Loopback is outside its allow-list, as the internet is.
fn nginx(service: &Paystate, port: u16) -> Process {
    certify(|| service.program(installed("openssl")), "pay.example");
    let folder = service.path("").display().to_string();
    let server = blocks(&read("docs/operations.md"), "nginx")
        .concat()
        .replace("listen 443", &format!("listen 127.0.0.1:{port}"));
    let server = server.replace("127.0.0.1:8080", &format!("127.0.0.1:{}", service.port)).replace("/etc/ssl/", &folder);
    let scratch =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|name| format!("{name}_temp_path {name};")).concat();
    service.write(
        "nginx.conf",
        format!(
            "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {scratch} {server} }}"
        ),
    );
    let mut command = service.program(installed("nginx"));
    Process::spawn(command.args(["-p", &folder, "-c", "nginx.conf", "-e", "stderr"]), &service.path("nginx.log"))
        .listening(port)
}

#[test]
#[ignore = "needs nginx, OpenSSL and curl"]
fn the_nginx_snippet_shows_the_internet_only_webhooks() {
    let (service, port) = (Paystate::running(Backend::Sqlite), free_port());
    let _nginx = nginx(&service, port);
    let status = |method: &str, target: &str, headers: &[(String, String)], body: &[u8]| {
        service.write("body", body);
        let mut curl = service.program("curl");
        curl.args(["-s", "--noproxy", "*", "--path-as-is", "--cacert", "ca.crt", "-o", "answer", "-w", "%{http_code}"]);
        headers.iter().for_each(|(name, value)| _ = curl.args(["-H", &format!("{name}: {value}")]));
        Ran::of(curl.args(["-X", method, "--data-binary", "@body", &format!("https://localhost:{port}{target}")])).ok()
    };
    let (webhook, token) = (nexus("escrowed", "A"), [("authorization".to_owned(), format!("Bearer {TOKEN}operator"))]);
    assert_eq!(status("POST", "/webhooks/nexus", &webhook.headers, &webhook.body), "200");
    for target in [
        "/v1/orders/B",
        "/v1/orders/..%2F..%2Fwebhooks%2Fx",
        "/v1/orders/%2e%2e%2f%2e%2e%2fwebhooks%2f",
        "/webhooks/../v1/orders/B",
        "/webhooks/..%2Fv1/orders/B",
    ] {
        assert!(status("PUT", target, &token, b"{}").starts_with('4'), "{target}");
    }
    assert_eq!(service.all("/v1/orders").len(), 1);
}

#[test]
#[ignore = "needs nginx and OpenSSL"]
fn a_push_trusts_a_private_authority_only_once_it_is_named() {
    let port = free_port();
    let mut service = Paystate::new(Backend::Sqlite)
        .pushing_to(&format!("https://localhost:{port}"), "retry_seconds = [1, 1, 1, 1, 1, 1]");
    let _nginx = nginx(&service, port);
    let await_error = |service: &Paystate, saying: &str| {
        eventually(saying, || service.all("/v1/effects")[0]["last_error"].as_str()?.contains(saying).then_some(()))
    };
    service.start();
    service.deliver(&nexus("escrowed", "A"));
    await_error(&service, "name its authority's certificate with SSL_CERT_FILE");
    service.stop();
    service.start_with(service.command(&["serve"]).env("SSL_CERT_FILE", "ca.crt"));
    await_error(&service, "answered 403");
}

#[test]
fn outgoing_calls_go_through_the_proxy_that_the_environment_names() {
    let proxy = paystate_tests::mock::Mock::start(|_, _| paystate_tests::mock::reply(200, ""));
    let mut service = Paystate::new(Backend::Sqlite).pushing_to("http://shop.example", "allow_http = true");
    service.start_with(service.command(&["serve"]).env_clear().env("HTTP_PROXY", proxy.url()));
    service.deliver(&nexus("escrowed", "A"));
    assert_eq!(proxy.await_requests(1)[0].target(), "http://shop.example/effects");
}

/// A counter that goes up by one every so many minutes, for six hours.
fn every(minutes: usize) -> String {
    (0..360).map(|minute| format!("{} ", minute / minutes)).collect()
}

#[test]
#[ignore = "needs promtool"]
fn each_alarm_fires_for_a_quiet_shop_in_trouble_and_for_no_healthy_one() {
    let (flat, once) = (|value: u32| format!("{value}x360"), || "0x60 1x300".to_owned());
    let (refused, taken) = (
        r#"paystate_refusals_total{source="nexus",code="signature_mismatch"}"#,
        r#"paystate_webhooks_total{source="nexus"}"#,
    );
    let bucket = |limit: &str| format!(r#"paystate_commit_seconds_bucket{{le="{limit}"}}"#);
    let (fast, slow, all) = (bucket("0.256"), bucket("1.024"), bucket("+Inf"));
    let mut cases = vec![
        ("WebhooksRefused", 1, vec![(refused, every(6)), (taken, every(1))]),
        ("WebhooksRefused", 1, vec![(refused, once()), (taken, flat(7))]),
        ("WebhooksRefused", 0, vec![(refused, once()), (taken, every(6))]),
        ("WebhooksRefused", 0, vec![(r#"paystate_refusals_total{source="(unknown)"}"#, every(1))]),
        ("SlowCommits", 1, vec![(&fast, flat(0)), (&slow, every(6)), (&all, every(6))]),
        ("SlowCommits", 0, vec![(&fast, every(6)), (&slow, every(6)), (&all, every(6))]),
    ];
    for (alarm, series, bad, good) in [
        ("Down", r#"up{job="paystate"}"#, flat(0), flat(1)),
        ("CannotCommit", "paystate_writes_failing", flat(1), "0x9 1 0x300".to_owned()),
        ("CannotCommit", "paystate_database_up", flat(0), flat(1)),
        ("BacklogOld", "paystate_backlog_age_seconds", flat(4000), flat(600)),
        ("DestinationDown", r#"paystate_circuit_open{destination="shop"}"#, flat(1), flat(0)),
        ("DeliveryPaused", "paystate_delivery_paused", flat(1), "1x30 0x330".to_owned()),
        ("CatchUpStuck", "paystate_catch_up_age_seconds", flat(700), flat(30)),
        ("CheckpointKeysDiffer", "paystate_checkpoint_keys", flat(2), flat(1)),
        ("DamagedRow", "paystate_damaged_rows_total", once(), flat(0)),
        ("ListenerDown", r#"paystate_notifications_total{listener="ops",result="failed"}"#, every(1), once()),
        ("DeadEffects", r#"paystate_effects{status="dead"}"#, flat(1), flat(0)),
        ("ReviewsWaiting", "paystate_reviews_open", flat(1), "1x60 0x300".to_owned()),
        ("SweepBehind", r#"paystate_sweep_age_seconds{source="veto"}"#, flat(2000), flat(60)),
    ] {
        cases.extend([(alarm, 1, vec![(series, bad)]), (alarm, 0, vec![(series, good)])]);
    }
    for alarm in read("deploy/alerts.yml").lines().filter_map(|line| line.trim().strip_prefix("- alert: Paystate")) {
        assert!(cases.iter().any(|(tested, ..)| *tested == alarm), "{alarm} has no test");
    }
    let tests = cases.iter().map(|(alarm, fires, series)| {
        let fired = format!(r#"count(count_over_time(ALERTS{{alertname="Paystate{alarm}",alertstate="firing"}}[6h])) or vector(0)"#);
        json!({
            "interval": "1m",
            "input_series": series.iter().map(|(series, values)| json!({ "series": series, "values": values.trim() })).collect::<Vec<_>>(),
            "promql_expr_test": [{ "expr": fired, "eval_time": "350m", "exp_samples": [{ "labels": "{}", "value": fires }] }],
        })
    });
    let folder = Paystate::new(Backend::Sqlite);
    folder.write(
        "tests.yml",
        json!({ "rule_files": [in_repository("deploy/alerts.yml")], "tests": tests.collect::<Vec<_>>() }).to_string(),
    );
    let ran = Ran::of(folder.program(installed("promtool")).args(["test", "rules", "tests.yml"]));
    assert_eq!(ran.code, 0, "{}{}", ran.out, ran.err);
}

#[test]
fn the_unit_starts_the_service_again_for_as_long_as_its_database_is_away() {
    let unit = read("deploy/paystate.service");
    let ended = Paystate::at(Some(format!("postgres://me@127.0.0.1:{}/db", free_port()))).run(&["serve"]).code;
    let (head, service) = unit.split_once("[Service]").unwrap();
    assert_says(head, "\nStartLimitIntervalSec=0\n");
    assert_says(service, "\nRestart=always\n");
    let final_codes = service.lines().find_map(|line| line.strip_prefix("RestartPreventExitStatus=")).unwrap();
    assert!(ended != 0 && !final_codes.contains(&ended.to_string()), "{ended}");
}

#[test]
fn the_description_lets_a_generated_client_leave_out_a_body_and_read_bytes() {
    let paths = Paystate::running(Backend::Sqlite).get("/openapi.json")["paths"].take();
    let operations = paths.as_object().unwrap().values().flat_map(|path| path.as_object().unwrap().values());
    let optional: Vec<_> = operations
        .map(|operation| &operation["requestBody"])
        .filter(|body| body.is_object() && body["required"] != true)
        .collect();
    assert!(
        optional.len() > 3
            && optional.iter().all(|body| body["content"]["application/json"]["schema"]["$ref"].is_string())
    );
    assert_eq!(
        paths["/v1/events/{seq}/body"]["get"]["responses"]["200"]["content"]["application/octet-stream"]["schema"]["format"],
        "binary"
    );
}

//! Effects that are pushed to an HTTP endpoint or to NATS.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::{StreamExt, TryStreamExt};
use paystate_adapters::time;
use paystate_tests::client::Message;
use paystate_tests::mock::{Mock, never, reply};
use paystate_tests::process::{Process, built, free_port};
use paystate_tests::servers::Server;
use paystate_tests::service::{Backend, Paystate, SIGNING_SECRET, TOKEN};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, block_on, each, eventually, on_both_stores, text, until};
use serde_json::Value;

const OLD_SECRET: &str = "whsec_b2xkIHNpZ25pbmcga2V5IGZvciB0aGUgdGVzdHM=";

fn pay(service: &Paystate, orders: usize) {
    (0..orders).for_each(|order| drop(service.deliver(&nexus("escrowed", &order.to_string()))));
}

fn await_error(service: &Paystate) -> String {
    eventually("a push has failed", || Some(service.all("/v1/effects")[0]["last_error"].as_str()?.to_owned()))
}

#[test]
fn a_push_verifies_under_each_secret_in_the_standard_webhooks_crate() {
    let shop = Mock::start(|_, _| reply(204, ""));
    let settings = format!("secrets = ['{OLD_SECRET}']\neffects = ['fulfil']");
    let service = Paystate::new(Backend::Sqlite).pushing_to(&shop.url(), &settings).started();
    service.deliver(&nexus("settled", "Zoë's order"));
    let push = shop.await_requests(1).remove(0);

    let headers = push.headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
    let headers: reqwest::header::HeaderMap =
        headers.collect::<Vec<(reqwest::header::HeaderName, _)>>().into_iter().collect();
    let verifies = |secret: &str| standardwebhooks::Webhook::new(secret).unwrap().verify(&push.body, &headers).is_ok();
    assert_eq!([SIGNING_SECRET, OLD_SECRET, "whsec_c29tZW9uZSBlbHNl"].map(verifies), [true, true, false]);
    assert_eq!((push.header("webhook-id"), text(&push.json()["order"])), (push.json()["id"].as_str(), "Zoë's order"));
    service.await_effects("Zoë's order", &["fulfil done", "archive pending"]);
    assert_eq!(each(&service.work(), "name"), ["archive"], "what no destination lists is left to be claimed");
}

fn a_kill_between_a_push_and_its_acknowledgement_brings_the_same_id_again(backend: Backend) {
    let shop = Mock::start(|_, earlier| if earlier == 0 { never() } else { reply(200, "") });
    let mut service = Paystate::new(backend).pushing_to(&shop.url(), "timeout_seconds = 2").started();
    service.deliver(&nexus("escrowed", "A"));
    shop.await_requests(1);
    service.kill();
    service.start();
    service.await_effects("A", &["fulfil done"]);
    let pushes = shop.requests();
    assert_eq!((pushes.len(), pushes[1].header("webhook-id")), (2, pushes[0].header("webhook-id")));
}

fn retries_keep_to_retry_after_across_a_restart_and_end_in_a_dead_effect(backend: Backend) {
    let shop = Mock::start(|_, earlier| reply(503, "").with("retry-after", if earlier == 0 { "3" } else { "0" }));
    let mut service = Paystate::new(backend).pushing_to(&shop.url(), "retry_seconds = [0, 0]").started();
    service.deliver(&nexus("escrowed", "A"));
    assert_says(&await_error(&service), "503");
    service.stop();
    service.start();
    service.await_review("effect_dead");
    let times: Vec<i64> =
        shop.requests().iter().map(|push| push.header("webhook-timestamp").unwrap().parse().unwrap()).collect();
    assert!(times.len() == 3 && times[1] - times[0] >= 3, "{times:?}");
}

#[test]
fn a_redirect_is_not_followed_and_a_silent_destination_is_timed_out() {
    let elsewhere = Mock::start(|_, _| reply(200, ""));
    let target = elsewhere.url();
    for (shop, cause) in [
        (Mock::start(move |_, _| reply(307, "").with("location", &target)), "redirects are not followed"),
        (Mock::start(|_, _| never()), "no answer in time"),
    ] {
        let service = Paystate::new(Backend::Sqlite).pushing_to(&shop.url(), "timeout_seconds = 1").started();
        pay(&service, 1);
        assert_says(&await_error(&service), cause);
    }
    assert_eq!(elsewhere.count(), 0);
}

#[test]
fn an_endless_answer_is_not_read_to_its_end() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let service =
        Paystate::new(Backend::Sqlite).pushing_to(&format!("http://{}", listener.local_addr().unwrap()), "").started();
    pay(&service, 1);
    let mut stream = listener.accept().unwrap().0;
    Message::read(&mut stream).unwrap();
    stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
    let mebibytes = (0..64).take_while(|_| stream.write_all(&[b'x'; 1 << 20]).is_ok()).count();
    assert!(mebibytes < 64, "it kept reading");
    service.await_effects("0", &["fulfil done"]);
}

#[test]
fn a_stuck_destination_gets_no_more_than_its_concurrency_and_delays_no_other() {
    let (stuck, archive) = (Mock::start(|_, _| never()), Mock::start(|_, _| reply(200, "")));
    let service = Paystate::new(Backend::Sqlite)
        .pushing_to(&stuck.url(), "concurrency = 3\ntimeout_seconds = 600\neffects = ['fulfil']");
    let service =
        service.set("destinations.vault", &format!("url = '{}'\nsecret = '{SIGNING_SECRET}'", archive.url())).started();
    (0..10).for_each(|order| drop(service.deliver(&nexus("settled", &order.to_string()))));
    assert!(archive.await_requests(10).iter().all(|push| push.json()["name"] == "archive"));
    assert_eq!(stuck.await_requests(3).len(), 3);
}

fn an_outage_neither_floods_the_destination_nor_kills_its_backlog(backend: Backend) {
    let up = Arc::new(AtomicBool::new(false));
    let is_up = Arc::clone(&up);
    let shop = Mock::start(move |_, _| reply(if is_up.load(Ordering::SeqCst) { 200 } else { 503 }, ""));
    let mut service = Paystate::running(backend);
    pay(&service, 50);
    service.stop();
    let service = service.pushing_to(&shop.url(), "retry_seconds = [0, 0]\nconcurrency = 4").started();
    until("the circuit opens", || service.metric(r#"paystate_circuit_open{destination="shop"}"#) == Some(1.0));
    let (opened, started) = (shop.count(), time::now());
    let probes = shop.await_requests(opened + 1).len() - opened;
    assert!(opened < 20 && probes as i64 <= 5 + (time::now() - started) / 1000, "{opened} calls, then {probes}");

    up.store(true, Ordering::SeqCst);
    until("the whole backlog is done", || service.all("/v1/effects?status=done").len() == 50);
}

#[test]
#[ignore = "needs nats-server"]
fn nats_gets_each_effect_under_its_id_once_a_stream_acknowledges_it() {
    let port = free_port();
    let destination =
        format!("url = 'nats://127.0.0.1:{port}'\ntimeout_seconds = 2\nretry_seconds = [{}]", ["1"; 60].join(","));
    let service = Paystate::new(Backend::Sqlite).set("destinations.bus", &destination).started();
    service.deliver(&nexus("settled", "A"));
    assert_says(&await_error(&service), "cannot reach NATS");
    let _nats = Server::nats(port);
    until("it finds no stream", || await_error(&service).contains("no stream acknowledged"));

    let messages: Vec<_> = block_on(async {
        let jetstream = async_nats::jetstream::new(async_nats::connect(format!("127.0.0.1:{port}")).await.unwrap());

        let config = async_nats::jetstream::stream::Config {
            name: "effects".into(),
            subjects: vec!["paystate.effects.>".into()],
            ..Default::default()
        };
        let stream = jetstream.create_stream(config).await.unwrap();
        let consumer = stream.create_consumer(async_nats::jetstream::consumer::pull::Config::default()).await.unwrap();
        let messages = consumer.messages().await.unwrap().take(2).map_ok(|message| message.message).try_collect();
        tokio::time::timeout(std::time::Duration::from_secs(60), messages).await.unwrap().unwrap()
    });
    service.await_effects("A", &["fulfil done", "archive done"]);
    for (message, effect) in messages.iter().zip(service.all("/v1/effects")) {
        assert_eq!(message.subject.as_str(), format!("paystate.effects.{}", text(&effect["name"])));
        assert_eq!(message.headers.as_ref().unwrap().get("Nats-Msg-Id").unwrap().as_str(), effect["id"]);
        assert_eq!(serde_json::from_slice::<Value>(&message.payload).unwrap()["id"], effect["id"]);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn nats_gets_nothing_late_after_an_outage() {
    let (port, settings) = (free_port(), "timeout_seconds = 1\nretry_seconds = [3600]");
    let nats = Server::nats(port);
    let service = Paystate::new(Backend::Sqlite)
        .set("destinations.bus", &format!("url = 'nats://127.0.0.1:{port}'\n{settings}"))
        .started();
    let jetstream =
        async || async_nats::jetstream::new(async_nats::connect(format!("127.0.0.1:{port}")).await.unwrap());
    let stream = || async_nats::jetstream::stream::Config {
        name: "effects".into(),
        subjects: vec!["paystate.effects.>".into()],
        ..Default::default()
    };
    block_on(async { jetstream().await.create_stream(stream()).await.unwrap() });
    service.deliver(&nexus("escrowed", "BEFORE"));
    service.await_effects("BEFORE", &["fulfil done"]);

    drop(nats);
    service.deliver(&nexus("escrowed", "REFUNDED"));
    until("the push is given up", || service.order("REFUNDED")["effects"][0]["last_error"].is_string());
    service.post("/v1/orders/REFUNDED/cancel", serde_json::json!({}));
    // A client that had queued the fulfil would send it first thing, so the stream must be there before it is.
    service.process().signal("STOP");
    let _nats = Server::nats(port);
    block_on(async { jetstream().await.create_stream(stream()).await.unwrap() });
    service.process().signal("CONT");
    std::thread::sleep(std::time::Duration::from_secs(3));
    service.deliver(&nexus("escrowed", "AFTER"));
    service.await_effects("AFTER", &["fulfil done"]);
    let stored =
        block_on(async { jetstream().await.get_stream("effects").await.unwrap().cached_info().state.messages });
    assert_eq!(stored, 1);
}

#[test]
#[ignore = "needs nats-server"]
fn a_full_stream_is_an_outage_and_kills_no_backlog() {
    use async_nats::jetstream::stream::{Config, DiscardPolicy};
    let port = free_port();
    let _nats = Server::nats(port);
    let jetstream =
        async || async_nats::jetstream::new(async_nats::connect(format!("127.0.0.1:{port}")).await.unwrap());
    let stream = |max_messages| Config {
        name: "effects".into(),
        subjects: vec!["paystate.effects.>".into()],
        discard: DiscardPolicy::New,
        max_messages,
        ..Default::default()
    };
    block_on(async { jetstream().await.create_stream(stream(1)).await.unwrap() });
    let settings = format!("url = 'nats://127.0.0.1:{port}'\nconcurrency = 1\nretry_seconds = []");
    let service = Paystate::new(Backend::Sqlite).set("destinations.bus", &settings).started();
    pay(&service, 20);
    let failures = || service.metric(r#"paystate_pushes_total{destination="bus",result="failed"}"#).unwrap_or(0.0);
    until("it has probed", || failures() > 5.0);
    block_on(async { jetstream().await.update_stream(stream(100)).await.unwrap() });
    until("the rest have gone", || service.all("/v1/effects?status=pending").is_empty());
    assert!(service.all("/v1/effects?status=dead").len() <= 5, "only the tries that showed the outage count");
}

#[test]
fn refusals_of_some_orders_raise_the_alarm_and_delay_no_other() {
    let shop = Mock::start(|push, _| match push.json()["order"] == "GOOD" {
        true => reply(200, ""),
        false => reply(422, "No such street: Erin's Way\n2\n3\nA fourth line"),
    });
    let service = Paystate::new(Backend::Sqlite).pushing_to(&shop.url(), "retry_seconds = [3600]").started();
    pay(&service, 12);
    until("each is tried", || service.all("/v1/effects").iter().all(|effect| effect["next_attempt_at"].is_string()));
    assert_eq!(service.metric(r#"paystate_circuit_open{destination="shop"}"#), Some(1.0));
    service.deliver(&nexus("escrowed", "GOOD"));
    service.await_effects("GOOD", &["fulfil done"]);
    assert_eq!(shop.count(), 13, "each refusal used a retry, so none was a probe");

    assert_eq!(
        await_error(&service),
        "the destination answered 422 Unprocessable Entity: No such street: Erin's Way\n2\n3"
    );
    service.post("/v1/erasures", serde_json::json!({ "order": "0" }));
    assert_eq!(service.all("/v1/effects")[0]["last_error"], Value::Null);
    assert!(!service.read("log").contains("Erin"));
}

#[test]
fn both_examples_act_once_for_each_effect() {
    let address = format!("127.0.0.1:{}", free_port());
    let service = Paystate::new(Backend::Sqlite)
        .pushing_to(&format!("http://{address}"), "effects = ['archive']\nretry_seconds = [1, 2, 4, 8, 16]")
        .started();
    service.deliver(&nexus("settled", "A"));
    service.deliver(&nexus("escrowed", "B"));
    // The worker did this one before, and crashed before it could acknowledge.
    let earlier = format!("shipments/{}", text(&service.order("B")["effects"][0]["id"]));
    std::fs::create_dir(service.path("shipments")).unwrap();
    service.write(&earlier, "shipped before");

    let start = |name: &str, at: &str| {
        let mut command = service.program(built(&format!("examples/{name}")));
        command
            .args([at, "shipments"])
            .env("SHOP_TOKEN", format!("{TOKEN}service"))
            .env("SHOP_SIGNING_SECRET", SIGNING_SECRET);
        Process::spawn(command.env("NO_PROXY", "127.0.0.1"), &service.path(name))
    };
    let (worker, receiver) = (start("shop_worker", &service.url()), start("push_receiver", &address));
    service.await_effects("A", &["fulfil done", "archive done"]);
    service.await_effects("B", &["fulfil done"]);
    assert_says(&worker.log(), r#"did "fulfil" for "A""#);
    assert_says(&receiver.log(), r#"did "archive" for "A""#);
    assert_eq!(
        (service.read(&earlier).as_str(), std::fs::read_dir(service.path("shipments")).unwrap().count()),
        ("shipped before", 3)
    );
}

on_both_stores!(
    a_kill_between_a_push_and_its_acknowledgement_brings_the_same_id_again,
    retries_keep_to_retry_after_across_a_restart_and_end_in_a_dead_effect,
    an_outage_neither_floods_the_destination_nor_kills_its_backlog,
);

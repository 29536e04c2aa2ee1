//! SIGHUP.

use paystate_tests::load::{Flood, assert_nothing_lost};
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::{SECRET, nexus, signed_at, source};
use paystate_tests::{assert_says, on_both_stores, until};

fn reloads_under_load_fail_no_request_and_push_each_effect_once(backend: Backend) {
    let shops = [(); 2].map(|()| Mock::start(|_, _| reply(200, "")));
    let mut service = Paystate::new(backend).pushing_to(&shops[0].url(), "").started();
    let flood = Flood::start(service.port, 8);
    for round in 1..=6 {
        flood.await_acknowledged(30);
        service = service
            .set("sources.nexus", &format!("secrets = ['secret {round}', '{SECRET}']"))
            .pushing_to(&shops[round % 2].url(), "");
        assert_says(&service.reload(), "reloaded the configuration");
        shops[round % 2].await_requests(shops[round % 2].count() + 1);
    }
    assert_eq!(flood.turned_away(), 0);
    let acknowledged = flood.finish();
    until("every effect is done", || service.all("/v1/effects?status=pending").is_empty());
    assert_eq!(shops[0].count() + shops[1].count(), acknowledged.len());
    assert_nothing_lost(&service, &acknowledged);
}

#[test]
fn a_reload_applies_secrets_tokens_and_sources_and_names_what_needs_a_restart() {
    let service = Paystate::running(Backend::Sqlite)
        .set("sources.nexus", "secrets = ['another']")
        .set("sources.second", &format!("provider = 'nexus'\nsecrets = ['{SECRET}']"))
        .set("tokens.reader", "secret = 'another token'")
        .set("", "listen = '127.0.0.1:1'");
    assert_says(&service.reload(), r#""setting":"listen""#);
    let mut second = source("nexus");
    second.name = "second".to_owned();
    let answers = || {
        let read = paystate_tests::calls::api("reader", "GET", "/v1/sources", &serde_json::Value::Null);
        [nexus("escrowed", "A"), signed_at(&second, nexus("escrowed", "A").body, 0), read]
            .map(|request| service.send(&request).status())
    };
    assert_eq!(answers(), [401, 200, 401]);

    service.write("paystate.toml", "[sources\n");
    assert_says(&service.reload(), "line 1 is not valid TOML");
    assert_eq!(answers(), [401, 200, 401]);
}

on_both_stores!(reloads_under_load_fail_no_request_and_push_each_effect_once);

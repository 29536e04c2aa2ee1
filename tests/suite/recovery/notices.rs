//! Listeners, who hear of reviews and effects and acknowledge nothing.

use paystate_tests::mock::{Mock, never, reply};
use paystate_tests::service::{Backend, Paystate, SIGNING_SECRET};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, on_both_stores, text};

fn listening(service: Paystate, name: &str, listener: &Mock, events: &str) -> Paystate {
    service.set(
        &format!("notifications.{name}"),
        &format!("url = '{}'\nsecret = '{SIGNING_SECRET}'\nevents = {events}", listener.url()),
    )
}

fn a_listener_hears_all_from_its_first_start_in_order_across_failures(backend: Backend) {
    let (ops, stuck) =
        (Mock::start(|_, earlier| reply(if earlier == 1 { 500 } else { 200 }, "")), Mock::start(|_, _| never()));
    let service = Paystate::running(backend);
    service.deliver(&nexus("escrowed", "BEFORE"));
    let service = listening(service, "ops", &ops, "['review.opened', 'review.closed', 'effect.*']");
    let mut service = listening(service, "dead", &stuck, "['effect.fulfil']");
    service.reload();
    service.run(&["pause"]).ok();
    ["settled", "cancelled"].into_iter().for_each(|state| drop(service.deliver(&nexus(state, "A"))));
    ops.await_requests(2);
    paystate_tests::until("the failure is noted", || service.read("log").contains("answered 500"));
    service.resolve("illegal_transition", "dismiss").ok();
    ops.await_requests(5);
    std::thread::sleep(std::time::Duration::from_millis(500));
    service.kill();
    service.start();
    service.deliver(&nexus("escrowed", "B"));

    let heard = ops.await_requests(6);
    let said: Vec<_> = heard
        .iter()
        .map(|notice| format!("{} {}", text(&notice.json()["type"]), text(&notice.json()["data"]["order"])))
        .collect();
    assert_eq!(
        said,
        [
            "effect.fulfil A",
            "effect.archive A",
            "effect.archive A",
            "review.opened A",
            "review.closed A",
            "effect.fulfil B"
        ]
    );
    assert_eq!(heard[1].header("webhook-id"), heard[2].header("webhook-id"));
    assert!(heard[0].header("webhook-signature").is_some() && heard[0].json()["data"]["data"].get("object").is_none());
    assert_eq!(service.effects("A"), ["fulfil pending", "archive pending"]);
}

#[test]
fn slack_gets_a_sentence_in_which_outside_text_mentions_nobody() {
    let slack = Mock::start(|_, _| reply(200, "ok"));
    let settings = format!("url = '{}'\nformat = 'slack'\nevents = ['review.opened']", slack.url());
    let service = Paystate::new(Backend::Sqlite).set("notifications.chat", &settings).started();
    ["settled", "cancelled"].into_iter().for_each(|state| drop(service.deliver(&nexus(state, "<!channel> & co"))));
    assert_says(
        text(&slack.await_requests(1)[0].json()["text"]),
        "illegal_transition, opened for &lt;!channel&gt; &amp; co. It was reported",
    );
}

#[test]
fn a_notice_that_is_refused_three_times_is_given_up() {
    let ops =
        Mock::start(
            |notice, _| {
                if notice.json()["data"]["order"] == "BAD" { reply(413, "msg_too_long") } else { reply(200, "") }
            },
        );
    let service = listening(Paystate::new(Backend::Sqlite), "ops", &ops, "['effect.fulfil']").started();
    service.deliver(&nexus("escrowed", "BAD"));
    service.deliver(&nexus("escrowed", "GOOD"));
    assert_eq!(ops.await_requests(4)[3].json()["data"]["order"], "GOOD");
    assert_eq!(service.metric(r#"paystate_notifications_total{listener="ops",result="given_up"}"#), Some(1.0));
    assert!(service.read("log").lines().any(|line| line.contains("given up") && line.contains("msg_too_long")));
}

#[test]
fn check_points_two_destinations_of_one_effect_to_notifications() {
    let service = Paystate::new(Backend::Sqlite).pushing_to("https://shop.example", "effects = ['fulfil']");
    let second =
        |effects: &str| format!("url = 'https://vault.example'\nsecret = '{SIGNING_SECRET}'\neffects = {effects}");
    let service = service.set("destinations.vault", &second("['archive']"));
    assert!(!service.run(&["check"]).ok().contains("[notifications"));
    let service = service.set("destinations.vault", &second("['archive', 'fulfil']"));
    assert_says(&service.run(&["check"]).ok(), "go to shop alone; to tell a second listener, use [notifications.NAME]");
    let service =
        service.set("notifications.ops", "url = 'https://chat.example'\nformat = 'slack'\nevents = ['effect.fulfill']");
    service.run(&["check"]).fails(3, "did you mean fulfil?");
}

on_both_stores!(a_listener_hears_all_from_its_first_start_in_order_across_failures);

//! SQLite's keys, which wait in one table before they settle in another.

use paystate_adapters::values;
use paystate_tests::client::Message;
use paystate_tests::service::{Backend, Paystate};
use paystate_tests::webhooks::nexus;
use serde_json::json;

const ALIASES: usize = 100;

fn number(service: &Paystate, query: &str) -> i64 {
    service.sql(&[(query, values![])]).unwrap()[0].int(0).unwrap()
}

fn register(service: &Paystate, order: usize) {
    let aliases: Vec<_> = (0..ALIASES).map(|alias| format!("alias-{order}-{alias}")).collect();
    service.register(&format!("order-{order}"), json!({ "aliases": aliases }));
}

fn assert_knows(service: &Paystate, first: &Message, orders: usize) {
    for order in (0..orders).step_by(7) {
        assert_eq!(service.order(&format!("alias-{order}-{}", order % ALIASES))["order"], format!("order-{order}"));
    }
    assert_eq!(service.deliver(first), "duplicate");
}

#[test]
fn keys_of_every_age_are_found_by_two_instances_and_after_a_rebuild() {
    let mut one = Paystate::running(Backend::Sqlite);
    let (two, first) = (one.twin().started(), nexus("escrowed", "first"));
    one.deliver(&first);
    let mut orders = 0;
    while number(&one, "SELECT min(id) FROM new_keys") < 5000 {
        assert!(orders < 1000, "no key has left new_keys");
        for _ in 0..20 {
            register([&one, &two][orders % 2], orders);
            orders += 1;
        }
        assert_eq!(one.order(&format!("alias-{}-0", orders - 1))["order"], format!("order-{}", orders - 1));
    }
    assert!(number(&one, "SELECT count(*) FROM new_keys") <= 65_536 + 4096);
    assert_knows(&two, &first, orders);
    one.kill();
    one.start();
    assert_knows(&one, &first, orders);
    one.run(&["verify"]).ok();

    one.run(&["rebuild"]).ok();
    assert_knows(&two, &first, orders);
}

#[test]
fn verify_catches_a_change_to_a_key_that_has_not_settled() {
    for change in [
        "DELETE FROM new_keys WHERE id = (SELECT max(id) FROM new_keys)",
        "UPDATE new_keys SET target = target + 1 WHERE id = (SELECT max(id) FROM new_keys)",
        "INSERT INTO new_keys VALUES (NULL, 1, 1, 1, NULL)",
        "INSERT INTO keys SELECT high, low, target + 1, claim FROM new_keys ORDER BY id DESC LIMIT 1",
    ] {
        let mut service = Paystate::running(Backend::Sqlite);
        service.deliver(&nexus("escrowed", "A"));
        service.stop();
        service.sql(&[(change, values![])]).unwrap();
        service.run(&["verify"]).fails(1, "`paystate rebuild` repairs this");
        service.run(&["rebuild"]).ok();
        service.run(&["verify"]).ok();
    }
}

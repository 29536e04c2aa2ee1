//! Data of awkward shapes, each beside an ordinary case measured in the same run.

use std::time::Duration;

use paystate_adapters::time;
use paystate_model::setting;
use paystate_tests::calls::api;
use paystate_tests::mock::{Mock, reply};
use paystate_tests::service::Backend;
use paystate_tests::webhooks::{nexus, webhook};
use serde_json::json;

use crate::measure::{CONNECTIONS, get, median_millis, send};
use crate::mix::{mix, random_id};

fn compare(what: &str, ordinary: f64, awkward: f64) {
    println!("{what:58}{ordinary:10.2}{awkward:10.2}{:10.2}", awkward / ordinary);
}

pub fn shapes(backend: Backend) {
    println!("{:58}  ordinary   awkward     ratio", "");
    unclaimed_effects(backend);
    dead_destination(backend);
    busy_seller(backend);
    crowded_order(backend);
}

/// Many orders expire in one second, while webhooks go on coming.
pub fn expiry(backend: Backend) {
    let service = crate::service(backend);
    let orders = setting("PAYSTATE_ENTRIES", 1_000_000) / 10;
    let ordinary = send(&service, CONNECTIONS, mix(20_000, &mut Vec::new()));
    // That leaves time to register them at half the rate of intake.
    let due = time::now() + 5000 + (orders as f64 / ordinary.per_second * 2000.0) as i64;
    let began = time::format(time::now() + 1);
    let registration = json!({ "expires_at": time::format(due) });
    send(
        &service,
        CONNECTIONS,
        (0..orders).map(|number| api("service", "PUT", &format!("/v1/orders/E{number}"), &registration)),
    );
    let webhooks: Vec<_> = mix(20_000, &mut Vec::new()).into_iter().collect();
    let size = service.log_size();
    std::thread::sleep(Duration::from_millis(u64::try_from(due - time::now()).expect("they are registered in time")));
    let awkward = send(&service, CONNECTIONS, webhooks);
    let meanwhile = (service.log_size() - size).saturating_sub(20_000);
    let waiting =
        format!("/v1/orders?payment=none&waiting_for=payment&limit=1&since={began}&until={}", time::format(due));
    let has_expired = || service.get(&waiting)["items"] == json!([]);
    while !has_expired() {
        std::thread::sleep(Duration::from_millis(200));
    }
    println!("{:58}  ordinary   awkward     ratio", "");
    compare(&format!("intake while {orders} orders expire, /s"), ordinary.per_second, awkward.per_second);
    compare("its p99, ms", ordinary.p99, awkward.p99);
    println!(
        "  about {meanwhile} expired during that intake, and all within {:.1} s",
        (time::now() - due) as f64 / 1000.0
    );
}

fn unclaimed_effects(backend: Backend) {
    let (service, effects) = (crate::service(backend), setting("PAYSTATE_ENTRIES", 1_000_000));
    let claim = api("service", "POST", "/v1/effects/claim", &json!({ "names": ["cancel_order"] }));
    let ordinary = median_millis(&service, &claim);
    // A settled payment owes two effects.
    for _ in 0..10 {
        send(&service, CONNECTIONS, (0..effects / 20).map(|_| nexus("settled", &random_id())));
    }
    compare(
        &format!("claim by name beside {effects} unclaimed effects, ms"),
        ordinary,
        median_millis(&service, &claim),
    );
}

fn dead_destination(backend: Backend) {
    let (mut service, shop) = (crate::service(backend), Mock::start(|_, _| reply(503, "")));
    let effects = setting("PAYSTATE_ENTRIES", 1_000_000) / 10;
    send(&service, CONNECTIONS, (0..effects).map(|_| nexus("escrowed", &random_id())));
    let ordinary = send(&service, CONNECTIONS, mix(20_000, &mut Vec::new())).per_second;
    service.stop();
    let service = service.pushing_to(&shop.url(), "").started();
    let awkward = send(&service, CONNECTIONS, mix(20_000, &mut Vec::new())).per_second;
    compare(&format!("intake with {effects} waiting for a dead destination, /s"), ordinary, awkward);
    println!(
        "  it was called {} times, and {} effects died",
        shop.count(),
        service.all("/v1/effects?status=dead").len()
    );
}

fn busy_seller(backend: Backend) {
    let service = crate::service(backend);
    let events = |seller: &str, count: usize| {
        let states = ["kyc.active", "kyc.missing_data"].into_iter().cycle().take(count);
        // Each event is newer than the last, so each one moves the seller and owes effects that nobody claims.
        let at = |event: &str| {
            std::thread::sleep(std::time::Duration::from_millis(1));
            webhook("nuvei", event, seller, seller)
        };
        states.map(at).collect::<Vec<_>>()
    };
    send(&service, CONNECTIONS, events("busy", 10_000));
    let [ordinary, awkward] = ["quiet", "busy"].map(|seller| send(&service, 1, events(seller, 30)).median);
    compare("a webhook for a KYC entity with 10000 events, ms", ordinary, awkward);
    let [ordinary, awkward] =
        ["quiet", "busy"].map(|seller| median_millis(&service, &get(&format!("/v1/sellers/nuvei/{seller}"))));
    compare("reading that seller, ms", ordinary, awkward);
}

fn crowded_order(backend: Backend) {
    let service = crate::service(backend);
    let payments = |order: &'static str, count: usize| {
        (0..count).map(move |_| webhook("nexus", "payment.settled", &random_id(), order))
    };
    send(&service, CONNECTIONS, payments("crowded", 990));
    let [ordinary, awkward] = ["small", "crowded"].map(|order| send(&service, 1, payments(order, 9)).median);
    compare("a webhook for an order with 990 payments, ms", ordinary, awkward);
    let [ordinary, awkward] =
        ["small", "crowded"].map(|order| median_millis(&service, &get(&format!("/v1/orders/{order}"))));
    compare("reading that order, ms", ordinary, awkward);
}

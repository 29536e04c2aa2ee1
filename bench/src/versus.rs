//! This build's intake beside that of the binary that `PAYSTATE_OTHER` names, in turns. It shows what a change costs.

use paystate_tests::service::Backend;

use crate::measure::{CONNECTIONS, percentile, send};
use crate::mix::mix;

const ROUNDS: usize = 15;
const WEBHOOKS: usize = 6000;

pub fn versus(backend: Backend) {
    let Some(binary) = std::env::var_os("PAYSTATE_OTHER") else { return println!("PAYSTATE_OTHER is not set") };
    let (this, mut other) = (crate::service(backend), crate::configured(backend));
    other.start_with(other.program(binary).arg("serve"));
    let round = |_| {
        let webhooks = mix(WEBHOOKS, &mut Vec::new());
        let [this, other] = [&this, &other].map(|service| send(service, CONNECTIONS, webhooks.clone()).per_second);
        this / other
    };
    let ratios: Vec<f64> = (0..ROUNDS).map(round).collect();
    let [low, median, high] = [25, 50, 75].map(|percent| percentile(ratios.clone(), percent));
    println!("intake as a share of the other's: {median:.2}, with half of {ROUNDS} rounds from {low:.2} to {high:.2}");
}

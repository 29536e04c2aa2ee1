//! The service's API, as tests call it. Unless a role is named, it is the operator's.

use serde_json::{Value, json};

use crate::client::{Message, escape, request};
use crate::service::{Paystate, TOKEN};
use crate::{each, eventually, list, text};

/// A request with a role's token.
pub fn api(role: &str, method: &str, target: &str, body: &Value) -> Message {
    let body = if body.is_null() { String::new() } else { body.to_string() };
    request(method, target).with("authorization", format!("Bearer {TOKEN}{role}")).carrying(body)
}

impl Paystate {
    #[track_caller]
    pub fn send(&self, message: &Message) -> Message {
        message.exchange(self.port).unwrap_or_else(|error| panic!("{}: {error}\n{}", message.line, self.read("log")))
    }

    /// Gives the outcome.
    #[track_caller]
    pub fn deliver(&self, webhook: &Message) -> String {
        text(&self.send(webhook).ok()["outcome"]).to_owned()
    }

    #[track_caller]
    pub fn call(&self, method: &str, target: &str, body: &Value) -> Message {
        self.send(&api("operator", method, target, body))
    }

    #[track_caller]
    pub fn fetch(&self, target: &str) -> Message {
        self.call("GET", target, &Value::Null)
    }

    #[track_caller]
    pub fn get(&self, target: &str) -> Value {
        self.fetch(target).ok()
    }

    #[track_caller]
    pub fn post(&self, target: &str, body: Value) -> Value {
        self.call("POST", target, &body).ok()
    }

    /// Every page of a list.
    #[track_caller]
    pub fn all(&self, target: &str) -> Vec<Value> {
        let (mut items, mut after) = (Vec::new(), String::new());
        loop {
            let page =
                self.get(&format!("{target}{}limit=1000&after={after}", if target.contains('?') { '&' } else { '?' }));
            items.extend_from_slice(list(&page["items"]));
            let Some(next) = page["next"].as_str() else { return items };
            after = next.to_owned();
        }
    }

    #[track_caller]
    pub fn order(&self, reference: &str) -> Value {
        self.get(&format!("/v1/orders/{}", escape(reference)))
    }

    #[track_caller]
    pub fn register(&self, reference: &str, registration: Value) -> Value {
        self.call("PUT", &format!("/v1/orders/{}", escape(reference)), &registration).ok()
    }

    /// The order's effects, each as its name and status.
    #[track_caller]
    pub fn effects(&self, order: &str) -> Vec<String> {
        let effects = self.all(&format!("/v1/effects?order={}", escape(order)));
        effects.iter().map(|effect| format!("{} {}", text(&effect["name"]), text(&effect["status"]))).collect()
    }

    #[track_caller]
    pub fn await_effects(&self, order: &str, wanted: &[&str]) {
        crate::until(&format!("{order} has {wanted:?}"), || self.effects(order) == wanted);
    }

    #[track_caller]
    pub fn claim(&self, request: Value) -> Vec<Value> {
        list(&self.post("/v1/effects/claim", request)["items"]).to_vec()
    }

    #[track_caller]
    pub fn acknowledge(&self, effects: &[Value]) {
        self.post("/v1/effects/ack", json!({ "ids": each(effects, "id") }));
    }

    /// Gives the effect's status afterwards.
    #[track_caller]
    pub fn fail(&self, effect: &Value, error: &str) -> String {
        let target = format!("/v1/effects/{}/fail", text(&effect["id"]));
        text(&self.post(&target, json!({ "lease": effect["lease"], "error": error }))["status"]).to_owned()
    }

    /// Claims and acknowledges until nothing is due, and gives what was done.
    #[track_caller]
    pub fn work(&self) -> Vec<Value> {
        let rounds = std::iter::repeat_with(|| self.claim(json!({ "limit": 1000 }))).take_while(|due| !due.is_empty());
        rounds.inspect(|due| self.acknowledge(due)).flatten().collect()
    }

    /// The reasons of the open reviews.
    #[track_caller]
    pub fn reviews(&self) -> Vec<String> {
        each(&self.all("/v1/reviews?status=open"), "reason").into_iter().map(str::to_owned).collect()
    }

    #[track_caller]
    pub fn await_review(&self, reason: &str) -> Value {
        let open = || self.all("/v1/reviews?status=open").into_iter().find(|review| review["reason"] == reason);
        eventually(&format!("a review opens for {reason}"), open)
    }

    /// Decides the oldest open review with this reason.
    #[track_caller]
    pub fn resolve(&self, reason: &str, decision: &str) -> Message {
        let target = format!("/v1/reviews/{}/resolve", text(&self.await_review(reason)["id"]));
        self.call("POST", &target, &json!({ "decision": decision, "note": "Checked with the provider." }))
    }

    /// Signs in to the console, and gives the session's cookie.
    pub fn console_cookie(&self, role: &str) -> String {
        let signed_in = self.send(&request("POST", "/console/sign-in").carrying(format!("token={TOKEN}{role}")));
        signed_in.header("set-cookie").and_then(|cookie| cookie.split(';').next()).unwrap().to_owned()
    }

    pub fn log_size(&self) -> u64 {
        self.fetch("/v1/checkpoint").text().lines().nth(1).unwrap().parse().unwrap()
    }

    /// The value of the metric that has this name and labels.
    pub fn metric(&self, series: &str) -> Option<f64> {
        self.fetch("/metrics")
            .text()
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }
}

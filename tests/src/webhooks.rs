//! The fake providers. Every source of a test's service is named after its provider and has [`SECRET`].

use paystate_adapters::providers::{Sample, Signed, Source};
use paystate_adapters::time;
use paystate_domain::{Millis, Named, Provider};
use serde_json::Value;

use crate::client::{Message, request};

pub const SECRET: &str = "sender:a-secret-for-tests";
pub const NUVEI_URL: &str = "https://pay.example/hooks/nuvei";

pub fn source(provider: &str) -> Source {
    let source = Source::new(provider, Provider::parse(provider).unwrap(), vec![SECRET.into()]);
    Source { public_urls: vec![NUVEI_URL.to_owned()], ..source }
}

fn delivery(provider: &str, signed: Signed) -> Message {
    let request = request("POST", &format!("/webhooks/{provider}")).carrying(signed.body);
    signed.headers.into_iter().fold(request, |request, (name, value)| request.with(name, value))
}

/// Any body, signed as of `skew` from now.
pub fn signed_at(source: &Source, body: impl Into<Vec<u8>>, skew: Millis) -> Message {
    delivery(&source.name, source.sign(body.into(), time::now() + skew))
}

pub fn signed(provider: &str, body: impl Into<Vec<u8>>) -> Message {
    signed_at(&source(provider), body, 0)
}

/// A new event, such as `payout.processed`, for an amount of 25.00. `order` is the seller for Nuvei's payouts.
pub fn webhook_at(provider: &str, event: &str, id: &str, order: &str, now: Millis) -> Message {
    let sample = Sample { event: event.to_owned(), id: id.to_owned(), order: order.to_owned(), amount: None, now };
    delivery(provider, source(provider).sample(&sample))
}

pub fn webhook(provider: &str, event: &str, id: &str, order: &str) -> Message {
    webhook_at(provider, event, id, order, time::now())
}

/// News of the order's own Nexus payment, whose id is `PAY-<order>`.
pub fn nexus(state: &str, order: &str) -> Message {
    let event = source("nexus").event_called(state).unwrap_or_else(|| format!("payment.{state}"));
    webhook("nexus", &event, &format!("PAY-{order}"), order)
}

impl Message {
    pub fn provider(&self) -> &str {
        self.target().trim_start_matches("/webhooks/")
    }

    /// The webhook with a change to its JSON, signed again.
    pub fn edited(&self, edit: impl FnOnce(&mut Value)) -> Self {
        let mut body = self.json();
        edit(&mut body);
        signed(self.provider(), body.to_string())
    }

    /// The webhook with a change to its text, signed again.
    #[track_caller]
    pub fn replacing(&self, old: &str, new: &str) -> Self {
        crate::assert_says(&self.text(), old);
        signed(self.provider(), self.text().replace(old, new))
    }
}

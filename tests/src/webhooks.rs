//! The fake providers. Every source of a test's service is named after its provider and but for Adyen's has [`SECRET`].

use std::sync::LazyLock;

use paystate_adapters::providers::source::Source;
use paystate_adapters::providers::{Sample, Signed};
use paystate_adapters::time;
use paystate_domain::machine::Owner;
use paystate_domain::{Kind, Millis, Named, Provider};
use serde_json::Value;

use crate::client::{Message, request};

pub const SECRET: &str = "sender:a-secret-for-tests";
pub const ADYEN_KEY: &str = "00112233445566778899aabbccddeeff";
pub const NUVEI_URL: &str = "https://pay.example/hooks/nuvei";

/// The providers that send webhooks.
pub fn senders() -> Vec<&'static str> {
    Provider::ALL.iter().filter(|provider| provider.sends_webhooks()).map(|provider| provider.name()).collect()
}

/// The lines of a source's section. The custom one has an event, such as `refund.failed`, for each state of each kind.
pub fn settings(provider: &str) -> String {
    let rule = |kind: Kind| {
        let (label, names) = (kind.label(), kind.states().iter().map(|state| state.name()));
        let states = names.map(|name| format!("'{label}.{name}' = '{name}'")).collect::<Vec<_>>().join(", ");
        let owner = match kind.owner() {
            Owner::Order => "order = 'data.lines.0.order_ref', ",
            Owner::Payment => "payment = 'data.sale_id', ",
            _ => "",
        };
        format!(
            "{{ kind = '{label}', states = {{ {states} }}, id = 'data.id', {owner}minor_units = 'data.total', currency = 'data.currency' }}"
        )
    };
    let own = match provider {
        "nuvei" => format!("public_urls = ['{NUVEI_URL}']"),
        "adyen" => return format!("provider = 'adyen'\nsecrets = ['{ADYEN_KEY}']"),
        "paypal" => return format!("provider = 'paypal'\nwebhook_id = 'WH-OURS'\nsend_secret = '{SECRET}'"),
        "stripe" => "billing = true\nconnect = true".to_owned(),
        "custom" => format!(
            "signature = {{ header = 'Acme-Signature', layout = 'ts={{timestamp}};h1={{signature}}', signed = '{{timestamp}}:{{body}}' }}\n\
             event_id = 'id'\ntime = 'at'\nevent_type = 'type'\nignore = ['customer.*']\nevents = [{}]",
            Provider::Custom.kinds().map(rule).collect::<Vec<_>>().join(", ")
        ),
        _ => String::new(),
    };
    format!("provider = '{provider}'\nsecrets = ['{SECRET}']\n{own}")
}

pub fn source(provider: &str) -> Source {
    static SOURCES: LazyLock<Vec<Source>> = LazyLock::new(|| {
        let sections = senders().into_iter().map(|name| format!("[sources.{name}]\n{}\n", settings(name)));
        paystate::testing::sources_in(&sections.collect::<String>()).unwrap()
    });
    SOURCES.iter().find(|source| source.name == provider).unwrap().clone()
}

/// The provider's usual source, with another secret.
pub fn source_with_secret(provider: &str, secret: &str) -> Source {
    let mut source = source(provider);
    source.secrets = vec![secret.into()];
    source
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

//! Released items that have moved, or that the crate itself no longer uses.
#![allow(deprecated, reason = "this is where they live")]

use std::borrow::Cow;
use std::sync::Arc;

use paystate_domain::{Fact, Id, Kind, Lane, Millis, PaymentClass, Provider, Seq, State, Status};
use secrecy::SecretString;

use crate::providers::custom::{Additions, Declaration, Scheme};
use crate::providers::polling::{Api, Caller};
use crate::providers::{
    Headers, Misconfigured, Path, Reading, Refused, Sample, Settings, Signed, Trial, Verified, source,
};
use crate::record::Record;
use crate::store::{self, Kept, OrderIndex, Sql};

#[deprecated(note = "use `providers::polling`")]
pub mod pollers {
    pub use crate::providers::nexus::poller::confirm_fulfilment;
    pub use crate::providers::polling::{Api, CallFailed, Caller, Event, Found, Page, Poller, Rest, poller};
}

/// One configured account at a provider.
#[deprecated(note = "use `providers::source::Source`, which holds only its own provider's settings")]
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub provider: Provider,
    pub secrets: Vec<SecretString>,
    /// `None` takes the provider's default.
    pub tolerance_seconds: Option<i64>,
    pub order_prefix: String,
    pub hold_unregistered: bool,
    pub takeover_until: Option<Millis>,
    pub livemode: bool,
    pub public_urls: Vec<String>,
    pub account_owner_code: Option<String>,
    /// If set, another merchant's payment is not taken.
    pub merchant_did: Option<String>,
    /// How long an escrow is taken to last, where the provider gives no deadline.
    pub escrow_seconds: i64,
    /// Where a payment's object may name its order, for a provider with no one field for that.
    pub order_from: Path,
    /// For [`Provider::Custom`].
    pub declaration: Option<Arc<Declaration>>,
}

/// Each method hands over to today's source.
macro_rules! hand_over {
    ($($name:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {
        $(pub fn $name(&self, $($argument: $type),*) -> $output { self.current().$name($($argument),*) })*
    };
}

impl Source {
    /// A source with every optional setting at its default.
    pub fn new(name: &str, provider: Provider, secrets: Vec<SecretString>) -> Self {
        Self {
            name: name.to_owned(),
            provider,
            secrets,
            tolerance_seconds: None,
            order_prefix: String::new(),
            hold_unregistered: false,
            takeover_until: None,
            livemode: true,
            public_urls: Vec::new(),
            account_owner_code: None,
            merchant_did: None,
            escrow_seconds: 24 * 60 * 60,
            order_from: Path::parse(&["metadata.order_id", "client_reference_id"]).unwrap_or_default(),
            declaration: None,
        }
    }

    fn current(&self) -> source::Source {
        // With no declaration, nothing may verify.
        let secrets = if self.is_undeclared() { Vec::new() } else { self.secrets.clone() };
        let source = source::Source::configure(&self.name, self.provider, secrets, &mut Fields(self));
        let mut source = source.expect("its fields are of the right types");
        source.tolerance_seconds = self.tolerance_seconds;
        source.order_prefix = self.order_prefix.clone();
        source.hold_unregistered = self.hold_unregistered;
        source.takeover_until = self.takeover_until;
        source
    }

    fn is_undeclared(&self) -> bool {
        self.provider == Provider::Custom && self.declaration.is_none()
    }

    pub fn check(&self, api: Option<&Api>) -> Result<(), Misconfigured> {
        if self.is_undeclared() {
            return Err(Misconfigured { key: "signature", problem: "is missing".to_owned() });
        }
        self.current().check(api)
    }

    pub fn verify<'a>(
        &'a self,
        headers: &'a dyn Headers,
        body: &'a [u8],
        now: Millis,
    ) -> Result<Verified<'a>, Refused> {
        Verified::check(Cow::Owned(self.current()), headers, body, now)
    }

    pub fn recall<'a>(&'a self, record: &'a Record) -> Option<Verified<'a>> {
        Verified::recall(Cow::Owned(self.current()), record)
    }

    pub fn recover(&self, kept: &Kept) -> Option<Reading> {
        self.current().recover(kept)?.into_iter().next().map(without_particulars)
    }

    hand_over! {
        reference(given: &str) -> String;
        fact(status: Status, id: Id, now: Millis) -> Fact;
        worth_keeping(headers: &dyn Headers, body: &[u8], now: Millis, span: Millis) -> Option<Kept>;
        names_in(record: &Record) -> (Option<Kind>, Option<String>, Option<String>);
        trial(body: &[u8], now: Millis) -> Trial;
        advice(api: Option<&Api>) -> Option<&'static str>;
        events() -> Vec<String>;
        event(state: State) -> String;
        event_called(given: &str) -> Option<String>;
        sample_id(event: &str, order: &str) -> String;
        sign(body: Vec<u8>, now: Millis) -> Signed;
        sample(sample: &Sample) -> Signed;
    }
}

struct Fields<'a>(&'a Source);

impl Settings for Fields<'_> {
    fn text(&mut self, key: &str) -> Result<Option<String>, String> {
        Ok(match key {
            "merchant_did" => self.0.merchant_did.clone(),
            "account_owner_code" => self.0.account_owner_code.clone(),
            // This struct has no field for it, and no signature matches an empty one.
            "webhook_id" => Some(String::new()),
            _ => None,
        })
    }

    fn texts(&mut self, key: &str) -> Result<Option<Vec<String>>, String> {
        Ok((key == "public_urls").then(|| self.0.public_urls.clone()))
    }

    fn flag(&mut self, key: &str) -> Result<Option<bool>, String> {
        Ok((key == "livemode" && self.0.provider != Provider::Custom).then_some(self.0.livemode))
    }

    fn span(&mut self, key: &str) -> Result<Option<Millis>, String> {
        Ok((key == "escrow_seconds").then_some(self.0.escrow_seconds * 1000))
    }

    fn path(&mut self, key: &str) -> Result<Option<Path>, String> {
        Ok((key == "order_from").then(|| self.0.order_from.clone()))
    }

    fn contents(&mut self, _: &str) -> Result<Option<Vec<SecretString>>, String> {
        Ok(None)
    }

    fn problem(&self, key: &str, problem: &str) -> String {
        format!("{key} {problem}")
    }

    fn declaration(&mut self) -> Result<(Declaration, Additions), String> {
        let scheme = Scheme::standard_webhooks();
        let empty = Declaration { scheme, event_id: None, event_type: None, ignore: Vec::new(), rules: Vec::new() };
        let declaration = self.0.declaration.as_deref().cloned().unwrap_or(empty);
        let mut additions = Additions::default();
        additions.rules.resize_with(declaration.rules.len(), Default::default);
        Ok((declaration, additions))
    }
}

/// A released caller knows a fact only as `Content::Fact`.
fn without_particulars(mut reading: Reading) -> Reading {
    if let Some(fact) = reading.report.content.fact() {
        reading.report.content = paystate_domain::Content::Fact(fact.clone());
    }
    reading
}

impl Verified<'_> {
    #[deprecated(note = "use `readings`, since a request may tell of several things")]
    pub fn read(&self, now: Millis) -> Reading {
        without_particulars(self.readings(now).swap_remove(0))
    }
}

impl Caller {
    #[deprecated(note = "use `Caller::to`")]
    pub fn new(source: Source, api: Api) -> Result<Self, String> {
        Self::to(source.current(), api)
    }
}

impl dyn Sql + '_ {
    #[deprecated(note = "use `due`")]
    pub async fn queue(&mut self, lanes: &[(Lane, Millis)], now: Millis, limit: usize) -> store::Result<Vec<Seq>> {
        Ok(self.due(lanes, now, limit).await?.into_iter().take(limit).map(|(_, _, case)| case).collect())
    }

    #[deprecated(note = "use `orders_where`")]
    pub async fn orders(&mut self, classes: &[PaymentClass], after: Seq, limit: usize) -> store::Result<Vec<Seq>> {
        let ids = after.saturating_add(1)..Seq::MAX;
        self.orders_where(&OrderIndex { classes, ids, source: None, waits: &[], newest_first: false }, limit).await
    }
}

#[cfg(feature = "sqlx")]
impl From<sqlx::Error> for store::StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Unavailable(error.as_database_error().map_or_else(|| error.to_string(), |own| own.message().to_owned()))
    }
}

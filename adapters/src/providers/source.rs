//! One configured account at a provider, and the verifying of its requests.

use std::borrow::Cow;
use std::sync::Arc;

use paystate_domain::{Fact, Id, Key, Millis, Provider, State, Status};
use secrecy::SecretString;

use super::{Adapter, Headers, Proof, Reading, RefusalCode, Refused, Settings, Verified, json, profile};
use crate::record::Record;
use crate::store::Kept;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Source {
    pub name: String,
    pub provider: Provider,
    pub secrets: Vec<SecretString>,
    /// `None` takes the provider's default.
    pub tolerance_seconds: Option<i64>,
    pub order_prefix: String,
    pub hold_unregistered: bool,
    pub takeover_until: Option<Millis>,
    pub(super) adapter: Arc<dyn Adapter>,
}

impl Source {
    /// A source with the provider's own settings, and every other at its default. An error is that of `settings`.
    pub fn configure(
        name: &str,
        provider: Provider,
        secrets: Vec<SecretString>,
        settings: &mut dyn Settings,
    ) -> Result<Self, String> {
        Ok(Self {
            name: name.to_owned(),
            provider,
            secrets,
            tolerance_seconds: None,
            order_prefix: String::new(),
            hold_unregistered: false,
            takeover_until: None,
            adapter: (profile(provider).configure)(settings)?,
        })
    }

    /// The business's reference for one that the provider gave.
    pub fn reference(&self, given: &str) -> String {
        [&self.order_prefix, given].concat()
    }

    /// A bare fact, marked with the source's policies as they stand now.
    pub fn fact(&self, status: Status, id: Id, now: Millis) -> Fact {
        let takeover = self.takeover_until.is_some_and(|until| now < until);
        let escrow = if status.state().is_some_and(State::is_releasable) { self.adapter.escrow() } else { None };
        Fact { hold: self.hold_unregistered, takeover, escrow, ..Fact::new(status, id) }
    }

    /// Call it before [`Source::verify`]. It may take seconds, if it has a certificate to fetch.
    pub fn prepare(&self, headers: &dyn Headers) -> impl Future<Output = Result<(), Refused>> + Send + use<> {
        let preparing = self.adapter.prepare(headers);
        async move {
            match preparing {
                Some(preparing) => preparing.await,
                None => Ok(()),
            }
        }
    }

    /// The signature is checked before the time, so a stale time is reported only for a genuine webhook.
    pub fn verify<'a>(
        &'a self,
        headers: &'a dyn Headers,
        body: &'a [u8],
        now: Millis,
    ) -> Result<Verified<'a>, Refused> {
        Verified::check(Cow::Borrowed(self), headers, body, now)
    }

    pub(super) fn check_time(&self, proof: &Proof, now: Millis) -> Result<(), Refused> {
        let tolerance = self.tolerance_seconds.or(self.adapter.default_tolerance_seconds());
        let Some((time, tolerance)) = proof.time.zip(tolerance) else { return Ok(()) };
        let seconds = time.abs_diff(now) / 1000;
        if seconds <= tolerance.unsigned_abs() {
            return Ok(());
        }
        let side = if time < now { "behind" } else { "ahead of" };
        let cause = format!("the signed time is {seconds} s {side} our clock, and tolerance_seconds is {tolerance}");
        Err(Refused { code: RefusalCode::OutOfTolerance, cause })
    }

    /// A request that another secret might verify: its signature is well formed and in time, and matches none of today's.
    /// One that carries credentials in place of a signature is never kept.
    pub fn worth_keeping(&self, headers: &dyn Headers, body: &[u8], now: Millis, span: Millis) -> Option<Kept> {
        let proof = self.adapter.verify(self, headers, body).ok()?;
        if proof.genuine.is_ok() || self.check_time(&proof, now).is_err() || proof.headers.is_empty() {
            return None;
        }
        let mentions = self.first_snapshot(&json::decode(body), &proof.headers).mentions(self);
        let about = mentions.map(|key| key.as_ref().map(Key::prefix));
        Some(Kept { came: now, expires: now + span, about, record: Record::of_body(&proof.headers, body) })
    }

    /// Verifies a kept request against today's secrets, as of when it came.
    pub fn recover(&self, kept: &Kept) -> Option<Vec<Reading>> {
        let (headers, body) = kept.record.as_body()?;
        Some(self.verify(&headers, body, kept.came).ok()?.readings(kept.came))
    }

    /// A webhook that was verified when it entered the log. `None` if its record is erased.
    pub fn recall<'a>(&'a self, record: &'a Record) -> Option<Verified<'a>> {
        Verified::recall(Cow::Borrowed(self), record)
    }
}

//! Nerve's objects, one at a time. Its documentation shows no list of purchases.

use async_trait::async_trait;
use paystate_domain::{Kind, Millis};
use reqwest::RequestBuilder;

use crate::providers::polling::{Api, CallFailed, Caller, Found, Page, Poller};

pub(super) struct Objects;

#[async_trait]
impl Poller for Objects {
    /// Nerve states no limit.
    fn calls_per_minute(&self) -> u32 {
        60
    }

    fn authorize(&self, request: RequestBuilder, token: &str) -> RequestBuilder {
        match token.split_once(':') {
            Some((user, password)) => request.basic_auth(user, Some(password)),
            None => request.bearer_auth(token),
        }
    }

    fn can_list(&self, _: &Api) -> bool {
        false
    }

    async fn ask(&self, caller: &Caller, kind: Kind, id: &str) -> Result<Option<Found>, CallFailed> {
        let Some(text) = caller.get(&[&kind.label().replace('_', "-"), id], &[]).await? else { return Ok(None) };
        caller.answer(id, &text, kind)
    }

    async fn list(&self, _: &Caller, _: Millis, _: Option<&str>) -> Result<Page, CallFailed> {
        Err("Nerve has no list of purchases".to_owned().into())
    }
}

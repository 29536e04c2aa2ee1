//! The providers' own APIs: asking where an entity stands, listing payments, and asking for an escrow.
//!
//! Each method makes exactly one call, so the caller can keep within the provider's rate limit.

use std::time::Duration;

use async_trait::async_trait;
use paystate_domain::{Fact, Kind, Millis, Provider};
use reqwest::{Method, RequestBuilder, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::json::{self, Object};
use super::source::Source;
use super::{Reading, profile};
use crate::record::{Details, Record, Records};
use crate::{http, time};

const TIMEOUT: Duration = Duration::from_secs(15);
const MAX_ANSWER_BYTES: usize = 4 << 20;

/// A source's API settings.
#[derive(Clone, Debug)]
pub struct Api {
    pub url: Url,
    pub token: Option<SecretString>,
    pub merchant_did: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct CallFailed {
    pub cause: String,
    /// Set if the provider asks every caller to wait.
    pub pause: Option<Millis>,
}

impl From<String> for CallFailed {
    fn from(cause: String) -> Self {
        Self { cause, pause: None }
    }
}

/// One entity as the API gave it.
#[derive(Debug)]
pub struct Found {
    pub fact: Fact,
    pub records: Records,
    pub created_at: Option<Millis>,
}

/// One event from a provider's list of those that it has sent, read as its webhook would be.
#[derive(Debug)]
pub struct Event {
    pub reading: Reading,
    pub at: Millis,
    /// When the object that it is about was created.
    pub began_at: Millis,
}

/// One page of payments or of events, newest first.
#[derive(Debug, Default)]
pub struct Page {
    pub found: Vec<Found>,
    /// For each row that could not be read: when it was created, and why not.
    pub unreadable: Vec<(Option<Millis>, String)>,
    pub rest: Rest,
    pub events: Vec<Event>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub enum Rest {
    #[default]
    Nothing,
    Cursor(String),
    /// There are more payments, and the API offers no way to reach them.
    Unreachable,
}

#[async_trait]
pub trait Poller: Send + Sync {
    /// Calls a minute that stay within the provider's limit.
    fn calls_per_minute(&self) -> u32;

    /// The pause between sweeps, unless the source sets one.
    fn usual_pause(&self) -> Millis {
        60_000
    }

    /// Whether [`Poller::list`] gives nothing older than it is asked for, and its cursors last.
    /// A sweep then reads to the end, however many pages and restarts that takes.
    fn list_keeps_to_its_span(&self) -> bool {
        false
    }

    /// Whether the API answers only with an `api_token`.
    fn needs_token(&self) -> bool {
        true
    }

    /// Adds the source's `api_token` to a request.
    fn authorize(&self, request: RequestBuilder, token: &str) -> RequestBuilder {
        request.bearer_auth(token)
    }

    /// Whether [`Poller::ask`] exists. If not, an entity is looked for in the list.
    fn can_ask(&self) -> bool {
        true
    }

    fn can_list(&self, api: &Api) -> bool;

    /// `None` if the provider does not know the entity, or it is another merchant's.
    async fn ask(&self, caller: &Caller, kind: Kind, id: &str) -> Result<Option<Found>, CallFailed>;

    /// The payments created at or after `since`. Older ones may come too.
    async fn list(&self, caller: &Caller, since: Millis, cursor: Option<&str>) -> Result<Page, CallFailed>;

    /// Tells the provider that a payment's order is fulfilled, so that it releases the money.
    async fn confirm(&self, _: &Caller, _id: &str, _: &Details) -> Result<(), CallFailed> {
        Err("this provider takes no confirmation".to_owned().into())
    }
}

/// `None` for a provider that is never polled.
pub fn poller(provider: Provider) -> Option<&'static dyn Poller> {
    profile(provider).poller
}

/// A client for one source's API.
pub struct Caller {
    pub(super) source: Source,
    pub(super) api: Api,
    client: reqwest::Client,
}

impl Caller {
    pub fn to(source: Source, api: Api) -> Result<Self, String> {
        Ok(Self { client: http::client(&api.url, TIMEOUT)?, source, api })
    }

    pub(super) fn request(&self, method: Method, path: &[&str], query: &[(&str, &str)]) -> RequestBuilder {
        let mut url = self.api.url.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        let request = self.client.request(method, url);
        match self.api.token.as_ref().zip(poller(self.source.provider)) {
            Some((token, poller)) => poller.authorize(request, token.expose_secret()),
            None => request,
        }
    }

    /// The answer's text, or `None` for a 404.
    pub(super) async fn send(&self, request: RequestBuilder) -> Result<Option<String>, CallFailed> {
        let answer = http::call(request, MAX_ANSWER_BYTES).await?;
        match (answer.status, answer.body) {
            (StatusCode::NOT_FOUND, _) => Ok(None),
            (status, Some(body)) if status.is_success() => Ok(Some(json::decode(&body).into_owned())),
            (status, None) if status.is_success() => Err("the answer broke off or was too long".to_owned().into()),
            (status, _) => {
                // Nexus counts calls by the minute and sends no Retry-After.
                let pause = answer.retry_after.or((status == StatusCode::TOO_MANY_REQUESTS).then_some(60_000));
                Err(CallFailed { cause: format!("the provider answered {status}"), pause })
            }
        }
    }

    pub(super) async fn get(&self, path: &[&str], query: &[(&str, &str)]) -> Result<Option<String>, CallFailed> {
        self.send(self.request(Method::GET, path, query)).await
    }

    /// Reads one row. Only the row is kept as the entry's body, so it shows no other order.
    fn found(&self, raw: &str, kind: Kind) -> Result<Option<Found>, String> {
        let row = Object::parse(raw)?;
        let Some(snapshot) = self.source.adapter.read_polled(kind, &row).filter(|snapshot| !snapshot.wrong_mode) else {
            return Ok(None);
        };
        Ok(Some(Found {
            fact: snapshot.fact(&self.source, time::now()).map_err(|unreadable| unreadable.cause)?,
            records: Records { body: Some(Record::of_body(&[], raw.as_bytes())), details: snapshot.details.seal() },
            created_at: created_at(&row),
        }))
    }

    /// Reads the answer to a question about `id`.
    pub(super) fn answer(&self, id: &str, raw: &str, kind: Kind) -> Result<Option<Found>, CallFailed> {
        match self.found(raw, kind)? {
            Some(found) if &*found.fact.id != id => Err("the answer is about another entity".to_owned().into()),
            found => Ok(found),
        }
    }

    pub(super) fn page(&self, rows: &[&str], kind: Kind) -> Page {
        let mut page = Page::default();
        for row in rows {
            match self.found(row, kind) {
                Ok(found) => page.found.extend(found),
                Err(cause) => page.unreadable.push((Object::parse(row).ok().as_ref().and_then(created_at), cause)),
            }
        }
        page
    }
}

fn created_at(row: &Object) -> Option<Millis> {
    time::parse(&row.text("created_at")?)
}

/// A list's envelope, and the rows under `field`.
pub(super) fn listed<'a>(text: Option<&'a str>, field: &str) -> Result<(Object<'a>, Vec<&'a str>), String> {
    let envelope = Object::parse(text.ok_or("the provider answered 404 Not Found")?)?;
    let rows = envelope.array(field).ok_or_else(|| format!("the answer has no {field} list"))?;
    Ok((envelope, rows))
}

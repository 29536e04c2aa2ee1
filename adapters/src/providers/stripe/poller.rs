//! Stripe's list of events, which reaches 30 days back.
//!
//! A call can name twenty types, and we read more. A second call would double the reads of a quiet account, so a
//! sweep names none, and passes over what no rule needs.

use std::borrow::Cow;

use async_trait::async_trait;
use paystate_domain::{Content, Kind, Millis};

use super::fields::created;
use crate::providers::Verified;
use crate::providers::json::Object;
use crate::providers::polling::{Api, CallFailed, Caller, Event, Found, Page, Poller, Rest, listed};
use crate::time;

pub(super) struct EventList;

const REACH: Millis = 30 * 24 * 60 * 60 * 1000;

/// These only tell of a basket that may yet be abandoned.
const EARLY_TYPES: [&str; 2] = ["payment_intent.created", "payment_intent.requires_action"];

fn add(page: &mut Page, caller: &Caller, row: &str) {
    let envelope = Object::parse_any_depth(row).unwrap_or_default();
    if envelope.word("type").is_some_and(|event| EARLY_TYPES.contains(&event.as_str())) {
        return;
    }
    for reading in Verified::trust(Cow::Borrowed(&caller.source), Vec::new(), row.as_bytes()).readings(time::now()) {
        match (&reading.report.content, created(&envelope)) {
            _ if reading.report.wrong_mode => {}
            (Content::Needless(_), _) => {}
            (Content::Unrecognized(why), at) => page.unreadable.push((at, why.cause.clone())),
            (Content::Fact(_) | Content::Detailed(..), None) => {
                page.unreadable.push((None, "the event has no readable time".to_owned()))
            }
            (Content::Fact(_) | Content::Detailed(..), Some(at)) => {
                let began_at = created(&envelope.object("data").object("object")).unwrap_or(at);
                page.events.push(Event { reading, at, began_at });
            }
        }
    }
}

#[async_trait]
impl Poller for EventList {
    /// A fifth of what test mode allows, since the shop's own calls share the limit.
    fn calls_per_minute(&self) -> u32 {
        300
    }

    /// A small account may make 10,000 reads a month.
    fn usual_pause(&self) -> Millis {
        300_000
    }

    fn list_keeps_to_its_span(&self) -> bool {
        true
    }

    fn can_ask(&self) -> bool {
        false
    }

    fn can_list(&self, _: &Api) -> bool {
        true
    }

    async fn ask(&self, _: &Caller, _: Kind, _: &str) -> Result<Option<Found>, CallFailed> {
        Err("Stripe is only swept".to_owned().into())
    }

    async fn list(&self, caller: &Caller, since: Millis, cursor: Option<&str>) -> Result<Page, CallFailed> {
        let from = (since / 1000).to_string();
        let query = [("limit", "100"), ("created[gte]", &from)].into_iter();
        let query: Vec<_> = query.chain(cursor.map(|last| ("starting_after", last))).collect();
        let text = caller.get(&["v1", "events"], &query).await?;
        let (envelope, rows) = listed(text.as_deref(), "data")?;
        let last = rows.last().and_then(|row| Object::parse_any_depth(row)?.text("id"));
        let rest = match (envelope.flag("has_more"), last) {
            (Ok(Some(false)), _) if since >= time::now() - REACH => Rest::Nothing,
            (Ok(Some(true)), Some(last)) if Some(&*last) != cursor => Rest::Cursor(last.into_owned()),
            _ => Rest::Unreachable,
        };
        let mut page = Page { rest, ..Page::default() };
        for row in rows.iter() {
            add(&mut page, caller, row);
        }
        Ok(page)
    }
}

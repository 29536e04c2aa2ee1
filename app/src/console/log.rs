//! The log, newest first, since that is where a person looks.

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::store::Sql;
use paystate_domain::{Entry, EntryType, Named, Outcome, Seq};

use super::links;
use super::page::{self, clock};
use super::session::Session;
use super::tone::Tone;
use crate::error::Result;
use crate::filters::LogFilter;
use crate::views::{self, EventView};

const PAGE: usize = 50;

/// A filter has no index, so one page looks at this many entries at most, a stride at a time.
const STRIDES: (usize, usize) = (20, 500);

#[derive(Template)]
#[template(path = "log.html")]
struct Log<'a> {
    session: &'a Session,
    order: Option<&'a str>,
    events: Vec<EventView>,
    next: Option<Seq>,
}

/// The next entries before one that may match, newest first.
async fn candidates(sql: &mut dyn Sql, filter: &LogFilter<'_>, order: Option<&str>, before: Seq) -> Result<Vec<Seq>> {
    Ok(match (order, filter.outcome.filter(|outcome| outcome.is_refusal())) {
        (Some(order), _) => views::order_history(sql, order)
            .await?
            .into_iter()
            .rev()
            .filter(|seq| *seq < before)
            .take(STRIDES.1)
            .collect(),
        (None, Some(outcome)) => sql.refused(outcome, filter.source, before, STRIDES.1).await?,
        (None, None) => (1..before.min(sql.head().await?.tree.size() + 1)).rev().take(STRIDES.1).collect(),
    })
}

pub(super) async fn log(session: Session) -> HttpResponse {
    let work = async {
        let (filter, order) = (LogFilter::read(&session.params)?, session.params.text("order"));
        let (mut sql, mut entries) = (session.service.reader().await?, Vec::<Entry>::new());
        let mut next = Some(session.params.number("before", 1..=u64::MAX)?.unwrap_or(u64::MAX));
        for _ in 0..STRIDES.0 {
            let Some(before) = next.filter(|_| entries.len() <= PAGE) else { break };
            let seqs = candidates(&mut *sql, &filter, order, before).await?;
            entries.extend(sql.entries(&seqs).await?.into_iter().rev().filter(|entry| filter.matches(entry)));
            next = seqs.get(STRIDES.1 - 1).copied();
        }
        if entries.len() > PAGE {
            entries.truncate(PAGE);
            next = entries.last().map(|last| last.seq);
        }
        page::ok(&Log { session: &session, order, events: views::event_views(&mut *sql, &entries).await?, next })
    };
    session.show(work.await)
}

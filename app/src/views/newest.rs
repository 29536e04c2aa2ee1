//! The log, newest first and narrowed by a filter.

use paystate_adapters::store::{Result, Sql};
use paystate_domain::{Entry, Seq};

use super::event::order_history;
use super::{EventView, List, event_views};
use crate::filters::LogFilter;

/// A filter has no index, so one page looks at so many strides of so many entries at most.
const MOST_STRIDES: usize = 20;
const STRIDE: usize = 500;

/// The next entries before one that may match, newest first.
async fn candidates(sql: &mut dyn Sql, filter: &LogFilter<'_>, order: Option<&str>, before: Seq) -> Result<Vec<Seq>> {
    if let Some(order) = order {
        let history = order_history(sql, order).await?;
        return Ok(history.into_iter().rev().filter(|seq| *seq < before).take(STRIDE).collect());
    }
    match filter.outcome {
        Some(outcome) if outcome.is_refusal() => sql.refused(outcome, filter.source, before, STRIDE).await,
        _ => Ok((1..before.min(sql.head().await?.tree.size() + 1)).rev().take(STRIDE).collect()),
    }
}

pub(crate) async fn newest_events(
    sql: &mut dyn Sql,
    filter: &LogFilter<'_>,
    order: Option<&str>,
    before: Seq,
    limit: usize,
) -> Result<List<EventView>> {
    let mut entries: Vec<Entry> = Vec::new();
    let within = sql.entries_within(&filter.span).await?;
    let mut next = Some(before.min(within.end));
    for _ in 0..MOST_STRIDES {
        let Some(before) = next else { break };
        let seqs = candidates(sql, filter, order, before).await?;
        entries.extend(sql.entries(&seqs).await?.into_iter().rev().filter(|entry| filter.matches(entry)));
        next = seqs.get(STRIDE - 1).copied().filter(|last| *last > within.start);
        if entries.len() > limit {
            entries.truncate(limit);
            next = entries.last().map(|last| last.seq);
            break;
        }
    }
    Ok(List { items: event_views(sql, &entries).await?, next: next.map(|seq| seq.to_string()) })
}

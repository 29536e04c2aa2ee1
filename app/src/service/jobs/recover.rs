//! Taking in the webhooks that a wrong setting ignored, and then those that a wrong secret refused.

use paystate_adapters::providers::source::Source;
use paystate_adapters::store::{Result, Sql};
use paystate_domain::{Content, Key, Ledger, Millis, Report};

use super::page::{Item, Page, Phase, Place};
use super::{Fate, Job};
use crate::service::reread::{read_again, reread};
use crate::writer::commands::Webhook;

/// Few enough that a page of the largest bodies is still small.
pub(super) const BODIES_PER_PAGE: usize = 16;

/// The turn that counts a source's refused requests which found no room, since its last recovery.
pub(crate) fn dropped_turn(source: &str) -> String {
    format!("dropped:{source}")
}

pub(super) async fn page(sql: &mut dyn Sql, sources: &[Source], job: &Job, name: &str, limit: usize) -> Result<Page> {
    let Some(source) = sources.iter().find(|source| source.name == name) else {
        return Ok(Page::failure(format!("the source {name} is no longer configured")));
    };
    let limit = limit.min(BODIES_PER_PAGE);
    let mut page = match job.place.phase {
        Phase::Log => ignored_page(sql, source, job, limit).await?,
        _ => kept_page(sql, source, job, limit).await?,
    };
    let keys: Vec<Key> = page.items.iter().filter_map(|(item, _)| item.dedupe_key()).collect();
    let used = sql.used_keys(&keys).await?;
    for (item, fate) in &mut page.items {
        if item.dedupe_key().is_some_and(|key| used.contains(&key)) {
            *fate = Fate::Duplicate;
        }
    }
    Ok(page)
}

impl Item {
    pub(super) fn dedupe_key(&self) -> Option<Key> {
        match self {
            Self::Kept { key, .. } => Some(*key),
            Self::Ignored(reread) => Some(Ledger::reread_key(reread.webhook)),
            _ => None,
        }
    }
}

fn expected(report: &Report) -> Fate {
    match report.content {
        Content::Needless(_) => Fate::Needless,
        _ if report.wrong_mode => Fate::StillRefused,
        Content::Unrecognized(_) => Fate::Unreadable,
        Content::Fact(_) | Content::Detailed(..) => Fate::Done,
    }
}

async fn ignored_page(sql: &mut dyn Sql, source: &Source, job: &Job, limit: usize) -> Result<Page> {
    let mut seqs = sql.ignored(&source.name, job.place.after, limit).await?;
    seqs.retain(|seq| *seq <= job.up_to);
    let next = seqs.get(limit - 1).map_or(Place::at(Phase::Kept, 0), |last| Place::at(Phase::Log, *last));
    let mut page = Page { next, ..Page::default() };
    let entries = sql.entries(&seqs).await?;
    let bodies = sql.bodies(seqs).await?;
    for entry in &entries {
        let Ok(reading) = read_again(std::slice::from_ref(source), entry, bodies.get(&entry.seq)) else {
            page.fates.push(if entry.fact.is_some() { Fate::Erased } else { Fate::Needless });
            continue;
        };
        if reading.report.is_needless() {
            page.fates.push(Fate::Needless);
            continue;
        }
        // Under a key that had carried something else, it may be forged.
        let is_first = entry.key == Some(reading.report.key);
        match reread(entry.seq, reading, &job.actor) {
            Ok(command) if is_first => page.items.push((Item::Ignored(Box::new(command)), Fate::Done)),
            _ => page.fates.push(Fate::StillRefused),
        }
    }
    Ok(page)
}

/// A kept request has no entry, so it is covered if it came before the first entry that is not.
async fn end_of_preview(sql: &mut dyn Sql, job: &Job) -> Result<Millis> {
    Ok(sql.entries(&[job.up_to + 1]).await?.pop().map_or(Millis::MAX, |entry| entry.at))
}

async fn kept_page(sql: &mut dyn Sql, source: &Source, job: &Job, limit: usize) -> Result<Page> {
    let kept = sql.kept_after(Some(&source.name), job.place.after, limit).await?;
    let end = end_of_preview(sql, job).await?;
    let mut page =
        Page { next: kept.get(limit - 1).and_then(|(last, _)| Place::at(Phase::Kept, *last)), ..Page::default() };
    for (id, kept) in kept.iter().filter(|(_, kept)| kept.came <= end) {
        let preparing = kept.record.as_body().map(|(headers, _)| source.prepare(&headers));
        if let Some(preparing) = preparing {
            // If it fails, the request is still refused, and stays for the next recovery.
            let _ = preparing.await;
        }
        let Some(readings) = source.recover(kept) else {
            page.fates.push(Fate::StillRefused);
            continue;
        };
        // A batch counts as its first item that can be taken.
        let leading = readings.iter().find(|reading| expected(&reading.report) == Fate::Done).unwrap_or(&readings[0]);
        let key = leading.report.key;
        let fate = expected(&leading.report);
        page.items.push((Item::Kept { id: *id, key, webhook: Webhook::new(readings, None) }, fate));
    }
    Ok(page)
}

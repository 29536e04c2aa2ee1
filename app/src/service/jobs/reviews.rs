//! Deciding reviews in bulk. Accepting an `unrecognized` one first reads each of its webhooks again.

use std::ops::RangeInclusive;

use paystate_adapters::providers::source::Source;
use paystate_adapters::record::Records;
use paystate_adapters::store::{Result, Sql, StoredReview};
use paystate_domain::{Decision, Position, Reason, Review, ReviewStatus, Seq};
use serde::{Deserialize, Serialize};

use super::page::{Item, Page, Phase, Place};
use super::recover::BODIES_PER_PAGE;
use super::{Fate, Job};
use crate::service::reread::{is_to_be_ignored, read_again, reread};
use crate::writer::commands::Resolve;

/// How far one review's webhooks have been read again.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Rereading {
    after: Seq,
    read: u32,
    unreadable: u32,
}

pub(super) async fn page(
    sql: &mut dyn Sql,
    sources: &[Source],
    job: &Job,
    reason: Reason,
    decision: Decision,
    among: RangeInclusive<Position>,
    limit: usize,
) -> Result<Page> {
    let after = Position(job.place.after.max(among.start().0.saturating_sub(1)));
    let mut open = sql.reviews_for(reason, &[ReviewStatus::Open], after, limit).await?;
    open.retain(|stored| among.contains(&stored.review.position) && stored.review.position.seq() <= job.up_to);
    if let (Reason::Unrecognized, Decision::Accept, Some(first)) = (reason, decision, open.first()) {
        return reread_page(sql, sources, job, first, limit.min(BODIES_PER_PAGE)).await;
    }
    let mut page = Page {
        next: open.get(limit - 1).and_then(|last| Place::at(Phase::Log, last.review.position.0)),
        ..Page::default()
    };
    let refunded =
        if decision == Decision::Refund { open.iter().map(|stored| stored.case).collect() } else { Vec::new() };
    let cases = sql.readable_cases(refunded).await?;
    for stored in &open {
        if cases.get(stored.case).is_some_and(|case| stored.review.if_refunded(case).is_none()) {
            page.fates.push(Fate::NoRefund);
        } else if (reason, decision) == (Reason::KeyReused, Decision::Accept)
            && is_of_wrong_mode(sql, sources, stored.review.position).await?
        {
            page.fates.push(Fate::WrongMode);
        } else {
            page.items.push((resolve(job, stored, decision, None), Fate::Done));
        }
    }
    Ok(page)
}

pub(super) async fn dismissed_page(sql: &mut dyn Sql, job: &Job, reason: Reason, limit: usize) -> Result<Page> {
    let dismissed = sql.reviews_for(reason, &[ReviewStatus::Dismissed], Position(job.place.after), limit).await?;
    let next = dismissed.get(limit - 1).and_then(|last| Place::at(Phase::Log, last.review.position.0));
    let mut page = Page { next, ..Page::default() };
    let cases = sql.readable_cases(dismissed.iter().map(|stored| stored.case).collect()).await?;
    for stored in dismissed.iter().filter(|stored| stored.closed_by <= Some(job.up_to)) {
        let is_it = |review: &Review| review.position == stored.review.position;
        if cases.get(stored.case).is_some_and(|case| case.reconsiderable().any(is_it)) {
            page.items.push((resolve(job, stored, Decision::Accept, None), Fate::Done));
        } else {
            page.fates.push(Fate::Final);
        }
    }
    Ok(page)
}

/// Whether the webhook that opened a review is one that must never be taken.
pub(crate) async fn is_of_wrong_mode(sql: &mut dyn Sql, sources: &[Source], review: Position) -> Result<bool> {
    let seq = review.seq();
    let bodies = sql.bodies(vec![seq]).await?;
    Ok(sql.entries(&[seq]).await?.iter().any(|entry| is_to_be_ignored(sources, entry, bodies.get(&seq))))
}

fn resolve(job: &Job, stored: &StoredReview, decision: Decision, reread: Option<u32>) -> Item {
    // A re-reading's own count shows whether its review has grown.
    let seen = if reread.is_some() { None } else { Some(job.up_to) };
    // Each entry's note has a salt of its own.
    let note = Records::note(&job.note);
    Item::Resolve(Resolve {
        case: stored.case,
        review: stored.review.position,
        decision,
        reread,
        seen,
        note,
        actor: job.actor.clone(),
    })
}

/// The next webhooks of one review, or once they are all read, its acceptance.
async fn reread_page(
    sql: &mut dyn Sql,
    sources: &[Source],
    job: &Job,
    stored: &StoredReview,
    limit: usize,
) -> Result<Page> {
    let position = stored.review.position;
    // If someone has decided the review that it was in, this is another.
    let mut progress = if job.place.after == position.0 - 1 { job.place.within_review } else { Rereading::default() };
    let cases = sql.readable_cases(vec![stored.case]).await?;
    let mut seqs = match cases.get(stored.case) {
        Some(case) => sql.entries_of(case, progress.after.max(position.seq() - 1), limit).await?,
        None => Vec::new(),
    };
    seqs.retain(|seq| *seq <= job.up_to);
    let mut page = Page::default();
    let Some(last) = seqs.last().copied() else {
        match progress.unreadable {
            0 => page.items.push((resolve(job, stored, Decision::Accept, Some(progress.read)), Fate::Done)),
            _ => page.fates.push(Fate::Unreadable),
        }
        return Ok(Page { next: Place::at(Phase::Log, position.0), ..page });
    };
    let entries = sql.entries(&seqs).await?;
    let bodies = sql.bodies(seqs).await?;
    for entry in entries.iter().filter(|entry| entry.unrecognized.is_some()) {
        progress.read += 1;
        let reading = read_again(sources, entry, bodies.get(&entry.seq));
        if reading.as_ref().is_ok_and(|reading| reading.report.is_needless()) {
            continue;
        }
        match reading.and_then(|reading| reread(entry.seq, reading, &job.actor)) {
            Ok(command) => page.items.push((Item::Reread(Box::new(command)), Fate::Done)),
            Err(cause) => {
                progress.unreadable += 1;
                page.problem.get_or_insert(format!("entry {}: {cause}", entry.seq));
            }
        }
    }
    progress.after = last;
    page.next = Some(Place { phase: Phase::Log, after: position.0 - 1, within_review: progress });
    Ok(page)
}

//! Writes the log out: whole as JSON Lines, or summarised as CSV.

use std::io::Write;

use paystate_adapters::proof::Frontier;
use paystate_adapters::store::Store;
use paystate_domain::{Digest, Named};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::checker::Checker;
use super::record_json::RecordJson;
use super::{AuditError, Progress, Result, flaw};
use crate::views::event_views;

pub(super) const FORMAT: &str = "paystate-log";
pub(super) const VERSION: u32 = 1;
const CSV_PAGE: usize = 1000;

/// The first line.
#[derive(Serialize, Deserialize)]
pub(super) struct Opening {
    pub format: String,
    pub version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Line<'a> {
    pub seq: u64,
    pub hash: Digest,
    /// The leaf, byte for byte.
    #[serde(borrow)]
    pub entry: &'a RawValue,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<RecordJson>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub details: Option<RecordJson>,
}

/// The last line, by which a file that was cut short is known.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Closing {
    pub size: u64,
    pub root: Digest,
}

fn write_line(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer(&mut *out, value).map_err(std::io::Error::from)?;
    Ok(out.write_all(b"\n")?)
}

/// Checks each entry on its way out. It follows a growing log until one page reaches the head, so that
/// every erasure that a tombstone names is in the file.
pub async fn export_jsonl(store: &dyn Store, out: &mut dyn Write, progress: Progress<'_>) -> Result<Frontier> {
    write_line(out, &Opening { format: FORMAT.to_owned(), version: VERSION })?;
    let mut checker = Checker::default();
    loop {
        let mut sql = store.snapshot().await?;
        let head = sql.head().await?;
        let page = sql.log_page(checker.tree.size()).await?;
        drop(sql);
        for logged in &page {
            let (_, hash) = checker.check(logged, head.purged)?;
            let body = logged.records.body.as_ref().map(RecordJson::of_body);
            let details = logged.records.details.as_ref().map(RecordJson::of_details);
            let entry = serde_json::from_slice(&logged.leaf).or_else(|_| flaw(logged.seq, "is not JSON"))?;
            write_line(out, &Line { seq: logged.seq, hash, entry, body, details })?;
        }
        progress(checker.tree.size(), Some(head.tree.size()));
        if page.is_empty() || checker.tree.size() >= head.tree.size() {
            checker.finish()?;
            if checker.tree != head.tree {
                return Err(AuditError::Flawed(
                    "the log's head does not follow from its entries; run `paystate verify`".to_owned(),
                ));
            }
            write_line(out, &Closing { size: head.tree.size(), root: head.tree.root() })?;
            return Ok(head.tree);
        }
    }
}

/// One row for each entry, with no bodies, details or notes.
pub(crate) async fn export_csv(store: &dyn Store, out: &mut dyn Write, progress: Progress<'_>) -> Result<Frontier> {
    let columns = "seq recorded_at type source kind entity state order outcome amount currency effects actor summary";
    let mut sheet = crate::views::csv::Sheet::new(out, columns)?;
    let tree = store.reader().await?.head().await?.tree;
    for after in (0..tree.size()).step_by(CSV_PAGE) {
        let mut sql = store.reader().await?;
        let entries = sql.entries_after(after, CSV_PAGE.min((tree.size() - after) as usize)).await?;
        let events = event_views(&mut *sql, &entries).await?;
        drop(sql);
        for event in events {
            let seq = event.seq.to_string();
            let (value, currency) = event.amount.map(|amount| (amount.value, amount.currency)).unzip();
            let effects = event.effects.iter().map(|effect| effect.name.name()).collect::<Vec<_>>().join(" ");
            let cells = [
                Some(&*seq),
                Some(&event.recorded_at),
                Some(event.r#type.name()),
                event.source.as_deref(),
                event.kind,
                event.entity.as_deref(),
                event.state,
                event.order.as_deref(),
                event.outcome.map(Named::name),
                value.as_deref(),
                currency.as_deref(),
                Some(&effects),
                event.actor.as_deref(),
                Some(&event.summary),
            ];
            sheet.row(&cells.map(Option::unwrap_or_default), &[])?;
        }
        progress(after + entries.len() as u64, Some(tree.size()));
    }
    sheet.finish()?;
    Ok(tree)
}

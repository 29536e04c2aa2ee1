//! Checks the log entry by entry: numbering, hashes, record digests, and that every erasure was logged.

use std::collections::BTreeMap;

use paystate_adapters::proof::{Frontier, leaf_hash};
use paystate_adapters::record::Record;
use paystate_adapters::store::{Batch, Logged, StoreError, decode_entry};
use paystate_domain::{Change, Digest, Entry, Seq};

use super::{AuditError, Result, flaw};

#[derive(Default)]
pub(super) struct Checker {
    pub tree: Frontier,
    /// A tree head that the log must pass through, and who says so.
    expected: Option<(u64, Digest, &'static str)>,
    /// Tombstones, by the later entry that each says erased it.
    awaiting: BTreeMap<Seq, Vec<Seq>>,
    /// Runs of entries whose bodies are missing, until a later purge covers them. A body that is there ends a run.
    missing: BTreeMap<Seq, Seq>,
    last_body: Seq,
}

impl Checker {
    pub fn expecting(expected: Option<(u64, Digest, &'static str)>) -> Self {
        Self { expected, ..Self::default() }
    }

    /// Bodies may be missing up to entry `purged`.
    pub fn check(&mut self, logged: &Logged, purged: Seq) -> Result<(Entry, Digest)> {
        let seq = self.tree.size() + 1;
        let hash = leaf_hash(&logged.leaf);
        if logged.seq != seq {
            return flaw(seq, format!("is missing: entry {} comes next", logged.seq));
        }
        if Logged::short_hash(&hash) != logged.hash {
            return flaw(seq, "has been changed: its bytes do not match their hash");
        }
        let entry = match decode_entry(seq, &logged.leaf) {
            Err(StoreError::Damaged(_)) => return flaw(seq, "is not in the log's format"),
            decoded => decoded?,
        };
        if (entry.seq, entry.case) != (seq, logged.case) {
            return flaw(
                seq,
                format!(
                    "is filed in the wrong place: its bytes say entry {}, case {}",
                    entry.seq,
                    entry.case.unwrap_or(0)
                ),
            );
        }
        if entry.body.is_some() && logged.records.body.is_none() && seq <= purged {
            let open_run = self.missing.last_key_value().filter(|(_, last)| **last > self.last_body);
            self.missing.insert(open_run.map_or(seq, |(first, _)| *first), seq);
        } else {
            self.last_body = if entry.body.is_some() { seq } else { self.last_body };
            self.check_record(seq, "body", entry.body, logged.records.body.as_ref())?;
        }
        self.check_record(seq, "details record", entry.details, logged.records.details.as_ref())?;

        let mut unexplained = self.awaiting.remove(&seq).unwrap_or_default();
        for change in &entry.changes {
            match change {
                Change::Erase(erased) => unexplained.retain(|tombstone| erased.binary_search(tombstone).is_err()),
                Change::Purge { from, through } => self.explain_missing(*from, *through, seq),
                _ => {}
            }
        }
        if let Some(tombstone) = unexplained.first() {
            return flaw(*tombstone, format!("has lost a record that entry {seq} did not erase"));
        }
        self.tree.push(hash, |_, _| {});
        match self.expected {
            Some((size, root, witness)) if size == seq && root != self.tree.root() => Err(AuditError::Flawed(format!(
                "entries 1 to {size} are not those that {witness} vouches for: the log has been rewritten"
            ))),
            _ => Ok((entry, hash)),
        }
    }

    /// Takes a purged run out of the missing ones.
    fn explain_missing(&mut self, from: Seq, through: Seq, purge: Seq) {
        let touched = self.missing.range(..=through).rev().take_while(|(_, last)| **last >= from);
        for (first, last) in touched.map(|(first, last)| (*first, *last)).collect::<Vec<_>>() {
            self.missing.remove(&first);
            let outside = [(first, from.saturating_sub(1)), (through.saturating_add(1), last)];
            self.missing.extend(outside.into_iter().filter(|(first, last)| first <= last));
        }
        self.last_body = purge;
    }

    fn check_record(&mut self, seq: Seq, what: &str, digest: Option<Digest>, record: Option<&Record>) -> Result<()> {
        match (digest, record.map(|record| (record.erased_by(), record.digest()))) {
            (None, None) => {}
            (None, Some(_)) => return flaw(seq, format!("has a {what} that it never had")),
            (Some(_), None) => return flaw(seq, format!("has lost its {what}, and no entry erased it")),
            (Some(_), Some((Some(erasure), _))) if erasure > seq => self.awaiting.entry(erasure).or_default().push(seq),
            (_, Some((_, found))) if found != digest => {
                return flaw(seq, format!("has a {what} that has been changed"));
            }
            _ => {}
        }
        Ok(())
    }

    /// Call it at the end of the log.
    pub fn finish(&self) -> Result<()> {
        let size = self.tree.size();
        if let Some((expected, _, witness)) = self.expected.filter(|(expected, ..)| *expected > size) {
            return flaw(
                size + 1,
                format!("is missing: the log has been cut short, and {witness} vouches for {expected} entries"),
            );
        }
        if let Some(tombstone) = self.awaiting.values().flatten().min() {
            return flaw(*tombstone, "has lost a record to an erasure that is not in the log");
        }
        self.missing
            .first_key_value()
            .map_or(Ok(()), |(seq, _)| flaw(*seq, "has lost its body, and no entry purged it"))
    }
}

/// The erasures and purges among some entries.
pub(super) fn removals(entries: &[(Entry, Digest)]) -> Vec<(Seq, Change)> {
    let changes = entries.iter().flat_map(|(entry, _)| entry.changes.iter().map(|change| (entry.seq, change)));
    changes
        .filter(|(_, change)| matches!(change, Change::Erase(_) | Change::Purge { .. }))
        .map(|(seq, change)| (seq, change.clone()))
        .collect()
}

/// Derives the entries' state, and removes any record that one of them says is gone.
pub(super) async fn restore(batch: &mut Batch<'_>, entries: Vec<(Entry, Digest)>) -> Result<()> {
    let removals = removals(&entries);
    batch.replay(entries).await?;
    for (seq, change) in removals {
        batch.remove_records(seq, &change).await?;
    }
    Ok(())
}

//! One write transaction: lock the log head, read what is touched, decide, write, commit.
//!
//! The head lock makes entry numbers follow commit order, and lets any number of processes share one
//! database. Nothing is remembered from one batch to the next.

use std::collections::{BTreeMap, HashSet};

use paystate_domain::{Change, Digest, Entry, Key, Ledger, Seq, Target};

use super::rows::{LOWEST_STORED_LEVEL, node_id};
use super::{
    Head, Link, Logged, Result, Row, Rows, SCHEMA_VERSION, Sql, StoreError, Table, Turn, Value, decode, queries,
};
use crate::proof::{Frontier, leaf_hash};
use crate::record::{Record, Records};
use crate::values;

/// How far the database had come when a batch ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Committed {
    pub size: Seq,
    /// Counts every commit, including those that add no entry.
    pub commits: u64,
}

pub struct Batch<'a> {
    link: &'a mut dyn Link,
    head: Head,
    pub ledger: Ledger,
    asked: HashSet<Key>,
    records: BTreeMap<Seq, Records>,
    rows: Rows,
    must_commit: bool,
}

impl<'a> Batch<'a> {
    /// Locks the head, and loads these keys with their cases.
    pub async fn begin(link: &'a mut dyn Link, keys: Vec<Key>) -> Result<Self> {
        let (head, found) = link.begin_with_keys(keys.iter().map(Key::prefix).collect()).await?;
        let mut batch = Self::at(link, decode::head(&head)?);
        batch.asked.extend(keys);
        batch.take_in(&found).await?;
        Ok(batch)
    }

    /// Locks the head for a rebuild or an import, and empties every derived table.
    /// Gives the head as it was, unless it cannot be read.
    pub async fn begin_afresh(link: &'a mut dyn Link) -> Result<(Self, Option<Head>)> {
        let (row, _) = link.begin(queries::HEAD.text, Vec::new()).await?;
        decode::format(&row)?;
        let head = decode::head(&row).ok();
        Ok((Self::emptied(link, head.as_ref().map_or(0, |head| head.commits)).await?, head))
    }

    /// Empties every derived table, in a transaction that already holds the head.
    pub(super) async fn emptied(link: &'a mut dyn Link, commits: u64) -> Result<Self> {
        link.take_your_time().await?;
        for table in Table::DERIVED {
            link.empty(*table).await?;
        }
        Ok(Self { must_commit: true, ..Self::at(link, Head { commits, purged: 0, tree: Frontier::default() }) })
    }

    fn at(link: &'a mut dyn Link, head: Head) -> Self {
        let ledger = Ledger::new(head.tree.size());
        Self {
            link,
            head,
            ledger,
            asked: HashSet::new(),
            records: BTreeMap::new(),
            rows: Rows::default(),
            must_commit: false,
        }
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    /// Makes sure that these keys and their cases are loaded.
    pub async fn load_keys(&mut self, keys: impl IntoIterator<Item = Key>) -> Result<()> {
        let new: Vec<i64> = keys.into_iter().filter(|key| self.asked.insert(*key)).map(|key| key.prefix()).collect();
        if new.is_empty() {
            return Ok(());
        }
        let found = self.link.run(queries::KEYS_AND_CASES, vec![Value::List(new)]).await?;
        self.take_in(&found).await
    }

    async fn take_in(&mut self, found: &[Row]) -> Result<()> {
        let mut cases = Vec::new();
        for row in found {
            let Some(key) = decode::key(row) else {
                self.ledger.load_case(decode::case(row)?);
                continue;
            };
            let target = decode::target(row)?;
            if let Target::Case(case) = target {
                cases.push(case);
            }
            self.ledger.load_key(key, target);
        }
        self.load_cases(cases).await
    }

    /// Makes sure that these cases are loaded, with any that have absorbed them.
    pub async fn load_cases(&mut self, mut wanted: Vec<Seq>) -> Result<()> {
        while !wanted.is_empty() {
            let missing: Vec<Seq> = wanted.iter().copied().filter(|id| !self.ledger.holds(*id)).collect();
            if !missing.is_empty() {
                for row in self.link.run(queries::CASES, vec![Value::list(missing)]).await? {
                    self.ledger.load_case(decode::case(&row)?);
                }
            }
            let mut absorbers = Vec::new();
            for id in wanted {
                let lost = || StoreError::Damaged(format!("case {id} is missing; run `paystate rebuild`"));
                absorbers.extend(self.ledger.stored_case(id).ok_or_else(lost)?.merged_into.filter(|into| *into < id));
            }
            wanted = absorbers;
        }
        Ok(())
    }

    /// The transaction, for a query that must see everything decided so far.
    pub async fn sql(&mut self) -> Result<&mut dyn Sql> {
        self.gather();
        if !self.rows.is_empty() {
            self.must_commit = true;
            self.link.put(std::mem::take(&mut self.rows), false).await?;
        }
        Ok(self.link)
    }

    /// Runs a decision. If it appends an entry, the first one gets these records.
    pub fn decide<T>(&mut self, records: Records, decision: impl FnOnce(&mut Ledger) -> T) -> T {
        let seq = self.ledger.size() + 1;
        let result = decision(&mut self.ledger);
        if self.ledger.size() >= seq {
            self.records.insert(self.ledger.holder_of_records(seq).unwrap_or(seq), records);
        }
        result
    }

    /// Commits even if nothing changes. An answer such as "duplicate" may rest on an earlier commit
    /// whose own flush never finished, and a later flush covers it.
    pub fn make_durable(&mut self) {
        self.must_commit = true;
    }

    pub(super) fn push<const N: usize>(&mut self, table: Table, row: [Value; N]) {
        self.rows.push(table, row);
    }

    pub fn set_turn(&mut self, name: &str, turn: Turn) {
        self.rows.push(Table::Turns, [name.into(), turn.until.into(), turn.note.into()]);
    }

    /// Those of these entries that still have a record to erase.
    pub async fn erasable(&mut self, entries: &[Seq]) -> Result<Vec<Seq>> {
        let mut live: Vec<Seq> =
            self.sql().await?.live_records(entries).await?.into_iter().map(|(_, seq, _)| seq).collect();
        live.sort_unstable();
        live.dedup();
        Ok(live)
    }

    /// Does to the records what an erasure or a purge in entry `by` says.
    pub async fn remove_records(&mut self, by: Seq, change: &Change) -> Result<()> {
        match change {
            Change::Erase(entries) => {
                let sql = self.sql().await?;
                let mut tombstones = Vec::new();
                for (table, seq, length) in sql.live_records(entries).await? {
                    let replace = if table == Table::Bodies { queries::REPLACE_BODY } else { queries::REPLACE_DETAILS };
                    tombstones.push((replace, values![seq, Record::tombstone(by, length).into_stored()]));
                }
                sql.rows_of(tombstones).await?;
            }
            Change::Purge { from, through } => {
                _ = self.sql().await?.run(queries::PURGE, values![*from, *through]).await?
            }
            _ => {}
        }
        Ok(())
    }

    /// Adds an entry of another log as it stands. Its state follows with [`Batch::replay`].
    pub fn copy(&mut self, logged: Logged) {
        let Logged { seq, case, hash, leaf, records } = logged;
        self.rows.push(Table::Entries, [seq.into(), case.into(), hash.into(), leaf.into()]);
        self.push_records(seq, records);
    }

    /// Derives the state of entries that are in the log already, given with their leaf hashes.
    /// Afterwards nothing stays loaded, so a replay of any length runs in constant memory.
    pub async fn replay(&mut self, entries: Vec<(Entry, Digest)>) -> Result<()> {
        let known = self.ledger.size();
        self.load_cases(entries.iter().flat_map(|(entry, _)| entry.cases()).filter(|case| *case <= known).collect())
            .await?;
        for (entry, hash) in entries {
            self.grow(&entry, hash);
            self.ledger.try_replay(entry)?;
        }
        self.unload().await
    }

    /// Writes out what has been decided, and forgets every case and key.
    pub(super) async fn unload(&mut self) -> Result<()> {
        self.sql().await?;
        self.ledger = Ledger::new(self.ledger.size());
        self.asked.clear();
        Ok(())
    }

    fn grow(&mut self, entry: &Entry, hash: Digest) {
        let rows = &mut self.rows;
        self.head.tree.push(hash, |subtree, hash| {
            if subtree.level >= LOWEST_STORED_LEVEL {
                rows.push(Table::Nodes, [node_id(subtree).into(), hash.0.to_vec().into()]);
            }
        });
        if let Some(Change::Purge { through, .. }) = entry.changes.last() {
            self.head.purged = self.head.purged.max(*through);
        }
    }

    fn push_records(&mut self, seq: Seq, records: Records) {
        for (table, record) in [(Table::Bodies, records.body), (Table::Details, records.details)] {
            if let Some(record) = record {
                self.rows.push(table, [seq.into(), record.into_stored().into()]);
            }
        }
    }

    /// Turns what has been decided into rows. This is the one place where an entry is serialized.
    fn gather(&mut self) {
        let mut delta = self.ledger.drain();
        let logged = self.head.tree.size();
        for entry in delta.entries.iter().filter(|entry| entry.seq > logged) {
            let mut leaf = Vec::with_capacity(640);
            serde_json::to_writer(&mut leaf, entry).expect("an entry holds nothing that JSON refuses");
            let hash = leaf_hash(&leaf);
            self.grow(entry, hash);
            let records = self.records.remove(&entry.seq).unwrap_or_default();
            self.copy(Logged { seq: entry.seq, case: entry.case, hash: Logged::short_hash(&hash), leaf, records });
        }
        self.rows.derive(&mut delta, &self.ledger);
    }

    /// Success means that everything decided is on disk.
    pub async fn commit(mut self) -> Result<Committed> {
        self.gather();
        let Head { mut commits, purged, tree } = self.head;
        if self.must_commit || !self.rows.is_empty() {
            commits += 1;
            let head = [
                1_i64.into(),
                SCHEMA_VERSION.into(),
                tree.size().into(),
                commits.into(),
                purged.into(),
                tree.to_bytes().into(),
            ];
            self.rows.push(Table::Head, head);
            self.link.put(self.rows, true).await?;
        } else {
            self.link.rollback().await?;
        }
        Ok(Committed { size: tree.size(), commits })
    }
}

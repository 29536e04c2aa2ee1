//! Reading the log: its head, entries, records and proofs.

use std::collections::{BTreeSet, HashMap};

use paystate_domain::{Case, Detail, Digest, Entry, Key, Seq, Set};

use super::queries::Query;
use super::rows::{LOWEST_STORED_LEVEL, node_id};
use super::{Result, Row, Sql, StoreError, Table, Value, decode, queries};
use crate::proof::{Frontier, Span, Subtree, leaf_hash, root_of};
use crate::record::{Details, Record, Records};
use crate::values;

const PAGE_ENTRIES: usize = 2000;
const PAGE_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Head {
    pub commits: u64,
    /// Bodies up to this entry have passed their retention and are gone.
    pub purged: Seq,
    pub tree: Frontier,
}

/// An entry exactly as it is stored, with its records.
#[derive(Clone, Debug)]
pub struct Logged {
    pub seq: Seq,
    pub case: Option<Seq>,
    /// The start of its leaf hash, which lets a check name the entry that was changed.
    pub hash: i64,
    pub leaf: Vec<u8>,
    pub records: Records,
}

impl Logged {
    pub fn short_hash(leaf_hash: &Digest) -> i64 {
        leaf_hash.prefix() >> 32
    }
}

pub fn decode_entry(seq: Seq, leaf: &[u8]) -> Result<Entry> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        v: u32,
    }
    let entry = serde_json::from_slice::<Entry>(leaf);
    let version =
        entry.as_ref().map(|entry| entry.v).or_else(|_| serde_json::from_slice(leaf).map(|Versioned { v }| v));
    if let Some(found) = version.ok().filter(|version| *version > Entry::VERSION) {
        return Err(StoreError::TooNew { what: "log format", found: found.into(), known: Entry::VERSION.into() });
    }
    entry.map_err(|error| StoreError::Damaged(format!("entry {seq} cannot be read, at byte {}", error.column())))
}

impl dyn Sql + '_ {
    pub async fn head(&mut self) -> Result<Head> {
        decode::head(&decode::head_row(self.run(queries::HEAD, Vec::new()).await?)?)
    }

    /// Runs a query that takes one list, unless the list is empty.
    pub(super) async fn among(&mut self, query: Query, list: impl IntoIterator<Item = u64>) -> Result<Vec<Row>> {
        match Value::list(list) {
            Value::List(list) if list.is_empty() => Ok(Vec::new()),
            list => self.run(query, vec![list]).await,
        }
    }

    /// The first column of a query.
    pub(super) async fn numbers(&mut self, query: Query, params: Vec<Value>) -> Result<Vec<u64>> {
        self.run(query, params).await?.iter().map(|row| row.number(0)).collect()
    }

    /// Those of these entries that exist, in order.
    pub async fn entries(&mut self, seqs: &[Seq]) -> Result<Vec<Entry>> {
        self.among(queries::LEAVES, seqs.iter().copied()).await?.iter().map(decode::entry).collect()
    }

    pub async fn entries_after(&mut self, after: Seq, limit: usize) -> Result<Vec<Entry>> {
        self.run(queries::LEAVES_AFTER, values![after, limit]).await?.iter().map(decode::entry).collect()
    }

    pub async fn leaves(&mut self, seqs: Vec<Seq>) -> Result<HashMap<Seq, Vec<u8>>> {
        self.among(queries::LEAVES, seqs).await?.into_iter().map(decode::leaf).collect()
    }

    /// The numbers of the entries filed under a case.
    pub async fn entries_of(&mut self, case: &Case, after: Seq, limit: usize) -> Result<Vec<Seq>> {
        self.numbers(queries::ENTRIES_OF_CASES, vec![Value::list(case.ids()), after.into(), limit.into()]).await
    }

    /// The entries of webhooks that name one of these keys but were not taken.
    pub async fn mentioning(&mut self, keys: &[Key]) -> Result<Vec<Seq>> {
        let near = self.numbers(queries::MENTIONS, vec![Value::list(keys.iter().map(Key::prefix))]).await?;
        let entries = self.entries(&near).await?;
        Ok(entries
            .iter()
            .filter(|entry| entry.mentions().iter().any(|key| keys.contains(key)))
            .map(|entry| entry.seq)
            .collect())
    }

    /// The numbers of every entry about a case, in order.
    pub async fn history(&mut self, case: &Case) -> Result<Vec<Seq>> {
        let mut seqs: BTreeSet<Seq> = self.mentioning(&case.keys()).await?.into_iter().collect();
        seqs.extend(self.entries_of(case, 0, usize::MAX).await?);
        Ok(seqs.into_iter().collect())
    }

    /// The next entries with their records, in a page of bounded size.
    pub async fn log_page(&mut self, after: Seq) -> Result<Vec<Logged>> {
        let mut page = Vec::new();
        let mut long = Vec::new();
        let mut bytes = 0;
        for row in self.run(queries::LOG_PAGE, values![after, PAGE_ENTRIES]).await? {
            let (logged, length) = decode::logged(row)?;
            if logged.records.body.is_none() && length.is_some() {
                long.push(logged.seq);
            }
            page.push(logged);
            bytes += length.unwrap_or(0);
            if bytes > PAGE_BYTES {
                break;
            }
        }
        let mut bodies = self.bodies(long).await?;
        for logged in page.iter_mut() {
            logged.records.body = logged.records.body.take().or_else(|| bodies.remove(&logged.seq));
        }
        Ok(page)
    }

    async fn records(&mut self, query: Query, seqs: Vec<Seq>) -> Result<HashMap<Seq, Record>> {
        decode::records(self.among(query, seqs).await?)
    }

    pub async fn bodies(&mut self, seqs: Vec<Seq>) -> Result<HashMap<Seq, Record>> {
        self.records(queries::BODIES, seqs).await
    }

    pub async fn detail_records(&mut self, seqs: Vec<Seq>) -> Result<HashMap<Seq, Record>> {
        self.records(queries::DETAILS, seqs).await
    }

    /// The details that these entries still hold.
    pub async fn details(&mut self, seqs: Vec<Seq>) -> Result<DetailsBySeq> {
        Ok(DetailsBySeq::of(self.detail_records(seqs).await?))
    }

    /// Adds the details of those of these entries that are not among them yet.
    pub async fn complete_details(&mut self, details: &mut DetailsBySeq, mut seqs: Vec<Seq>) -> Result<()> {
        seqs.retain(|seq| !details.0.contains_key(seq));
        details.0.extend(self.details(seqs).await?.0);
        Ok(())
    }

    /// The table, entry and length of each record of these entries that is not erased.
    pub async fn live_records(&mut self, entries: &[Seq]) -> Result<Vec<(Table, Seq, usize)>> {
        let mut live = Vec::new();
        for (table, query) in [(Table::Bodies, queries::BODY_LENGTHS), (Table::Details, queries::DETAIL_LENGTHS)] {
            for row in self.among(query, entries.iter().copied()).await? {
                live.extend(decode::live_record(&row)?.map(|(seq, length)| (table, seq, length)));
            }
        }
        Ok(live)
    }

    /// How many bytes each of these entries' bodies takes.
    pub async fn body_lengths(&mut self, entries: Vec<Seq>) -> Result<HashMap<Seq, usize>> {
        self.among(queries::BODY_LENGTHS, entries)
            .await?
            .iter()
            .filter_map(|row| decode::live_record(row).transpose())
            .collect()
    }

    /// The first of a run of entries that still has a body or its tombstone.
    pub async fn first_body_within(&mut self, from: Seq, through: Seq) -> Result<Option<Seq>> {
        Ok(self.numbers(queries::FIRST_BODY_WITHIN, values![from, through]).await?.pop())
    }

    /// The numbers of the oldest entries that still have a body or its tombstone.
    pub async fn oldest_bodies(&mut self, after: Seq, limit: usize) -> Result<Vec<Seq>> {
        self.numbers(queries::OLDEST_BODIES, values![after, limit]).await
    }

    /// The hashes along each path. It reads a logarithmic number of rows for each.
    pub async fn proofs(&mut self, paths: &[Vec<Span>]) -> Result<Vec<Vec<Digest>>> {
        let subtrees = || paths.iter().flatten().flat_map(Span::subtrees);
        let is_stored = |subtree: &Subtree| subtree.level >= LOWEST_STORED_LEVEL;
        let low: BTreeSet<Seq> =
            subtrees().filter(|s| !is_stored(s)).flat_map(Subtree::leaves).map(|index| index + 1).collect();
        let high: BTreeSet<u64> = subtrees().filter(is_stored).map(node_id).collect();
        let leaves: HashMap<Seq, Digest> = self
            .leaves(low.into_iter().collect())
            .await?
            .into_iter()
            .map(|(seq, leaf)| (seq, leaf_hash(&leaf)))
            .collect();
        let nodes: HashMap<u64, Digest> =
            self.among(queries::NODES, high).await?.iter().filter_map(decode::node).collect();
        let hash_of = |subtree: Subtree| {
            if is_stored(&subtree) {
                return nodes.get(&node_id(subtree)).copied();
            }
            let mut tree = Frontier::default();
            for index in subtree.leaves() {
                tree.push(*leaves.get(&(index + 1))?, |_, _| {});
            }
            Some(tree.root())
        };
        let node = |span: &Span| Some(root_of(&span.subtrees().map(hash_of).collect::<Option<Vec<_>>>()?));
        let proofs: Option<_> = paths.iter().map(|path| path.iter().map(node).collect::<Option<Vec<_>>>()).collect();
        proofs.ok_or_else(|| StoreError::Damaged("a node of the tree is missing; run `paystate verify`".to_owned()))
    }
}

/// Details records by entry.
#[derive(Debug, Default)]
pub struct DetailsBySeq(HashMap<Seq, Details>);

impl DetailsBySeq {
    pub(super) fn of(records: HashMap<Seq, Record>) -> Self {
        Self(records.into_iter().map(|(seq, record)| (seq, record.as_details())).collect())
    }

    /// Puts together the fields that an entity or an effect draws from several entries.
    pub fn assemble(&self, parts: &[(Seq, Set<Detail>)]) -> Details {
        let known = parts.iter().filter_map(|(seq, fields)| Some((self.0.get(seq)?, *fields)));
        let values =
            known.flat_map(|(details, fields)| details.0.iter().filter(move |(field, _)| fields.contains(**field)));
        Details(values.map(|(field, value)| (*field, value.clone())).collect())
    }

    pub fn note(&self, seq: Seq) -> Option<String> {
        self.0.get(&seq)?.0.get(&Detail::Note).cloned()
    }
}

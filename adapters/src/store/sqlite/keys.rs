//! Writes keys in sorted runs.
//!
//! Keys are hashes, so each one that went straight into the `keys` table would change a page of its own, and those
//! pages would be most of what a commit writes. A key is therefore appended to `new_keys` first. The range of
//! hashes is cut into [`SLICES`] slices, and each new key moves one slice's keys on into `keys`, going round and
//! round. Keys that move together are neighbours, and share pages.
//!
//! Every key is in one table or in both: a row leaves `new_keys` only after a whole round has passed it. That table
//! has no index on disk, so each connection keeps one in memory, and brings it up to date before every use.
//! It holds only what the table says, so losing it loses nothing.

use rusqlite::{Connection, params_from_iter};

use super::connection::fetch;
use crate::store::{Result, Row, Table, Value};

/// More slices give longer runs, but each connection's index takes about 40 bytes for each.
const SLICES: i64 = 1 << 16;
const SLICE_BITS: u32 = i64::BITS - SLICES.ilog2();

/// Rows leave this many at a time, so that an index is seldom searched for those that have left.
const LEAVING: i64 = SLICES / 16;

const OF_IDS: &str =
    "SELECT high, low, target, claim FROM json_each($2) AS ids CROSS JOIN new_keys ON new_keys.id = ids.value";
const OF_PREFIXES: &str = "SELECT high, low, target, claim FROM json_each($1) CROSS JOIN keys ON high = value";

/// A key's two halves.
type Halves = (i64, i64);

fn halves(row: &[Value]) -> Halves {
    let half = |column: usize| row.get(column).and_then(Value::as_int).unwrap_or_default();
    (half(0), half(1))
}

/// Each key with its row's id, in key order. Keys are hashes, so their first bits spread them evenly over short lists.
/// A tree would do, but each step down it waits for memory.
struct Ids(Vec<Vec<(Halves, i64)>>);

impl Default for Ids {
    fn default() -> Self {
        Self(vec![Vec::new(); 1 << Self::BITS])
    }
}

impl Ids {
    const BITS: u32 = 13;

    fn list_of(high: i64) -> usize {
        (high.abs_diff(i64::MIN) >> (i64::BITS - Self::BITS)) as usize
    }

    fn insert(&mut self, key: Halves, id: i64) {
        let list = &mut self.0[Self::list_of(key.0)];
        match list.binary_search_by_key(&key, |(own, _)| *own) {
            Ok(place) => list[place].1 = id,
            Err(place) => list.insert(place, (key, id)),
        }
    }

    /// The keys whose first half lies between these, both included.
    fn between(&self, from: i64, through: i64) -> impl Iterator<Item = (Halves, i64)> {
        let lists = &self.0[Self::list_of(from)..=Self::list_of(through)];
        lists.iter().flatten().copied().filter(move |((high, _), _)| (from..=through).contains(high))
    }

    fn has(&self, key: Halves) -> bool {
        self.between(key.0, key.0).any(|(own, _)| own == key)
    }

    fn keep_from(&mut self, first: i64) {
        for list in &mut self.0 {
            list.retain(|(_, id)| *id >= first);
        }
    }
}

/// One connection's index of `new_keys`.
#[derive(Default)]
pub(super) struct NewKeys {
    ids: Ids,
    first: Option<i64>,
    last: i64,
}

impl NewKeys {
    fn catch_up(&mut self, connection: &Connection) -> Result<()> {
        let first = connection.prepare_cached("SELECT min(id) FROM new_keys")?.query_row([], |row| row.get(0))?;
        if std::mem::replace(&mut self.first, first) != first {
            self.ids.keep_from(first.unwrap_or(i64::MAX));
        }
        let mut newer = connection.prepare_cached("SELECT id, high, low FROM new_keys WHERE id > ? ORDER BY id")?;
        let mut rows = newer.query([self.last])?;
        while let Some(row) = rows.next()? {
            self.last = row.get(0)?;
            self.ids.insert((row.get(1)?, row.get(2)?), self.last);
        }
        Ok(())
    }

    /// The ids of the keys whose first half lies between these, both included.
    fn between(&self, from: i64, through: i64) -> impl Iterator<Item = i64> {
        self.ids.between(from, through).map(|(_, id)| id)
    }

    /// Runs the `rest` of a query over the keys that have these first halves. A key may be found twice.
    pub fn find(&mut self, connection: &Connection, rest: &str, prefixes: &[i64]) -> Result<Vec<Row>> {
        // Otherwise a rebuild could give the rows new ids between the index's reading and the query.
        let _one_moment = connection.is_autocommit().then(|| connection.unchecked_transaction()).transpose()?;
        self.catch_up(connection)?;
        let ids = Value::list(prefixes.iter().flat_map(|prefix| self.between(*prefix, *prefix)));
        let sql = format!("WITH found AS ({OF_PREFIXES} UNION ALL {OF_IDS}) {rest}");
        fetch(connection, &sql, &[Value::List(prefixes.to_vec()), ids])
    }

    /// Makes a page of the `keys` table into a page of all keys.
    pub fn complete(
        &mut self,
        connection: &Connection,
        page: &mut Vec<Row>,
        after: &[Value],
        limit: usize,
    ) -> Result<()> {
        self.catch_up(connection)?;
        let after = (!after.is_empty()).then(|| halves(after));
        let later =
            self.ids.between(after.map_or(i64::MIN, |(high, _)| high), i64::MAX).filter(|(key, _)| Some(*key) > after);
        page.extend(fetch(connection, OF_IDS, &[Value::Null, Value::list(later.take(limit).map(|(_, id)| id))])?);
        page.sort_by_key(|row| halves(&row.0));
        page.dedup();
        page.truncate(limit);
        Ok(())
    }

    /// Stores rows of [`Table::Keys`]. A key that exists keeps its target.
    pub fn add(&mut self, connection: &Connection, values: &[Value]) -> Result<()> {
        self.catch_up(connection)?;
        let mut settled = connection.prepare_cached("SELECT 1 FROM keys WHERE high = ? AND low = ?")?;
        let mut append = connection.prepare_cached("INSERT OR FAIL INTO new_keys VALUES (NULL, ?, ?, ?, ?)")?;
        for row in values.chunks(Table::Keys.layout().columns.len()) {
            let key = halves(row);
            if !self.ids.has(key) && !settled.exists(key)? {
                self.last = append.insert(params_from_iter(row))?;
                self.first.get_or_insert(self.last);
                self.ids.insert(key, self.last);
                self.turn(connection)?;
            }
        }
        Ok(())
    }

    /// Moves the slice whose turn the last id is, and lets go of the rows that have had a whole round.
    fn turn(&self, connection: &Connection) -> Result<()> {
        let from = self.last << SLICE_BITS;
        for id in self.between(from, from | ((1 << SLICE_BITS) - 1)) {
            let settle = "INSERT OR IGNORE INTO keys SELECT high, low, target, claim FROM new_keys WHERE id = ?";
            connection.prepare_cached(settle)?.execute([id])?;
        }
        if self.last % LEAVING == 0 {
            fetch(connection, "DELETE FROM new_keys WHERE id <= $1", &[(self.last - SLICES).into()])?;
        }
        Ok(())
    }
}

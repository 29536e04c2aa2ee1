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

use std::collections::BTreeMap;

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

/// One connection's index of `new_keys`.
#[derive(Default)]
pub(super) struct NewKeys {
    ids: BTreeMap<Halves, i64>,
    first: Option<i64>,
    last: i64,
}

impl NewKeys {
    fn catch_up(&mut self, connection: &Connection) -> Result<()> {
        let first = connection.prepare_cached("SELECT min(id) FROM new_keys")?.query_row([], |row| row.get(0))?;
        if std::mem::replace(&mut self.first, first) != first {
            self.ids.retain(|_, id| first.is_some_and(|first| *id >= first));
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
        self.ids.range((from, i64::MIN)..=(through, i64::MAX)).map(|(_, id)| *id)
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
        let later = self.ids.range(after.unwrap_or((i64::MIN, i64::MIN))..).filter(|(key, _)| Some(**key) != after);
        page.extend(fetch(connection, OF_IDS, &[Value::Null, Value::list(later.take(limit).map(|(_, id)| *id))])?);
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
            if !self.ids.contains_key(&key) && !settled.exists(key)? {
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

//! Each query's row, read in one place. A function's comment gives the columns that it expects.

use std::collections::HashMap;

use paystate_domain::{Case, CatchUp, Clocks, Digest, Entry, Hash, Key, Lane, Millis, Position, Review, Seq, Target};

use super::encoding::{decode_clocks, decode_state};
use super::{
    Head, Holding, Kept, Logged, Queued, Result, Row, SCHEMA_VERSION, SourceRow, StoreError, StoredEffect,
    StoredReview, Tally, Turn, Unread, decode_entry,
};
use crate::proof::Frontier;
use crate::record::{Record, Records};

fn unreadable(what: &str) -> StoreError {
    StoreError::Damaged(format!("{what} cannot be read; run `paystate rebuild`"))
}

/// The one row of a query of the `head` table.
pub(super) fn head_row(mut rows: Vec<Row>) -> Result<Row> {
    rows.pop().ok_or_else(|| StoreError::Damaged("the log head is missing".to_owned()))
}

/// `schema_version, …`, unless it is newer than this binary.
pub(super) fn format(row: &Row) -> Result<i64> {
    match row.int(0)? {
        found if found > SCHEMA_VERSION => Err(StoreError::TooNew { what: "schema", found, known: SCHEMA_VERSION }),
        found => Ok(found),
    }
}

/// `schema_version, size, commits, purged, frontier`
pub(super) fn head(row: &Row) -> Result<Head> {
    format(row)?;
    let tree = Frontier::from_bytes(row.number(1)?, row.bytes(4)?).ok_or_else(|| unreadable("the log head"))?;
    Ok(Head { commits: row.number(2)?, purged: row.number(3)?, tree })
}

/// `id, state, clocks`
pub(super) fn case(row: &Row) -> Result<Case> {
    let id = row.number(0)?;
    let mut case: Case = decode_state(row.bytes(1)?).ok_or_else(|| unreadable(&format!("case {id}")))?;
    if let Ok(clocks) = row.bytes(2) {
        let damaged = || unreadable(&format!("the clocks of case {id}"));
        case.clocks = decode_clocks(clocks, SCHEMA_VERSION).ok_or_else(damaged)?;
    }
    if case.id == id { Ok(case) } else { Err(StoreError::Damaged(format!("case {id} holds another case's state"))) }
}

/// `id, clocks`, as a database of this format stored them. Damaged clocks are left behind.
pub(super) fn clocks(row: &Row, format: i64) -> Result<(Seq, Clocks)> {
    Ok((row.number(0)?, decode_clocks(row.bytes(1)?, format).unwrap_or_default()))
}

/// `_, _, _, high, low`. `None` for a row that is a case's alone.
pub(super) fn key(row: &Row) -> Option<Key> {
    Some(Key::from_halves(row.maybe_int(3)?, row.maybe_int(4)?))
}

/// `target, _, _, _, _, claim`
pub(super) fn target(row: &Row) -> Result<Target> {
    let seq = row.number(0)?;
    Ok(row.maybe_int(5).map_or(Target::Case(seq), |claim| Target::Entry { seq, claim }))
}

/// `number, case_id`, or any other two counts
pub(super) fn numbered(row: &Row) -> Result<(Seq, Seq)> {
    Ok((row.number(0)?, row.number(1)?))
}

/// `position, case_id, status, attempts, owed`
pub(super) fn effect(row: &Row) -> Result<StoredEffect> {
    let position = Position(row.number(0)?);
    let attempts = row.number(3)? as u32;
    let owed = decode_state(row.bytes(4)?);
    let owed = owed.ok_or_else(|| unreadable(&format!("an effect of entry {}", position.seq())))?;
    Ok(StoredEffect { position, case: row.number(1)?, status: row.named(2)?, attempts, owed })
}

/// `lane, due`
pub(super) fn lane(row: &Row) -> Option<(Lane, Millis)> {
    Some((Lane::from_code(row.maybe_int(0)?)?, row.maybe_int(1)?))
}

/// `due, position or number, case_id`
pub(super) fn queued(row: &Row) -> Result<Queued> {
    Ok((row.int(0)?, row.number(1)?, row.number(2)?))
}

/// `id, came, expires, entity_key, order_key, bytes`
pub(super) fn kept(mut row: Row) -> Result<(u64, Kept)> {
    let about = [row.maybe_int(3), row.maybe_int(4)];
    let record = Record::from_stored(row.take_bytes(5).unwrap_or_default());
    Ok((row.number(0)?, Kept { came: row.int(1)?, expires: row.int(2)?, about, record }))
}

/// `position, case_id, status, closed_by, reason, entity, effect`
pub(super) fn review(row: &Row) -> Result<StoredReview> {
    let entity = row.number(5).ok();
    let effect = row.number(6).ok().map(Position);
    let review = Review { position: Position(row.number(0)?), reason: row.named(4)?, entity, effect, count: 1 };
    Ok(StoredReview { case: row.number(1)?, status: row.named(2)?, closed_by: row.number(3).ok(), review })
}

/// `high, seq, position, closed_by`
pub(super) fn unread(row: &Row) -> Result<Unread> {
    Ok(Unread {
        prefix: row.int(0)?,
        seq: row.number(1)?,
        review: Position(row.number(2)?),
        closed_by: row.number(3).ok(),
    })
}

/// `minute, source, outcome, total`
pub(super) fn tally(row: &Row) -> Result<Tally> {
    Ok(Tally {
        from: row.int(0)? * 60_000,
        source: row.text(1)?.to_owned(),
        outcome: row.named(2)?,
        total: row.number(3)?,
    })
}

/// `seq, name, provider, since`
pub(super) fn source(row: &Row) -> Result<SourceRow> {
    Ok(SourceRow { name: row.text(1)?.to_owned(), provider: row.named(2)?, since: row.int(3)? })
}

/// `until, note`
pub(super) fn turn(mut row: Row) -> Result<Turn> {
    Ok(Turn { until: row.int(0)?, note: row.take_bytes(1) })
}

/// `seq, leaf`
pub(super) fn entry(row: &Row) -> Result<Entry> {
    decode_entry(row.number(0)?, row.bytes(1)?)
}

/// `seq, leaf`
pub(super) fn leaf(mut row: Row) -> Result<(Seq, Vec<u8>)> {
    Ok((row.number(0)?, row.take_bytes(1).unwrap_or_default()))
}

/// `seq, leaf, case_id, hash`, and then if the query has them `short body, body's length, details`.
/// Gives the body's length too.
pub(super) fn logged(mut row: Row) -> Result<(Logged, Option<u64>)> {
    let [body, details] = [4, 6].map(|column| row.take_bytes(column).map(Record::from_stored));
    let leaf = row.take_bytes(1).unwrap_or_default();
    let records = Records { body, details };
    Ok((Logged { seq: row.number(0)?, case: row.number(2).ok(), hash: row.int(3)?, leaf, records }, row.number(5).ok()))
}

/// `seq, bytes`
pub(super) fn record(row: Row) -> Result<(Seq, Record)> {
    leaf(row).map(|(seq, bytes)| (seq, Record::from_stored(bytes)))
}

/// `seq, length, first byte`. `None` for a tombstone.
pub(super) fn live_record(row: &Row) -> Result<Option<(Seq, usize)>> {
    if row.bytes(2).is_ok_and(Record::starts_tombstone) {
        return Ok(None);
    }
    Ok(Some((row.number(0)?, row.number(1)? as usize)))
}

/// `id, hash`. `None` if the hash has the wrong length.
pub(super) fn node(row: &Row) -> Option<(u64, Digest)> {
    Some((row.number(0).ok()?, Hash(row.bytes(1).ok()?.try_into().ok()?)))
}

/// `until, note, name`
pub(super) fn turns(rows: Vec<Row>) -> Result<HashMap<String, Turn>> {
    rows.into_iter().map(|row| Ok((row.text(2)?.to_owned(), turn(row)?))).collect()
}

/// `seq, bytes`
pub(super) fn records(rows: Vec<Row>) -> Result<HashMap<Seq, Record>> {
    rows.into_iter().map(record).collect()
}

/// `name, count`
pub(super) fn counts_by_name(rows: &[Row]) -> Result<HashMap<String, u64>> {
    rows.iter().map(|row| Ok((row.text(0)?.to_owned(), row.number(1)?))).collect()
}

/// `job, source, count, since`
pub(super) fn holding(row: &Row) -> Result<Holding> {
    let by = match row.number(0)? {
        0 => CatchUp::Sweep,
        id => CatchUp::Job(id),
    };
    Ok(Holding { by, source: row.text(1)?.to_owned(), orders: row.number(2)?, since: row.int(3)? })
}

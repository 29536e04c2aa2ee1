//! The tables as the writer sees them: their columns, and what writing a row that exists does.

use super::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Int,
    Text,
    Bytes,
}

pub(super) enum OnConflict {
    Fail,
    Keep,
    /// Overwrite every column but the key and these.
    ReplaceBut(&'static [&'static str]),
    /// As `ReplaceBut`, and one more column is kept unless the new row has a value for it.
    Update {
        kept: &'static [&'static str],
        if_given: &'static str,
    },
    /// Add to this column.
    Add(&'static str),
}

pub(super) struct Layout {
    pub name: &'static str,
    /// The key's columns come first. The very first is never null.
    pub columns: &'static [(&'static str, Type)],
    pub key_columns: usize,
    pub on_conflict: OnConflict,
}

macro_rules! tables {
    ($($table:ident $name:literal ($($key:ident: $key_type:ident),*; $($column:ident: $type:ident),*) $on_conflict:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Table { $($table,)* }

        impl Table {
            pub const ALL: &[Self] = &[$(Self::$table),*];

            pub(super) fn layout(self) -> Layout {
                use OnConflict::*;
                match self {
                    $(Self::$table => Layout {
                        name: $name,
                        columns: &[$((stringify!($key), Type::$key_type),)* $((stringify!($column), Type::$type),)*],
                        key_columns: [$(stringify!($key)),*].len(),
                        on_conflict: $on_conflict,
                    },)*
                }
            }
        }
    };
}

tables! {
    Entries "entries" (seq: Int; case_id: Int, hash: Int, leaf: Bytes) Fail,
    Bodies "bodies" (seq: Int; bytes: Bytes) Fail,
    Details "details" (seq: Int; bytes: Bytes) Fail,
    Nodes "nodes" (id: Int; hash: Bytes) Fail,
    Keys "keys" (high: Int, low: Int; target: Int, claim: Int) Keep,
    Cases "cases" (id: Int; payment: Int, unfulfilled_since: Int, escrow_alarm: Int, state: Bytes, clocks: Bytes, sources: Int, waits: Int) ReplaceBut(&[]),
    Entities "entities" (
        number: Int; case_id: Int, source: Text, status: Int, seller: Int, stuck_since: Int, poll_from: Int, confirm_at: Int
    ) ReplaceBut(&["source"]),
    Effects "effects" (
        position: Int; case_id: Int, status: Int, attempts: Int, owed: Bytes, lane: Int, due: Int, name_code: Int,
        moved: Int
    ) Update { kept: &["case_id", "owed", "name_code"], if_given: "moved" },
    Reviews "reviews" (
        position: Int; case_id: Int, status: Int, closed_by: Int, reason: Int, entity: Int, effect: Int
    ) ReplaceBut(&["case_id"]),
    Mentions "mentions" (high: Int, seq: Int; review: Int) Keep,
    Tallies "tallies" (minute: Int, source: Text, outcome: Int; total: Int) Add("total"),
    Sources "sources" (seq: Int; name: Text, provider: Int, since: Int) Fail,
    Turns "turns" (name: Text; until: Int, note: Bytes) ReplaceBut(&[]),
    Head "head" (id: Int; schema_version: Int, size: Int, commits: Int, purged: Int, frontier: Bytes) ReplaceBut(&[]),
    Delivery "delivery" (id: Int; seq: Int, paused: Int) ReplaceBut(&[]),
    Refused "refused" (seq: Int; source: Text, outcome: Int) Fail,
    Names "names" (seq: Int; lines: Text) Fail,
    Moves "moves" (
        at: Int, position: Int; case_id: Int, entity: Int, source: Text, currency: Text, figure: Int, amount: Text,
        provider_at: Int
    ) Fail,
    Sums "sums" (since: Int, source: Text, currency: Text, figure: Int, limb: Int; total: Int) Add("total"),
    Kept "kept" (
        id: Int; source: Text, came: Int, expires: Int, size: Int, entity_key: Int, order_key: Int, bytes: Bytes
    ) Fail,
    Holds "holds" (seq: Int; job: Int, source: Text, case_id: Int, since: Int) ReplaceBut(&["job", "source", "case_id"]),
    Jobs "jobs" (id: Int; request: Int, running: Int, state: Bytes) ReplaceBut(&["request"]),
}

impl Table {
    /// The tables that a replay of the log fills.
    pub const DERIVED: &[Self] = &[
        Self::Nodes,
        Self::Keys,
        Self::Cases,
        Self::Entities,
        Self::Effects,
        Self::Reviews,
        Self::Mentions,
        Self::Tallies,
        Self::Sources,
        Self::Delivery,
        Self::Refused,
        Self::Names,
        Self::Moves,
        Self::Sums,
        Self::Holds,
    ];

    pub fn name(self) -> &'static str {
        self.layout().name
    }

    pub fn columns(self) -> Vec<&'static str> {
        self.layout().columns.iter().map(|(name, _)| *name).collect()
    }

    pub fn key_columns(self) -> usize {
        self.layout().key_columns
    }

    /// What writing a row that exists sets, if anything. `new` spells the written row's value for a column.
    pub(super) fn assignments(self, new: impl Fn(&str) -> String) -> Option<String> {
        let Layout { name, key_columns, on_conflict, .. } = self.layout();
        let mut assignments = Vec::new();
        for column in self.columns().into_iter().skip(key_columns) {
            let value = match on_conflict {
                OnConflict::Fail | OnConflict::Keep => return None,
                OnConflict::ReplaceBut(kept) | OnConflict::Update { kept, .. } if kept.contains(&column) => continue,
                OnConflict::Update { if_given, .. } if if_given == column => {
                    format!("coalesce({}, {name}.{column})", new(column))
                }
                OnConflict::ReplaceBut(_) | OnConflict::Update { .. } => new(column),
                OnConflict::Add(total) if total == column => format!("{name}.{column} + {}", new(column)),
                OnConflict::Add(_) => continue,
            };
            assignments.push(format!("{column} = {value}"));
        }
        Some(assignments.join(", "))
    }

    /// The query for the first rows in key order, or with `after` for those past a key given as parameters.
    pub fn page_query(self, after: bool, limit: usize) -> String {
        let columns = self.columns();
        let key = columns[..self.key_columns()].join(", ");
        let params: Vec<String> = (1..=self.key_columns()).map(|number| format!("${number}")).collect();
        let filter = if after { format!("WHERE ({key}) > ({})", params.join(", ")) } else { String::new() };
        format!("SELECT {} FROM {} {filter} ORDER BY {key} LIMIT {limit}", columns.join(", "), self.name())
    }
}

/// Rows to write, table by table, with each table's values in one run.
#[derive(Debug, Default)]
pub struct Rows([Vec<Value>; Table::ALL.len()]);

impl Rows {
    pub(super) fn push<const N: usize>(&mut self, table: Table, row: [Value; N]) {
        debug_assert_eq!(N, table.layout().columns.len());
        self.0[table as usize].extend(row);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    pub(super) fn take(&mut self, table: Table) -> Vec<Value> {
        std::mem::take(&mut self.0[table as usize])
    }
}

//! The holds that catch-ups have on orders.

use std::collections::BTreeMap;

use paystate_domain::{CatchUp, Change, Entry, Millis, Seq};

use super::{Result, Rows, Sql, Table, Value, decode, queries};
use crate::values;

/// The holds that one catch-up has for one source's events.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Holding {
    pub by: CatchUp,
    pub source: String,
    pub orders: u64,
    pub since: Millis,
}

fn job(by: CatchUp) -> Seq {
    if let CatchUp::Job(id) = by { id } else { 0 }
}

impl Rows {
    pub(super) fn derive_holds(&mut self, entries: &[Entry]) {
        // One write may name a row only once.
        let mut rows: BTreeMap<Seq, [Value; 5]> = BTreeMap::new();
        for entry in entries {
            for change in &entry.changes {
                if let Change::Hold(by) = change {
                    let source = entry.source.as_deref().into();
                    rows.insert(
                        entry.seq,
                        [entry.seq.into(), job(*by).into(), source, entry.case.into(), entry.at.into()],
                    );
                }
                if let Change::Release(seq) = change {
                    let row =
                        rows.entry(*seq).or_insert([(*seq).into(), Value::Null, Value::Null, Value::Null, Value::Null]);
                    row[4] = Value::Null;
                }
            }
        }
        for row in rows.into_values() {
            self.push(Table::Holds, row);
        }
    }
}

impl dyn Sql + '_ {
    /// A catch-up's holds that began after an entry, each as that entry and its case.
    pub async fn holds(
        &mut self,
        by: CatchUp,
        source: Option<&str>,
        after: Seq,
        limit: usize,
    ) -> Result<Vec<(Seq, Seq)>> {
        self.run(queries::HOLDS, values![job(by), after, source.unwrap_or("*"), limit])
            .await?
            .iter()
            .map(decode::numbered)
            .collect()
    }

    pub async fn holdings(&mut self) -> Result<Vec<Holding>> {
        self.run(queries::HOLDINGS, Vec::new()).await?.iter().map(decode::holding).collect()
    }
}

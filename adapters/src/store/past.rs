//! Cases as their own entries give them, for a past moment or where the stored state is damaged.

use std::collections::BTreeMap;

use paystate_domain::{Entry, Ledger, Seq};

use super::{Result, Sql, Value, queries};

impl dyn Sql + '_ {
    /// Replays the entries of a case, and of those that it has absorbed, for as long as `includes` holds.
    pub async fn replay_case(&mut self, id: Seq, includes: impl Fn(&Entry) -> bool + Send) -> Result<Ledger> {
        let mut entries: BTreeMap<Seq, Entry> = BTreeMap::new();
        let mut wanted = vec![id];
        while !wanted.is_empty() {
            let params = vec![Value::list(wanted.drain(..)), 0_i64.into(), usize::MAX.into()];
            let seqs = self.numbers(queries::ENTRIES_OF_CASES, params).await?;
            for entry in self.entries(&seqs).await? {
                wanted.extend(entry.cases().skip(1).filter(|absorbed| !entries.contains_key(absorbed)));
                entries.insert(entry.seq, entry);
            }
        }
        let mut ledger = Ledger::default();
        for entry in entries.into_values().take_while(includes) {
            ledger.try_replay(entry)?;
        }
        Ok(ledger)
    }
}

//! A case as it stood at an earlier moment, by replaying its own entries.

use paystate_adapters::store::{Result, Sql, StoredEffect, Unread};
use paystate_adapters::time;
use paystate_domain::{Case, Entry, Key, Millis, Seq};

#[derive(Clone, Copy, Debug)]
pub(crate) enum AsOf {
    Entry(Seq),
    Time(Millis),
}

impl AsOf {
    pub const FORM: &str = "must be an entry number, or a time such as 2027-01-15T09:30:00Z";

    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        if let Ok(seq) = text.parse() {
            return Some(Self::Entry(seq));
        }
        // A day alone could mean either end.
        if !text.contains(':') {
            return time::parse(text).map(Self::Time);
        }
        // The console shows whole seconds, so its time means the end of that second.
        let rest_of_second = if text.get(10..11) == Some(" ") && !text.contains('.') { 999 } else { 0 };
        Some(Self::Time(time::parse_typed(text)? + rest_of_second))
    }

    fn includes(self, entry: &Entry) -> bool {
        match self {
            Self::Entry(seq) => entry.seq <= seq,
            Self::Time(at) => entry.at <= at,
        }
    }
}

/// The case that `key` led to at that moment, with its effects as they were.
pub(super) async fn case_as_of(sql: &mut dyn Sql, key: Key, moment: AsOf) -> Result<Option<(Case, Vec<StoredEffect>)>> {
    let Some(today) = sql.case(key).await? else { return Ok(None) };
    let mut ledger = sql.replay_case(today.id, |entry| moment.includes(entry)).await?;
    let rows = ledger.drain().effects;
    Ok(ledger.find(key).map(|case| {
        let own = rows.into_iter().filter(|(_, row)| case.ids().contains(&row.case));
        let effects = own.filter_map(|(position, row)| {
            Some(StoredEffect { position, case: row.case, status: row.status, attempts: row.attempts, owed: row.owed? })
        });
        (case.clone(), effects.collect())
    }))
}

/// The unrecognized webhooks that named these keys and were in an open review, at that moment or now.
pub(crate) async fn unread_as_of(sql: &mut dyn Sql, keys: &[Key], moment: AsOf) -> Result<Vec<Unread>> {
    let mut unread = sql.unread(keys).await?;
    let seqs: Vec<Seq> = unread.iter().flat_map(|unread| [unread.seq].into_iter().chain(unread.closed_by)).collect();
    let entries = sql.entries(&seqs).await?;
    let had_happened = |seq: Seq| entries.iter().any(|entry| entry.seq == seq && moment.includes(entry));
    unread.retain(|unread| had_happened(unread.seq) && !unread.closed_by.is_some_and(had_happened));
    Ok(unread)
}

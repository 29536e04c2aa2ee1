//! Which bodies have passed their retention, and which of those are spared because something still needs them.

use paystate_domain::{Entry, Key, Ledger, Millis, Seq};

use super::{Result, Sql};

const PAGE_BODIES: usize = 500;

/// One page of the bodies that are older than a time.
#[derive(Debug, Default)]
pub struct Expired {
    /// The first and last entry of each run whose bodies may go. A run reaches right up to its spared neighbours,
    /// so that the runs of all purges together cover every stretch of missing bodies.
    pub runs: Vec<(Seq, Seq)>,
    /// Where the next page begins, unless this is the last.
    pub more_after: Option<Seq>,
}

impl dyn Sql + '_ {
    pub async fn expired_bodies(&mut self, after: Seq, older_than: Millis) -> Result<Expired> {
        let seqs = self.oldest_bodies(after, PAGE_BODIES).await?;
        let page: Vec<Entry> =
            self.entries(&seqs).await?.into_iter().take_while(|entry| entry.at <= older_than).collect();
        let cases = self.readable_cases(page.iter().filter_map(|entry| entry.case).collect()).await?;
        let refused: Vec<&Entry> =
            page.iter().filter(|entry| entry.unrecognized.is_some() || !entry.mentions().is_empty()).collect();
        let takers = self.takers(&refused).await?;
        let takers = self.readable_cases_under(&takers).await?.0;

        let mut expired =
            Expired { more_after: page.get(PAGE_BODIES - 1).map(|entry| entry.seq), ..Expired::default() };
        let mut from = after + 1;
        for entry in &page {
            let own = entry.case.and_then(|case| cases.get(case));
            let is_needed = own.into_iter().chain(takers.iter().flatten()).any(|case| case.needs_body(entry));
            let through = entry.seq - u64::from(is_needed);
            match expired.runs.last_mut().filter(|(first, _)| *first == from) {
                Some((_, last)) => *last = through,
                None if !is_needed => expired.runs.push((from, through)),
                None => {}
            }
            from = if is_needed { entry.seq + 1 } else { from };
        }
        Ok(expired)
    }

    /// The entries that took a second reading of any of these.
    pub async fn rereads(&mut self, webhooks: Vec<Seq>) -> Result<Vec<Entry>> {
        let mut entries =
            self.entries_under(&webhooks.iter().map(|seq| Ledger::reread_key(*seq)).collect::<Vec<_>>()).await?;
        entries.retain(|entry| entry.corrects.is_some_and(|seq| webhooks.contains(&seq)));
        Ok(entries)
    }

    /// The keys of the entities that may have taken these refused webhooks after all.
    async fn takers(&mut self, refused: &[&Entry]) -> Result<Vec<Key>> {
        let corrections = self.rereads(refused.iter().map(|entry| entry.seq).collect()).await?;
        let entity = |entry: &Entry| Some(entry.fact.as_ref()?.entity_key(entry.source.as_deref()?));
        Ok(refused.iter().copied().chain(&corrections).filter_map(entity).collect())
    }
}

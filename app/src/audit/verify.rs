//! Proves that the log is intact and that the stored state follows from it.
//!
//! The log is replayed into a throwaway SQLite file, and each derived table is compared with its twin
//! there. Each page is read in a short snapshot of its own, and the replay first catches up with that
//! snapshot. So the service can go on writing, and SQLite's WAL is never held for long.

use paystate_adapters::proof::{Checkpoint, Frontier};
use paystate_adapters::store::{Batch, Head, Logged, Row, Sql, Store, StoreError, Table, Value, scratch};
use paystate_domain::{Change, Position, Seq};

use super::checker::{Checker, removals};
use super::{AuditError, Progress, Result, flaw};

const PAGE_ROWS: usize = 2000;

/// Columns that leases and retry clocks move. They are checked against the stored clocks, not the log.
const CLOCKED: &[&str] = &["clocks", "lane", "due", "poll_from", "confirm_at"];

struct Replay<'a> {
    store: &'a dyn Store,
    twin: Batch<'a>,
    checker: Checker,
    progress: Progress<'a>,
}

/// Gives the tree of the entries that were verified.
pub async fn verify(store: &dyn Store, against: Option<&Checkpoint>, progress: Progress<'_>) -> Result<Frontier> {
    if against.is_some_and(|checkpoint| checkpoint.size == 0 && checkpoint.root != Frontier::default().root()) {
        return Err(AuditError::Flawed("the checkpoint is not that of an empty log".to_owned()));
    }
    let folder = tempfile::Builder::new().prefix("paystate-verify-").tempdir()?;
    let mut link = scratch(&folder.path().join("replay.db"))?;
    let (twin, _) = Batch::begin_afresh(&mut *link).await?;
    let checker = Checker::expecting(against.map(|checkpoint| (checkpoint.size, checkpoint.root, "the checkpoint")));
    let mut replay = Replay { store, twin, checker, progress };

    let first = store.reader().await?.head().await?;
    replay.catch_up(&first, None).await?;
    // Derived state is judged only once the log is known to be sound, so that the first bad entry is the one named.
    replay.check_ends().await?;
    for table in Table::DERIVED {
        replay.compare(*table).await?;
    }
    Ok(replay.checker.tree)
}

/// The next entries up to `last`, and how far bodies had been purged when they were read.
async fn read_page(
    store: &dyn Store,
    held: Option<&mut Box<dyn Sql>>,
    after: Seq,
    last: Seq,
) -> Result<(Vec<Logged>, Seq)> {
    if after >= last {
        return Ok((Vec::new(), 0));
    }
    let mut own = None;
    let sql = match held {
        Some(sql) => sql,
        None => own.insert(store.snapshot().await?),
    };
    let mut page = sql.log_page(after).await?;
    page.truncate((last - after).try_into().unwrap_or(usize::MAX));
    Ok((page, sql.head().await?.purged))
}

impl Replay<'_> {
    /// A snapshot that the replay has caught up with. The last entries are read from the snapshot itself, since a
    /// later one could show a tombstone whose erasure lies beyond its head.
    async fn snapshot(&mut self) -> Result<Box<dyn Sql>> {
        let mut sql = self.store.snapshot().await?;
        let head = sql.head().await?;
        self.catch_up(&head, Some(&mut sql)).await?;
        Ok(sql)
    }

    /// While one page is replayed, the next is checked on another thread and a third is being read.
    async fn catch_up(&mut self, head: &Head, mut held: Option<&mut Box<dyn Sql>>) -> Result<()> {
        let size = head.tree.size();
        let mut read = self.checker.tree.size();
        let mut page = Vec::<Logged>::new();
        let mut purged = 0;
        let mut entries = Vec::new();
        while read < size || !page.is_empty() || !entries.is_empty() {
            let mut checker = std::mem::take(&mut self.checker);
            let check =
                move || (page.iter().map(|logged| checker.check(logged, purged)).collect::<Result<_>>(), checker);
            let checking = tokio::task::spawn_blocking(check);
            let (next, replayed) =
                tokio::join!(biased; read_page(self.store, held.as_deref_mut(), read, size), self.twin.replay(entries));
            let (checked, checker) = checking.await.map_err(std::io::Error::from)?;
            self.checker = checker;
            entries = checked?;
            (page, purged) = next?;
            () = replayed?;
            read = page.last().map_or(size, |logged| logged.seq);
            self.check_removed(removals(&entries)).await?;
            (self.progress)(self.checker.tree.size(), Some(size));
        }
        match self.checker.tree.size() {
            done if done < size => flaw(done + 1, format!("is missing: the log's head counts {size} entries")),
            _ if self.checker.tree != head.tree || self.twin.head().purged != head.purged => {
                Err(AuditError::Flawed(format!("the log's head does not follow from its {size} entries")))
            }
            _ => Ok(()),
        }
    }

    async fn check_removed(&self, removals: Vec<(Seq, Change)>) -> Result<()> {
        for (by, change) in removals {
            let mut sql = self.store.reader().await?;
            let kept = match &change {
                Change::Erase(entries) => sql.live_records(entries).await?.into_iter().map(|(_, seq, _)| seq).min(),
                Change::Purge { from, through } => sql.first_body_within(*from, *through).await?,
                _ => None,
            };
            kept.map_or(Ok(()), |seq| flaw(seq, format!("still has a record that entry {by} removed")))?;
        }
        Ok(())
    }

    /// No entry or record may lie before the first entry or past the head.
    async fn check_ends(&mut self) -> Result<()> {
        let mut sql = self.snapshot().await?;
        let head = sql.head().await?;
        for table in [Table::Entries, Table::Bodies, Table::Details] {
            let first = sql.query(&table.page_query(false, 1), Vec::new()).await?;
            let past = sql.query(&table.page_query(true, 1), vec![head.tree.size().into()]).await?;
            let mut strays = first.iter().chain(&past).filter_map(|row| row.maybe_int(0));
            if let Some(seq) = strays.find(|seq| !(1..=head.tree.size() as i64).contains(seq)) {
                let name = table.name();
                let size = head.tree.size();
                return Err(AuditError::Flawed(format!(
                    "entry {seq} has a row in {name}, but the log's head counts {size} entries"
                )));
            }
        }
        self.checker.finish()
    }

    async fn compare(&mut self, table: Table) -> Result<()> {
        let mut after: Vec<Value> = Vec::new();
        loop {
            let mut sql = self.snapshot().await?;
            self.checker.finish()?;
            let replayed = self.twin.sql().await?.page(table, after.clone(), PAGE_ROWS);
            let (stored, replayed) = tokio::try_join!(biased; sql.page(table, after, PAGE_ROWS), replayed)?;
            for index in
                (0..stored.len().max(replayed.len())).filter(|index| stored.get(*index) != replayed.get(*index))
            {
                let stored = stored.get(index);
                let replayed = replayed.get(index);
                match stored.zip(replayed) {
                    Some((stored, replayed)) if clocks_explain(&mut *sql, table, stored, replayed).await? => {}
                    _ => return Err(difference(table, stored, replayed)),
                }
            }
            match stored.get(PAGE_ROWS - 1) {
                Some(last) => after = last.0[..table.key_columns()].to_vec(),
                None => return Ok(()),
            }
        }
    }
}

/// Whether two rows differ only where the case's stored clocks say that they should.
async fn clocks_explain(sql: &mut dyn Sql, table: Table, stored: &Row, replayed: &Row) -> Result<bool> {
    let cells = table.columns().into_iter().zip(stored.0.iter().zip(&replayed.0));
    let (clocked, logged): (Vec<_>, Vec<_>) = cells.partition(|(column, _)| CLOCKED.contains(column));
    if logged.iter().any(|(_, (stored, replayed))| stored != replayed) {
        return Ok(false);
    }
    let number = stored.number(0)?;
    let id = stored.number(if table == Table::Cases { 0 } else { 1 })?;
    let cases = match sql.cases(vec![id]).await {
        Err(StoreError::Damaged(_)) => return Ok(false),
        cases => cases?,
    };
    let expected = cases.get(id).and_then(|case| match table {
        Table::Effects => Some(case.queued(Position(number)).map(|(lane, due)| (lane.code(), due)).unzip()),
        _ => case.entity_rows().find(|(entity, _)| *entity == number).map(|(_, row)| (row.poll_from, row.confirm_at)),
    });
    let found = clocked.into_iter().map(|(_, (stored, _))| stored.clone());
    Ok(table == Table::Cases || expected.is_some_and(|(first, second)| found.eq([first.into(), second.into()])))
}

fn difference(table: Table, stored: Option<&Row>, replayed: Option<&Row>) -> AuditError {
    let key = |row: Option<&Row>| {
        row.map(|row| (row.maybe_int(0), if table.key_columns() > 1 { row.maybe_int(1) } else { None }))
    };
    let (row, problem) = match (key(stored), key(replayed)) {
        (ours, theirs) if ours == theirs => (replayed, "has been changed"),
        (Some(ours), theirs) if theirs.is_none_or(|theirs| ours < theirs) => (stored, "does not follow from the log"),
        _ => (replayed, "is missing"),
    };
    let seq = row.and_then(|row| match table {
        Table::Keys => row.number(2).ok(),
        Table::Mentions => row.number(1).ok(),
        Table::Effects | Table::Reviews => row.number(0).ok().map(|position| Position(position).seq()),
        Table::Nodes => row.number(0).ok().map(|id| id / 64),
        Table::Moves => row.number(1).ok().map(|position| Position(position).seq()),
        Table::Tallies | Table::Sums => None,
        _ => row.number(0).ok(),
    });
    let cause = format!(
        "a row of the {} table {problem}. The log itself is intact, so `paystate rebuild` repairs this",
        table.name()
    );
    match seq {
        Some(seq) => AuditError::Entry { seq, cause: format!("has the wrong state stored: {cause}") },
        None => AuditError::Flawed(cause),
    }
}

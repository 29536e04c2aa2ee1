//! Takes a database from an older format to the present one.
//!
//! The missing migrations run, all derived state is made again from the log, and the clocks are put back.
//! All of that is one transaction, under a lock that other instances wait for. So an upgrade that is killed
//! leaves the old format whole, and of several that start together one does the work.

use async_trait::async_trait;
use paystate_domain::{Digest, Entry, Seq};

use super::{
    Batch, Found, Head, Link, Logged, Result, Row, SCHEMA_VERSION, Sql, StoreError, decode, decode_entry, queries,
};
use crate::proof::leaf_hash;
use crate::values;

const PAGE_ROWS: usize = 2000;

/// Told how many entries have been replayed, and of how many.
pub type Progress<'a> = &'a (dyn Fn(Seq, Seq) + Sync);

/// What a store adds to its link so that it can be upgraded.
#[async_trait]
pub(super) trait Upgradable: Link + Sized {
    const MIGRATIONS: &[&str];

    /// Statements that follow the migrations in every upgrade.
    fn routines() -> String {
        String::new()
    }

    /// 0 if there is no Paystate database here yet.
    async fn format(&mut self) -> Result<i64>;

    /// What keeps this user from upgrading or writing a database of this format, with the fix.
    async fn obstacle(&mut self, format: i64) -> Result<Option<String>>;

    /// The names of the tables and indexes where ours go.
    async fn names(&mut self) -> Result<Vec<Row>>;

    /// Begins a transaction that keeps out other upgrades, and waits for one that is under way.
    async fn lock(&mut self) -> Result<()>;

    /// Runs several statements.
    async fn script(&mut self, sql: &str) -> Result<()>;
}

/// The tables and indexes that some migrations make.
fn made_by(migrations: &[&'static str]) -> Vec<&'static str> {
    let made = |line: &'static str| {
        line.strip_prefix("CREATE TABLE ").or(line.strip_prefix("CREATE INDEX "))?.split(' ').next()
    };
    migrations.iter().flat_map(|migration| migration.lines()).filter_map(made).collect()
}

/// Fails with the cause and the fix if a database of this format could not be brought up to date and written.
async fn clear_the_way<L: Upgradable>(link: &mut L, format: i64) -> Result<()> {
    let (done, to_do) = L::MIGRATIONS.split_at(format.max(0) as usize);
    let ours = made_by(done);
    let new = made_by(to_do);
    let names = link.names().await?;
    let clash = names.iter().filter_map(|row| row.text(0).ok()).find(|name| new.contains(name) && !ours.contains(name));
    let clash = clash.map(|name| format!("it already has something called {name}, which is not Paystate's; give Paystate a database or a schema of its own"));
    link.obstacle(format).await?.or(clash).map_or(Ok(()), |cause| Err(StoreError::Unavailable(cause)))
}

/// Does what `serve` would at its start, short of a replay, and rolls it back.
pub(super) async fn rehearse<L: Upgradable>(link: &mut L) -> Result<Found> {
    let format = link.format().await?;
    clear_the_way(link, format).await?;
    let found = if format == 0 {
        link.lock().await?;
        link.script(&(L::MIGRATIONS.join("\n") + &L::routines())).await?;
        Found::Nothing
    } else {
        let (head, _) = link.begin("UPDATE head SET commits = commits", Vec::new()).await?;
        Found::Log { format, entries: decode::head(&head)?.tree.size() }
    };
    link.rollback().await.map(|()| found)
}

pub(super) async fn upgrade<L: Upgradable>(link: &mut L, progress: Progress<'_>) -> Result<()> {
    if link.format().await? == SCHEMA_VERSION {
        return Ok(());
    }
    link.lock().await?;
    let format = link.format().await?;
    clear_the_way(link, format).await?;
    let migrations = L::MIGRATIONS[format.max(0) as usize..].join("\n") + &L::routines();
    let migrations = format!("{migrations}\nUPDATE head SET schema_version = {SCHEMA_VERSION};");
    match format {
        SCHEMA_VERSION => return link.rollback().await,
        ..=0 => return link.script(&format!("{migrations} COMMIT")).await,
        _ => {}
    }
    // Writing the head first waits for any batch of an older instance, and keeps out its next.
    link.script(&format!(
        "UPDATE head SET commits = commits; \
         CREATE TABLE kept_clocks AS SELECT id, clocks FROM cases WHERE clocks IS NOT NULL; \
         CREATE INDEX kept_clocks_by_id ON kept_clocks (id); {migrations}"
    ))
    .await?;
    let head = (link as &mut dyn Sql).head().await?;
    let mut batch = Batch::emptied(link, head.commits).await?;
    replay(&mut batch, &head, progress).await?;
    let mut after = Some(0);
    while let Some(last) = after {
        let rows = batch.sql().await?.query(&clocks_query("kept_clocks"), values![last]).await?;
        after = restore_clocks(&mut batch, &rows, format).await?;
    }
    batch.sql().await?.query("DROP TABLE kept_clocks", Vec::new()).await?;
    batch.commit().await.map(drop)
}

/// Fills an empty database with the log and the clocks of an older one, which is only read.
pub(super) async fn copy(old: &mut dyn Sql, format: i64, link: &mut dyn Link, progress: Progress<'_>) -> Result<()> {
    let head = old.head().await?;
    let (mut batch, _) = Batch::begin_afresh(link).await?;
    let mut page = old.log_page(0).await?;
    while let Some(last) = page.last().map(|logged| logged.seq) {
        for logged in page {
            batch.copy(logged);
        }
        batch.sql().await?;
        page = old.log_page(last).await?;
    }
    replay(&mut batch, &head, progress).await?;
    let mut after = Some(0);
    while let Some(last) = after {
        after = restore_clocks(&mut batch, &old.query(&clocks_query("cases"), values![last]).await?, format).await?;
    }
    batch.commit().await.map(drop)
}

/// A log that has been changed is refused, since state derived from it would make the damage look sound.
async fn replay(batch: &mut Batch<'_>, head: &Head, progress: Progress<'_>) -> Result<()> {
    loop {
        let done = batch.ledger.size();
        progress(done, head.tree.size());
        let rows = batch.sql().await?.run(queries::LEAVES_AFTER, values![done, PAGE_ROWS]).await?;
        if rows.is_empty() {
            break;
        }
        let entries = rows.into_iter().zip(done + 1..).map(|(row, seq)| checked(seq, &decode::logged(row)?.0));
        batch.replay(entries.collect::<Result<_>>()?).await?;
    }
    if batch.head().tree == head.tree { Ok(()) } else { Err(flawed("the log's head does not follow from its entries")) }
}

fn checked(seq: Seq, logged: &Logged) -> Result<(Entry, Digest)> {
    let hash = leaf_hash(&logged.leaf);
    if (logged.seq, logged.hash) != (seq, Logged::short_hash(&hash)) {
        return Err(flawed(&format!("entry {seq} is missing or has been changed")));
    }
    Ok((decode_entry(seq, &logged.leaf)?, hash))
}

fn flawed(cause: &str) -> StoreError {
    StoreError::Damaged(format!("{cause}, so it stays in its older format; restore a backup"))
}

fn clocks_query(table: &str) -> String {
    format!("SELECT id, clocks FROM {table} WHERE id > $1 AND clocks IS NOT NULL ORDER BY id LIMIT {PAGE_ROWS}")
}

/// Gives the last case of the page, unless it is empty.
async fn restore_clocks(batch: &mut Batch<'_>, rows: &[Row], format: i64) -> Result<Option<Seq>> {
    let page: Vec<_> = rows.iter().map(|row| decode::clocks(row, format)).collect::<Result<_>>()?;
    let last = page.last().map(|(case, _)| *case);
    batch.load_cases(page.iter().map(|(case, _)| *case).collect()).await?;
    for (case, clocks) in page {
        batch.ledger.restore_clocks(case, clocks);
    }
    batch.unload().await?;
    Ok(last)
}

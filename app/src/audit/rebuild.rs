//! Makes every derived table again from the log, in one transaction, so an interruption changes nothing.

use paystate_adapters::proof::Frontier;
use paystate_adapters::store::{Batch, Store};

use super::checker::{Checker, restore};
use super::{Progress, Result};

/// A log that fails its checks is refused: rebuilding from it would make the damage look sound.
pub(crate) async fn rebuild(store: &dyn Store, progress: Progress<'_>) -> Result<Frontier> {
    let mut link = store.link().await?;
    let (mut batch, head) = Batch::begin_afresh(&mut *link).await?;
    let tree = head.map(|head| head.tree).filter(|tree| tree.size() > 0);
    let mut checker = Checker::expecting(tree.as_ref().map(|tree| (tree.size(), tree.root(), "the log's head")));
    loop {
        let page = batch.sql().await?.log_page(checker.tree.size()).await?;
        if page.is_empty() {
            break;
        }
        restore(&mut batch, page.iter().map(|logged| checker.check(logged, u64::MAX)).collect::<Result<_>>()?).await?;
        progress(checker.tree.size(), tree.as_ref().map(Frontier::size));
    }
    checker.finish()?;
    if let Some(tree) = tree.filter(|tree| tree.size() < checker.tree.size()) {
        return super::flaw(tree.size() + 1, "lies past the log's head, so the writer did not add it");
    }
    batch.commit().await?;
    link.tidy(true).await?;
    link.close().await;
    Ok(checker.tree)
}

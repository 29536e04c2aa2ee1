//! Keeping refused webhooks, and taking them in once the settings are right.

use async_trait::async_trait;
use paystate_adapters::store::{Batch, Kept, Result};
use paystate_domain::{Key, Millis, Receipt};

use super::{Reread, Webhook};
use crate::writer::Command;

/// How many requests are kept for one source, and how many bytes.
pub const KEPT_LIMIT: (u64, u64) = (10_000, 64 << 20);

pub struct Keep {
    pub source: String,
    pub requests: Vec<Kept>,
}

#[async_trait]
impl Command for Keep {
    /// How many had room.
    type Output = usize;

    async fn run(&self, batch: &mut Batch<'_>, _: Millis) -> Result<usize> {
        let (mut count, mut bytes) = batch.sql().await?.kept_total(&self.source).await?;
        let has_room = |kept: &&Kept| {
            count += 1;
            bytes += kept.size() as u64;
            count <= KEPT_LIMIT.0 && bytes <= KEPT_LIMIT.1
        };
        let fitting = self.requests.iter().take_while(has_room).count();
        batch.keep(&self.source, &self.requests[..fitting]).await?;
        Ok(fitting)
    }
}

pub struct DiscardKept(pub Vec<u64>);

#[async_trait]
impl Command for DiscardKept {
    type Output = ();

    const ERASES: bool = true;

    async fn run(&self, batch: &mut Batch<'_>, _: Millis) -> Result<()> {
        batch.discard_kept(&self.0).await.map(drop)
    }
}

/// A webhook that today's settings take.
pub enum Recovery {
    /// It was kept under this id.
    Kept(u64, Box<Webhook>),
    Ignored(Box<Reread>),
}

pub struct Recover(pub Vec<Recovery>);

#[async_trait]
impl Command for Recover {
    type Output = Vec<Receipt>;

    fn keys(&self) -> Vec<Key> {
        let keys = |recovery: &Recovery| match recovery {
            Recovery::Kept(_, webhook) => webhook.keys(),
            Recovery::Ignored(reread) => reread.keys(),
        };
        self.0.iter().flat_map(keys).collect()
    }

    async fn run(&self, batch: &mut Batch<'_>, now: Millis) -> Result<Vec<Receipt>> {
        let id = |recovery: &Recovery| if let Recovery::Kept(id, _) = recovery { Some(*id) } else { None };
        let still_kept = batch.discard_kept(&self.0.iter().filter_map(id).collect::<Vec<_>>()).await?;
        let mut receipts = Vec::new();
        for recovery in &self.0 {
            match recovery {
                Recovery::Kept(id, webhook) if still_kept.contains(id) => {
                    receipts.extend(webhook.run(batch, now).await?)
                }
                // An erasure or another recovery has taken it since it was read.
                Recovery::Kept(..) => {}
                Recovery::Ignored(reread) => receipts.push(reread.run(batch, now).await?),
            }
        }
        Ok(receipts)
    }
}

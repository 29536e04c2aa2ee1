//! Keeping refused webhooks.

use async_trait::async_trait;
use paystate_adapters::store::{Batch, Kept, Result};
use paystate_domain::Millis;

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

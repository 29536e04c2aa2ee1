//! Waiting for an order to change.

use std::time::Duration;

use paystate_domain::{Key, Seq};
use tokio::time::Instant;

use super::Service;
use crate::error::Result;

/// A reader that a commit woke for nothing rests this long, so that many readers cost a busy log little.
const REST: Duration = Duration::from_millis(50);

impl Service {
    /// Waits until the order has an entry past `after`, the deadline passes or the service stops. The order need not exist yet.
    pub async fn await_order(&self, reference: &str, after: Seq, deadline: Instant) -> Result<()> {
        let mut seen = self.progress.subscribe();
        while Instant::now() < deadline && !self.stop.is_given() {
            let case = self.reader().await?.case(Key::order(reference)).await?;
            if case.is_some_and(|case| case.last_entry > after) {
                break;
            }
            tokio::time::sleep(REST).await;
            self.next_commit(&mut seen, deadline).await;
        }
        Ok(())
    }
}

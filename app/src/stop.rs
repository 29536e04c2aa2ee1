//! A signal to stop, which any number of tasks can wait for.

use std::time::Duration;

use tokio::sync::watch;

#[derive(Clone, Default)]
pub(crate) struct Stop(watch::Sender<bool>);

impl Stop {
    pub fn give(&self) {
        self.0.send_replace(true);
    }

    pub fn is_given(&self) -> bool {
        *self.0.borrow()
    }

    pub async fn given(&self) {
        let _ = self.0.subscribe().wait_for(|given| *given).await;
    }

    /// Does the work, unless the signal comes first.
    pub async fn or<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            done = work => Some(done),
            () = self.given() => None,
        }
    }

    /// Sleeps, and says whether to carry on.
    pub async fn rest(&self, span: Duration) -> bool {
        tokio::time::timeout(span, self.given()).await.is_err()
    }
}

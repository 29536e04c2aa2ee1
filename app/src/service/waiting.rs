//! Waiting for an order to change, or for the log to grow.
//!
//! A commit wakes no waiter for an order. One worker reads all their orders together, and wakes those that have changed.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use paystate_domain::{Entry, Key, Seq};
use tokio::sync::{Notify, oneshot};
use tokio::time::Instant;

use super::Service;
use crate::error::{Error, Result};

/// The least time between two looks at the orders, so that waiters cost a busy log little.
const REST: Duration = Duration::from_millis(50);

/// The most, so that waiters who have left are forgotten.
const LONGEST_REST: Duration = Duration::from_secs(1);
const ORDERS_PER_READ: usize = 200;

struct Waiter {
    order: Key,
    after: Seq,
    wake: oneshot::Sender<()>,
}

#[derive(Default)]
pub(super) struct Waiters {
    list: Mutex<Vec<Waiter>>,
    joined: Notify,
}

impl Waiters {
    fn list(&self) -> MutexGuard<'_, Vec<Waiter>> {
        self.list.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn orders(&self) -> Vec<Key> {
        let mut list = self.list();
        list.retain(|waiter| !waiter.wake.is_closed());
        list.iter().map(|waiter| waiter.order).collect()
    }

    /// `newest` gives the newest entry of each order that exists.
    fn wake(&self, newest: &HashMap<Key, Seq>) {
        let has_changed = |waiter: &mut Waiter| newest.get(&waiter.order).is_some_and(|seq| *seq > waiter.after);
        for waiter in self.list().extract_if(.., has_changed) {
            let _ = waiter.wake.send(());
        }
    }
}

impl Service {
    /// Waits until the order has an entry past `after`, the deadline passes or the service stops. The order need not exist yet.
    pub async fn await_order(&self, reference: &str, after: Seq, deadline: Instant) -> Result<()> {
        let order = Key::order(reference);
        if self.reader().await?.case(order).await?.is_some_and(|case| case.last_entry > after) {
            return Ok(());
        }
        let (wake, woken) = oneshot::channel();
        self.waiters.list().push(Waiter { order, after, wake });
        self.waiters.joined.notify_one();
        self.stop.or(tokio::time::timeout_at(deadline, woken)).await;
        Ok(())
    }

    /// Wakes the waiters whose orders have changed, and then waits for a reason to look again.
    pub async fn watch_orders(&self) -> Result<Duration> {
        let orders = self.waiters.orders();
        if orders.is_empty() {
            self.waiters.joined.notified().await;
            return Ok(Duration::ZERO);
        }
        let mut seen = self.progress.subscribe();
        let mut newest = HashMap::new();
        for some in orders.chunks(ORDERS_PER_READ) {
            let (cases, _) = self.reader().await?.readable_cases_under(some).await?;
            newest.extend(some.iter().zip(cases).filter_map(|(order, case)| Some((*order, case?.last_entry))));
        }
        self.waiters.wake(&newest);
        tokio::time::sleep(REST).await;
        tokio::select! {
            () = self.next_commit(&mut seen, Instant::now() + LONGEST_REST) => {}
            () = self.waiters.joined.notified() => {}
        }
        Ok(Duration::ZERO)
    }

    /// The next entries of the log, or of one order. With none, it waits for some until the deadline or a stop.
    pub async fn await_entries(
        &self,
        order: Option<&str>,
        after: Seq,
        limit: usize,
        deadline: Instant,
    ) -> Result<Vec<Entry>> {
        let mut seen = self.progress.subscribe();
        loop {
            let known = seen.borrow_and_update().size;
            let entries = self.read().entries(order, after, limit).await?;
            if !entries.is_empty() {
                return Ok(entries);
            }
            let last = self.read().tree().await?.size();
            if after > last {
                return Err(Error::CursorAhead(last));
            }
            if Instant::now() >= deadline || self.stop.is_given() {
                return Ok(entries);
            }
            if order.is_some() {
                tokio::time::sleep(REST).await;
            }
            // A commit that adds no entry, such as a claim's, is no news.
            let grown = seen.wait_for(|committed| committed.size != known);
            self.stop.or(tokio::time::timeout_at(deadline, async { drop(grown.await) })).await;
        }
    }
}

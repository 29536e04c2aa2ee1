//! Reads of orders that arrive together share their queries, since a query costs far more than a row.
//!
//! A batch starts after each of its requests came, so it sees every commit made before them.

use std::cell::RefCell;
use std::collections::HashSet;

use futures_util::{StreamExt, stream};
use paystate_domain::Key;
use tokio::runtime::Handle;
use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::Instant;

use crate::error::{Error, Result};
use crate::service::Reader;
use crate::views::OrderView;

const QUEUE_LENGTH: usize = 4096;
const BATCH_LENGTH: usize = 32;

/// While the store reads one batch, this thread can write the answers of the other.
const BATCHES_AT_ONCE: usize = 2;

/// An order with more entities is large. Each thread remembers so many of those.
const LARGE: usize = 100;
const MOST_LARGE: usize = 1000;

type Lookup = (Key, oneshot::Sender<Option<OrderView>>);

/// Each HTTP thread has its own.
pub(super) struct Lookups {
    read: Reader,
    queue: mpsc::Sender<Lookup>,
    /// The orders that were large when they were last read.
    large: RefCell<HashSet<Key>>,
}

async fn answer(read: Reader, batch: Vec<Lookup>) {
    let (keys, answers): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
    let orders = read.orders(&keys).await.unwrap_or_default();
    for (answer, order) in answers.into_iter().zip(orders) {
        drop(answer.send(order));
    }
}

pub(super) fn json(order: &OrderView) -> Vec<u8> {
    serde_json::to_vec(order).expect("an order holds nothing that JSON refuses")
}

/// Large orders are read one at a time, away from the threads that take webhooks, and for half of the time at most.
async fn read_large(read: Reader, key: Key) -> Result<Option<Vec<u8>>> {
    static FREE_AT: Mutex<Option<Instant>> = Mutex::const_new(None);
    let mut free_at = FREE_AT.lock().await;
    if let Some(moment) = *free_at {
        tokio::time::sleep_until(moment).await;
    }
    let began = Instant::now();
    let runtime = Handle::current();
    let work = move || Ok(runtime.block_on(read.orders(&[key]))?.pop().flatten().as_ref().map(json));
    let order = tokio::task::spawn_blocking(work).await;
    *free_at = Some(Instant::now() + began.elapsed());
    order.map_err(|_| Error::Unavailable("the order could not be read".to_owned()))?
}

impl Lookups {
    pub fn start(read: Reader) -> Self {
        let (queue, mut waiting) = mpsc::channel(QUEUE_LENGTH);
        let shared = read.clone();
        let batches = stream::poll_fn(move |context| waiting.poll_recv(context)).ready_chunks(BATCH_LENGTH);
        actix_web::rt::spawn(batches.for_each_concurrent(BATCHES_AT_ONCE, move |batch| answer(shared.clone(), batch)));
        Self { read, queue, large: RefCell::default() }
    }

    /// The order as JSON.
    pub async fn order(&self, reference: &str) -> Result<Option<Vec<u8>>> {
        let key = Key::order(reference);
        if self.large.borrow().contains(&key) {
            return read_large(self.read.clone(), key).await;
        }
        let order = self.read_with_others(key).await?;
        if order.as_ref().is_some_and(|order| order.entities.len() > LARGE) {
            let mut large = self.large.borrow_mut();
            if large.len() == MOST_LARGE {
                large.clear();
            }
            large.insert(key);
        }
        Ok(order.as_ref().map(json))
    }

    /// If the queue is full or the batch fails, the order is read alone. So a damaged one fails no other.
    async fn read_with_others(&self, key: Key) -> Result<Option<OrderView>> {
        let (answer, answered) = oneshot::channel();
        drop(self.queue.try_send((key, answer)));
        match answered.await {
            Ok(order) => Ok(order),
            Err(_) => Ok(self.read.orders(&[key]).await?.pop().flatten()),
        }
    }
}

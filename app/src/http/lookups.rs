//! Reads of orders that arrive together share their queries, since a query costs far more than a row.
//!
//! A batch starts after each of its requests came, so it sees every commit made before them.

use futures_util::{StreamExt, stream};
use paystate_domain::Key;
use tokio::sync::{mpsc, oneshot};

use crate::error::Result;
use crate::service::Reader;
use crate::views::OrderView;

const QUEUE_LENGTH: usize = 4096;
const BATCH_LENGTH: usize = 32;

/// While the store reads one batch, this thread can write the answers of the other.
const BATCHES_AT_ONCE: usize = 2;

type Lookup = (Key, oneshot::Sender<Option<OrderView>>);

/// Each HTTP thread has its own.
pub(super) struct Lookups {
    read: Reader,
    queue: mpsc::Sender<Lookup>,
}

async fn answer(read: Reader, batch: Vec<Lookup>) {
    let (keys, answers): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
    let orders = read.orders(&keys).await.unwrap_or_default();
    for (answer, order) in answers.into_iter().zip(orders) {
        drop(answer.send(order));
    }
}

impl Lookups {
    pub fn start(read: Reader) -> Self {
        let (queue, mut waiting) = mpsc::channel(QUEUE_LENGTH);
        let shared = read.clone();
        let batches = stream::poll_fn(move |context| waiting.poll_recv(context)).ready_chunks(BATCH_LENGTH);
        actix_web::rt::spawn(batches.for_each_concurrent(BATCHES_AT_ONCE, move |batch| answer(shared.clone(), batch)));
        Self { read, queue }
    }

    /// If the queue is full or the batch fails, the order is read alone. So a damaged one fails no other.
    pub async fn order(&self, reference: &str) -> Result<Option<OrderView>> {
        let key = Key::order(reference);
        let (answer, answered) = oneshot::channel();
        drop(self.queue.try_send((key, answer)));
        match answered.await {
            Ok(order) => Ok(order),
            Err(_) => Ok(self.read.orders(&[key]).await?.pop().flatten()),
        }
    }
}

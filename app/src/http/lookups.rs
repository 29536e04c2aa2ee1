//! Reads of orders that arrive together share their queries, since a query costs far more than a row.
//!
//! A batch starts after each of its requests came, so it sees every commit made before them.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use paystate_adapters::store::{Result, Store};
use paystate_domain::Key;
use tokio::sync::{mpsc, oneshot};

use crate::views::{self, OrderView};

const QUEUE_LENGTH: usize = 4096;
const BATCH_LENGTH: usize = 32;

/// While the store reads one batch, this thread can write the answers of the other.
const BATCHES_AT_ONCE: usize = 2;

type Lookup = (Key, oneshot::Sender<Option<OrderView>>);

/// Each HTTP thread has its own.
pub(super) struct Lookups {
    store: Arc<dyn Store>,
    queue: mpsc::Sender<Lookup>,
}

async fn read(store: &dyn Store, keys: &[Key]) -> Result<Vec<Option<OrderView>>> {
    views::orders(&mut *store.reader().await?, keys).await
}

async fn answer(store: Arc<dyn Store>, batch: Vec<Lookup>) {
    let (keys, answers): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
    let orders = read(&*store, &keys).await.unwrap_or_default();
    answers.into_iter().zip(orders).for_each(|(answer, order)| drop(answer.send(order)));
}

impl Lookups {
    pub fn start(store: &Arc<dyn Store>) -> Self {
        let ((queue, mut waiting), shared) = (mpsc::channel(QUEUE_LENGTH), Arc::clone(store));
        let batches = stream::poll_fn(move |context| waiting.poll_recv(context)).ready_chunks(BATCH_LENGTH);
        actix_web::rt::spawn(
            batches.for_each_concurrent(BATCHES_AT_ONCE, move |batch| answer(Arc::clone(&shared), batch)),
        );
        Self { store: Arc::clone(store), queue }
    }

    /// If the queue is full or the batch fails, the order is read alone. So a damaged one fails no other.
    pub async fn order(&self, reference: &str) -> Result<Option<OrderView>> {
        let (key, (answer, answered)) = (Key::order(reference), oneshot::channel());
        drop(self.queue.try_send((key, answer)));
        match answered.await {
            Ok(order) => Ok(order),
            Err(_) => Ok(read(&*self.store, &[key]).await?.pop().flatten()),
        }
    }
}

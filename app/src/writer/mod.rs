//! The one writer. Commands wait in a bounded queue, and its thread commits them in batches.
//!
//! A command belongs to the writer once it is queued, so a caller that goes away cannot cancel it.

pub mod commands;
mod sequencer;

pub use sequencer::{Command, Job, Sequencer, job};

use std::sync::Arc;
use std::time::{Duration, Instant};

use paystate_adapters::store::{Committed, Store, StoreError, within};
use tokio::sync::{mpsc, watch};

use crate::clock;
use crate::metrics::Metrics;

const QUEUE_LENGTH: usize = 4096;
const BATCH_LENGTH: usize = 128;

/// Providers give up after ten seconds. A command that has queued this long is refused, unwritten.
const MAX_WAIT: Duration = Duration::from_secs(3);

/// A disk that hangs takes the writer with it. Callers then give up, with the result unknown.
const MAX_ANSWER_WAIT: Duration = Duration::from_secs(8);
const IDLE_TIDY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Priority {
    /// A provider or a service waits for it.
    Urgent,
    /// A page of a job or a chore. It may take many queries, so it has a batch of its own, after the urgent ones.
    Background,
}

enum Message {
    Run(Box<dyn Job>, Priority, Instant),
    Stop(tokio::sync::oneshot::Sender<()>),
}

pub(crate) struct Writer {
    queue: mpsc::Sender<Message>,
}

impl Writer {
    /// Each commit is announced on `progress`.
    pub fn start(
        store: Arc<dyn Store>,
        metrics: Arc<Metrics>,
        progress: watch::Sender<Committed>,
    ) -> std::io::Result<Self> {
        let (queue, waiting) = mpsc::channel(QUEUE_LENGTH);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let work =
            move || runtime.block_on(run(Sequencer::new(store, Arc::new(clock::now)), waiting, &metrics, &progress));
        std::thread::Builder::new().name("writer".to_owned()).spawn(work)?;
        Ok(Self { queue })
    }

    /// Succeeds only once the command's result is durable.
    pub async fn run<C: Command>(&self, command: C) -> Result<C::Output, StoreError> {
        self.submit(command, Priority::Urgent).await
    }

    /// As [`Writer::run`], for work that lets the urgent commands go first.
    pub async fn run_in_background<C: Command>(&self, command: C) -> Result<C::Output, StoreError> {
        self.submit(command, Priority::Background).await
    }

    async fn submit<C: Command>(&self, command: C, priority: Priority) -> Result<C::Output, StoreError> {
        let stopped = || StoreError::Unavailable("the service is stopping".to_owned());
        let (job, answer) = job(command);
        self.queue.try_send(Message::Run(job, priority, Instant::now())).map_err(|error| match error {
            mpsc::error::TrySendError::Full(_) => StoreError::Unavailable("the write queue is full".to_owned()),
            mpsc::error::TrySendError::Closed(_) => stopped(),
        })?;
        within(MAX_ANSWER_WAIT, async { answer.await.map_err(|_| stopped())? }).await
    }

    /// Finishes what is queued, and closes the connection.
    pub async fn stop(&self) {
        let (done, stopped) = tokio::sync::oneshot::channel();
        if self.queue.send(Message::Stop(done)).await.is_ok() {
            let _ = stopped.await;
        }
    }
}

/// Tells waiting readers of a commit, unless they have heard of it.
pub(crate) fn announce(progress: &watch::Sender<Committed>, committed: Committed) {
    progress.send_if_modified(|known| std::mem::replace(known, committed) != committed);
}

async fn run(
    mut sequencer: Sequencer,
    mut waiting: mpsc::Receiver<Message>,
    metrics: &Metrics,
    progress: &watch::Sender<Committed>,
) {
    let mut messages = Vec::new();
    let mut stop = None;
    while stop.is_none() {
        // Whatever queued during the last commit is the next batch. Nothing waits for company.
        if tokio::time::timeout(IDLE_TIDY, waiting.recv_many(&mut messages, BATCH_LENGTH)).await == Ok(0) {
            break;
        }
        let mut urgent = Vec::with_capacity(messages.len());
        let mut background = Vec::new();
        let now = Instant::now();
        for message in messages.drain(..) {
            match message {
                Message::Run(job, _, queued) if now.duration_since(queued) >= MAX_WAIT => {
                    job.finish(Err(StoreError::Unavailable("writes are taking too long".to_owned())))
                }
                Message::Run(job, Priority::Urgent, _) => urgent.push(job),
                Message::Run(job, Priority::Background, _) => background.push(job),
                Message::Stop(done) => stop = Some(done),
            }
        }
        for jobs in [urgent, background] {
            if jobs.is_empty() {
                continue;
            }
            let size = jobs.len();
            let started = Instant::now();
            let committed = sequencer.process(jobs).await;
            metrics.batch(size, started.elapsed(), committed.is_some());
            if let Some(committed) = committed {
                announce(progress, committed);
            }
        }
        sequencer.tidy().await;
    }
    sequencer.close().await;
    drop(stop);
}

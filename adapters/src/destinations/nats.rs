//! A NATS JetStream stream. An effect is delivered once the stream has acknowledged it.
//!
//! The client queues what it cannot send, and sends it on reconnecting, by when the effect may have been
//! withdrawn. It cannot be told to forget. So each connection runs on a runtime of its own, and giving up
//! on a call ends that runtime, with the client and its queue.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_nats::jetstream::context::{PublishError, PublishErrorKind};
use async_nats::jetstream::{self, Context, ErrorCode};
use async_nats::{ConnectOptions, HeaderMap};
use async_trait::async_trait;
use paystate_domain::EffectId;
use percent_encoding::percent_decode_str;
use tokio::runtime::{Handle, Runtime};
use tokio::sync::OnceCell;
use url::Url;

use super::{Destination, Miss, Undelivered};
use crate::http::OWN_SHORTAGE;

pub struct Nats {
    url: Url,
    /// Each effect goes to `<subject>.<name>`.
    subject: String,
    timeout: Duration,
    /// Made on first use, so a broker that is down does not stop the service from starting.
    connection: Mutex<Option<Connection>>,
}

type Stream = Arc<OnceCell<Context>>;

struct Connection {
    runtime: Option<Runtime>,
    stream: Stream,
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

async fn connect(url: &Url, timeout: Duration) -> Result<Context, Miss> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let options = match (url.username(), url.password()) {
        ("", _) => ConnectOptions::new(),
        (token, None) => ConnectOptions::with_token(decoded(token)),
        (user, Some(password)) => ConnectOptions::with_user_and_password(decoded(user), decoded(password)),
    };
    let address = format!("{}://{}:{}", url.scheme(), url.host_str().unwrap_or_default(), url.port().unwrap_or(4222));
    let client = options.name("paystate").connect(address).await;
    let cause = |error: async_nats::ConnectError| crate::http::explain(&error).unwrap_or_else(|| error.to_string());
    let mut stream =
        jetstream::new(client.map_err(|error| Miss::outage(format!("cannot reach NATS: {}", cause(error))))?);
    stream.set_timeout(timeout);
    Ok(stream)
}

/// A stream that has reached a limit takes nothing until its consumers catch up.
fn is_full(error: &PublishError) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<jetstream::Error>());
    cause.is_some_and(|cause| cause.code() == 503 || cause.error_code() == ErrorCode::ACCOUNT_RESOURCES_EXCEEDED)
}

async fn publish(stream: &Context, subject: String, id: EffectId, json: Vec<u8>) -> Result<(), Miss> {
    let mut headers = HeaderMap::new();
    headers.insert("Nats-Msg-Id", id.to_string());
    let missed = |error: PublishError| {
        let is_outage = {
            use PublishErrorKind::{BrokenPipe, MaxAckPending, StreamNotFound, TimedOut};
            matches!(error.kind(), StreamNotFound | TimedOut | BrokenPipe | MaxAckPending)
        };
        let is_outage = is_outage || is_full(&error);
        Miss { is_outage, ..Miss::outage(format!("no stream acknowledged {subject}: {error}")) }
    };
    stream.publish_with_headers(subject.clone(), headers, json.into()).await.map_err(missed)?.await.map_err(missed)?;
    Ok(())
}

impl Nats {
    pub fn new(url: Url, subject: String, timeout: Duration) -> Self {
        crate::tls::install();
        Self { url, subject, timeout, connection: Mutex::default() }
    }

    fn connection(&self) -> std::io::Result<(Handle, Stream)> {
        let mut current = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(Connection { runtime: Some(runtime), stream }) = &*current {
            return Ok((runtime.handle().clone(), Arc::clone(stream)));
        }
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("nats").enable_all().build()?;
        let handle = runtime.handle().clone();
        let stream = Stream::default();
        *current = Some(Connection { runtime: Some(runtime), stream: Arc::clone(&stream) });
        Ok((handle, stream))
    }

    /// Ends this connection, unless another call has already replaced it.
    fn hang_up(&self, stream: &Stream) {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner).take_if(|own| Arc::ptr_eq(&own.stream, stream));
    }
}

#[async_trait]
impl Destination for Nats {
    async fn deliver(&self, id: EffectId, json: Vec<u8>) -> Result<(), Undelivered> {
        self.attempt(id, json).await.map_err(|miss| miss.undelivered)
    }

    async fn attempt(&self, id: EffectId, json: Vec<u8>) -> Result<(), Miss> {
        let (runtime, stream) = self.connection().map_err(|error| Miss::outage(format!("{OWN_SHORTAGE}: {error}")))?;
        let url = self.url.clone();
        let timeout = self.timeout;
        let subject = format!("{}.{}", self.subject, id.name);
        let cell = Arc::clone(&stream);
        let call = runtime.spawn(async move {
            publish(cell.get_or_try_init(|| connect(&url, timeout)).await?, subject, id, json).await
        });
        let late = || Err(Miss::outage("NATS did not acknowledge in time".to_owned()));
        let result = tokio::time::timeout(timeout, call).await.ok().and_then(Result::ok).unwrap_or_else(late);
        if result.as_ref().is_err_and(|miss| miss.is_outage) {
            self.hang_up(&stream);
        }
        result
    }
}

//! Reads a request's body within limits of size, time and memory.
//!
//! Large bodies share one budget, charged as their bytes arrive. Small ones are exempt, so a flood of
//! large or stalled uploads cannot keep an ordinary webhook out.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::web::Payload;
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use futures_util::StreamExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{Error, Result};

const MAX_BYTES: usize = 1 << 20;

/// Compression makes random bytes slightly longer.
const MAX_COMPRESSED_BYTES: usize = MAX_BYTES + 4096;

const EXEMPT_BYTES: usize = 8 << 10;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Body {
    pub bytes: Vec<u8>,
    pub memory: Option<OwnedSemaphorePermit>,
}

impl Body {
    /// Pays for holding this many bytes in all.
    fn charge(&mut self, budget: &Arc<Semaphore>, total: usize) -> Result<()> {
        let paid = self.memory.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        if total > EXEMPT_BYTES && total > paid {
            let mut more = Arc::clone(budget).try_acquire_many_owned((total - paid) as u32).map_err(|_| crowded())?;
            if let Some(earlier) = self.memory.take() {
                more.merge(earlier);
            }
            self.memory = Some(more);
        }
        Ok(())
    }
}

fn crowded() -> Error {
    Error::Unavailable("too many large bodies are arriving at once; try again".to_owned())
}

pub(crate) async fn read_body(request: &HttpRequest, mut payload: Payload, budget: &Arc<Semaphore>) -> Result<Body> {
    let header = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or("?").trim());
    let gzip = match header("content-encoding").map(str::to_ascii_lowercase).as_deref() {
        None | Some("" | "identity") => None,
        Some("gzip" | "x-gzip") => Some(true),
        Some("deflate") => Some(false),
        Some(_) => return Err(Error::UnknownEncoding),
    };
    let limit = if gzip.is_some() { MAX_COMPRESSED_BYTES } else { MAX_BYTES };
    match header("content-length").and_then(|length| length.parse::<usize>().ok()).unwrap_or(0) {
        length if length > limit => return Err(Error::TooLarge),
        length if length > EXEMPT_BYTES && length > budget.available_permits() => return Err(crowded()),
        _ => {}
    }

    let mut body = Body::default();
    let receive = async {
        while let Some(chunk) = payload.next().await {
            let chunk = chunk.map_err(|_| Error::invalid("body", "broke off before its end"))?;
            if body.bytes.len() + chunk.len() > limit {
                return Err(Error::TooLarge);
            }
            body.charge(budget, body.bytes.len() + chunk.len())?;
            body.bytes.extend_from_slice(&chunk);
        }
        Ok(())
    };
    tokio::time::timeout(UPLOAD_TIMEOUT, receive).await.map_err(|_| Error::TooSlow)??;

    if let Some(gzip) = gzip {
        let packed = &body.bytes[..];
        let mut plain = Vec::new();
        let decoder: Box<dyn Read> =
            if gzip { Box::new(MultiGzDecoder::new(packed)) } else { Box::new(ZlibDecoder::new(packed)) };
        let inflated = decoder.take(MAX_BYTES as u64 + 1).read_to_end(&mut plain);
        inflated.map_err(|_| Error::invalid("body", "is not compressed as its Content-Encoding says"))?;
        if plain.len() > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        body.charge(budget, plain.len())?;
        body.bytes = plain;
    }
    Ok(body)
}

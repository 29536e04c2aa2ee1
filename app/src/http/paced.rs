//! A connection that is read a little at a time.
//!
//! actix doubles a connection's buffer whenever a read fills it, up to 256 KiB, even while it throws away the body of
//! a refused request. With thousands of large uploads, those buffers would be most of our memory.

use std::io::{IoSlice, Result};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf, Take};
use tokio::net::TcpStream;

/// After so many bytes the connection waits for its next turn, and actix empties its buffer, which starts at 8 KiB.
const TURN_BYTES: u64 = 6 << 10;

pub(crate) struct Paced(Take<TcpStream>);

impl Paced {
    pub fn new(stream: TcpStream) -> Self {
        Self(stream.take(TURN_BYTES))
    }
}

impl AsyncRead for Paced {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<Result<()>> {
        if self.0.limit() == 0 {
            context.waker().wake_by_ref();
        } else if let Poll::Ready(read) = Pin::new(&mut self.0).poll_read(context, buffer) {
            return Poll::Ready(read);
        }
        self.0.set_limit(TURN_BYTES);
        Poll::Pending
    }
}

impl AsyncWrite for Paced {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        Pin::new(self.0.get_mut()).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<Result<usize>> {
        Pin::new(self.0.get_mut()).poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.0.get_ref().is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(self.0.get_mut()).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(self.0.get_mut()).poll_shutdown(context)
    }
}

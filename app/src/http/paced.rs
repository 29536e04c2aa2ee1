//! A connection that is read a little at a time, and that ends once it is idle and the service is stopping or short of room.
//!
//! actix doubles a connection's buffer whenever a read fills it, up to 256 KiB, even while it throws away the body of
//! a refused request. With thousands of large uploads, those buffers would be most of our memory.

use std::io::Result;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Fuse, FusedFuture};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf, Take};
use tokio::net::TcpStream;

use super::connections::{Connections, Seat};
use crate::stop::Stop;

/// After so many bytes the connection waits for its next turn, and actix empties its buffer, which starts at 8 KiB.
const TURN_BYTES: u64 = 6 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// No request is under way.
    Idle,
    /// A request has begun, and its answer has not.
    Asked,
    Answering,
}

pub(crate) struct Paced {
    stream: Take<TcpStream>,
    phase: Phase,
    seat: Seat,
    stop: Fuse<BoxFuture<'static, ()>>,
}

impl Paced {
    pub fn new(stream: TcpStream, connections: &Arc<Connections>, stop: Stop) -> Self {
        let seat = connections.seat();
        let shed = seat.shed();
        let stop = async move { _ = stop.or(shed.given()).await }.boxed().fuse();
        Self { stream: stream.take(TURN_BYTES), phase: Phase::Idle, seat, stop }
    }

    fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.seat.set_idle(phase == Phase::Idle);
    }

    fn must_end(&mut self, context: &mut Context<'_>) -> bool {
        self.phase == Phase::Idle && (self.stop.is_terminated() || self.stop.poll_unpin(context).is_ready())
    }
}

impl AsyncRead for Paced {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<Result<()>> {
        if self.stream.limit() == 0 {
            context.waker().wake_by_ref();
        } else if let Poll::Ready(read) = Pin::new(&mut self.stream).poll_read(context, buffer) {
            self.enter(Phase::Asked);
            return Poll::Ready(read);
        } else if self.must_end(context) {
            // Reading nothing tells actix that the connection is over.
            return Poll::Ready(Ok(()));
        }
        self.stream.set_limit(TURN_BYTES);
        Poll::Pending
    }
}

impl AsyncWrite for Paced {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        // An interim answer only asks for the request's body.
        if !bytes.starts_with(b"HTTP/1.1 100 ") {
            self.enter(Phase::Answering);
        }
        Pin::new(self.stream.get_mut()).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        if self.phase == Phase::Answering {
            self.enter(Phase::Idle);
            if self.must_end(context) {
                context.waker().wake_by_ref();
            }
        }
        Pin::new(self.stream.get_mut()).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(self.stream.get_mut()).poll_shutdown(context)
    }
}

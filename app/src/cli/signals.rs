//! The signals that `serve` heeds. Each is caught from the moment that it is asked for.

pub(super) use system::{Hangups, stop_signal};

#[cfg(unix)]
mod system {
    use std::io::Result;

    use tokio::signal::unix::{Signal, SignalKind, signal};

    /// Resolves on SIGTERM or Ctrl-C.
    pub fn stop_signal() -> Result<impl Future<Output = ()>> {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        Ok(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        })
    }

    pub struct Hangups(Signal);

    impl Hangups {
        pub fn catch() -> Result<Self> {
            signal(SignalKind::hangup()).map(Self)
        }

        pub async fn next(&mut self) {
            self.0.recv().await;
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::io::Result;

    pub fn stop_signal() -> Result<impl Future<Output = ()>> {
        Ok(async { drop(tokio::signal::ctrl_c().await) })
    }

    /// There is no such signal here.
    pub struct Hangups;

    impl Hangups {
        pub fn catch() -> Result<Self> {
            Ok(Self)
        }

        pub async fn next(&mut self) {
            std::future::pending().await
        }
    }
}

//! The HTTP server, which puts the API and the console on one port.

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use actix_web::dev::Server;
use actix_web::web::{self, Data};
use actix_web::{App, HttpResponse, HttpServer, middleware};

use crate::error::Error;
use crate::service::Service;
use crate::{console, http};

/// Further connections wait in the kernel's queue.
const MAX_CONNECTIONS: usize = 4096;
const MAX_THREADS: usize = 8;
const SHUTDOWN_SECONDS: u64 = 15;

/// Longer than a proxy's usual idle timeout, so that the proxy is the one to close.
const KEEP_ALIVE: Duration = Duration::from_secs(75);

/// Runs until the service begins to stop, then finishes the requests in flight.
pub(crate) fn start(service: Arc<Service>, listener: TcpListener) -> std::io::Result<Server> {
    // One core is left to the writer.
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get() - 1).clamp(1, MAX_THREADS);
    let shared = Data::from(Arc::clone(&service));
    let attempts = Data::new(console::Attempts::default());
    let app = move || {
        App::new()
            .app_data(attempts.clone())
            .app_data(shared.clone())
            .wrap(middleware::from_fn(http::track))
            .configure(|config| http::mount(config, &shared))
            .configure(console::mount)
            .default_service(web::to(|| async { Err::<HttpResponse, _>(Error::NotFound("route")) }))
    };
    let server = HttpServer::new(app)
        .workers(threads)
        .max_connections(MAX_CONNECTIONS / threads)
        .keep_alive(KEEP_ALIVE)
        .tcp_nodelay(true)
        // A waiting claim ends when its client goes away, so that no effect is leased to a consumer that has gone.
        .h1_allow_half_closed(false)
        .shutdown_timeout(SHUTDOWN_SECONDS)
        .shutdown_signal(async move { service.stop.given().await });
    Ok(server.listen(listener)?.run())
}

/// A listener with a queue deep enough for a burst of connections.
pub(crate) fn listen(address: std::net::SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { tokio::net::TcpSocket::new_v4() } else { tokio::net::TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(MAX_CONNECTIONS as u32)?.into_std()
}

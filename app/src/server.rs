//! The HTTP server, which puts the API and the console on one port.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use actix_http::error::DispatchError;
use actix_http::{HttpService, Protocol};
use actix_server::Server;
use actix_service::{ServiceFactoryExt, fn_service, map_config};
use actix_web::dev::AppConfig;
use actix_web::web::{self, Data};
use actix_web::{App, HttpResponse, middleware};
use tokio::net::{TcpSocket, TcpStream};

use crate::error::Error;
use crate::http::{Connections, MAX_CONNECTIONS, Paced};
use crate::service::Service;
use crate::stop::Stop;
use crate::{console, http};

const MAX_THREADS: usize = 8;
const SHUTDOWN_SECONDS: u64 = 15;

/// Longer than a proxy's usual idle timeout, so that the proxy is the one to close.
const KEEP_ALIVE: Duration = Duration::from_secs(75);

/// How long the rest of a refused body is read and thrown away, so that its sender gets to see the answer.
const LINGER: Duration = Duration::from_secs(1);

/// Runs until the service begins to stop, then finishes the requests in flight.
///
/// `actix_web::HttpServer` would be shorter, but it has no way to wrap a connection in [`Paced`].
pub(crate) fn start(service: Arc<Service>, listener: TcpListener) -> std::io::Result<Server> {
    // One core is left to the writer.
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get() - 1).clamp(1, MAX_THREADS);
    let shared = Data::from(Arc::clone(&service));
    let attempts = Data::new(console::Attempts::default());
    let connections = Connections::fitted()?;
    tokio::spawn(Arc::clone(&connections).keep_room(service.stop.clone()));
    let server = Server::build()
        .workers(threads)
        .max_concurrent_connections(connections.limit / threads)
        .shutdown_timeout(SHUTDOWN_SECONDS)
        .shutdown_signal(async move { service.stop.given().await });
    let serve = move || {
        let app = App::new()
            .app_data(attempts.clone())
            .app_data(shared.clone())
            .wrap(middleware::from_fn(http::track))
            .configure(|config| http::mount(config, &shared))
            .configure(console::mount)
            .default_service(web::to(|| async { Err::<HttpResponse, _>(Error::NotFound("route")) }));
        let stop = shared.stop.clone();
        let connections = Arc::clone(&connections);
        let http = HttpService::build()
            .keep_alive(KEEP_ALIVE)
            .client_disconnect_timeout(LINGER)
            // A waiting claim ends when its client goes away, so that no effect is leased to a consumer that has gone.
            .h1_allow_half_closed(false)
            .finish(map_config(app, |()| AppConfig::default()));
        fn_service(move |stream| accept(stream, Arc::clone(&connections), stop.clone())).and_then(http)
    };
    Ok(server.listen("paystate", listener, serve)?.run())
}

async fn accept(
    stream: TcpStream,
    connections: Arc<Connections>,
    stop: Stop,
) -> Result<(Paced, Protocol, Option<SocketAddr>), DispatchError> {
    stream.set_nodelay(true)?;
    let peer = stream.peer_addr().ok();
    Ok((Paced::new(stream, &connections, stop), Protocol::Http1, peer))
}

/// A listener with a queue deep enough for a burst of connections.
pub(crate) fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(MAX_CONNECTIONS as u32)?.into_std()
}

//! `paystate serve`

use std::io::{ErrorKind, IsTerminal};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use paystate_adapters::store::{Location, Mode, SCHEMA_VERSION, Store};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::{Context, Failure, Result};
use crate::config::{Config, DEFAULT_FILE, LogFormat, write_starter};
use crate::service::Service;
use crate::{server, workers};

/// Where a client on this machine reaches a listening address.
pub(super) fn base_url(mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    format!("http://{address}")
}

pub(super) fn listen(address: SocketAddr) -> Result<TcpListener> {
    server::listen(address).map_err(|error| {
        let cause = if error.kind() == ErrorKind::AddrInUse {
            "the port is already in use".to_owned()
        } else {
            error.to_string()
        };
        Failure::Unavailable(format!(
            "cannot listen on {address}: {cause}; stop what is there, or change listen or PAYSTATE_LISTEN"
        ))
    })
}

fn start_logging(format: Option<LogFormat>) {
    let terminal = std::io::stderr().is_terminal();
    // Libraries' own messages may hold URLs and statements, so only ours are kept.
    let ours = tracing_subscriber::registry().with(Targets::new().with_target("paystate", LevelFilter::INFO));
    let layer =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    match format.unwrap_or(if terminal { LogFormat::Text } else { LogFormat::Json }) {
        LogFormat::Text => ours.with(layer.with_ansi(terminal)).init(),
        LogFormat::Json => ours.with(layer.json().flatten_event(true)).init(),
    }
}

/// Resolves on SIGTERM or Ctrl-C. They are caught from the moment that this is called.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// An upgrade logs its start and each twentieth of the way.
async fn open(database: &Location) -> Result<Arc<dyn Store>> {
    let logged = AtomicU64::new(u64::MAX);
    let progress = |done: u64, entries: u64| {
        let percent = (done * 20).checked_div(entries).unwrap_or(20) * 5;
        if logged.swap(percent, Ordering::Relaxed) != percent {
            tracing::info!(percent, entries, format = SCHEMA_VERSION, "upgrading the database");
        }
    };
    tracing::info!(%database, "opening the database, after any upgrade that another instance has begun");
    Ok(database.open_reporting(Mode::Create, &progress).await?)
}

/// Runs the service until a signal comes or `beside` ends, then finishes what is in flight.
pub(super) async fn run(config: Config, beside: impl AsyncFnOnce(&Service, &str) -> Result<()>) -> Result<()> {
    let listener = listen(config.listen)?;
    let url = base_url(listener.local_addr()?);
    let store = open(&config.database).await?;
    let service = Service::start(config, store)?;
    service.configure(service.config()).await?;

    let (signal, workers) = (stop_signal()?, workers::start(&service)?);
    let server = tokio::spawn(server::start(Arc::clone(&service), listener)?);
    tracing::info!(url, database = %service.config().database, version = env!("CARGO_PKG_VERSION"), "listening");
    let result = tokio::select! {
        result = beside(&service, &url) => result,
        () = signal => Ok(()),
    };
    tracing::info!("finishing what is in flight");
    service.begin_stopping();
    let _ = tokio::join!(server, workers.join_all());
    service.close().await;
    tracing::info!("stopped");
    result
}

pub(super) async fn serve(context: &Context) -> Result<()> {
    let first_run = context.config_path.is_none() && !Path::new(DEFAULT_FILE).exists();
    if first_run {
        write_starter(Path::new(DEFAULT_FILE)).map_err(|error| {
            Failure::Unavailable(format!(
                "cannot write {DEFAULT_FILE} in this folder: {error}; run it in a writable one, or pass --config FILE"
            ))
        })?;
        context.out.say(format!("Wrote {DEFAULT_FILE}, with fresh secrets and all five providers.\nIts comments say what to paste where before you go live.\n"))?;
    }
    let config = context.config()?;
    start_logging(config.log_format);
    run(config, async |service, url| {
        // The service carries on even if nobody is reading.
        let _ = context.out.result(&serde_json::json!({ "url": url }), greeting(&service.config(), url, first_run));
        std::future::pending().await
    })
    .await
}

fn greeting(config: &Config, url: &str, first_run: bool) -> String {
    let names = config.sources.iter().map(|configured| configured.source.name.as_str()).collect::<Vec<_>>().join(",");
    let mut text = format!(
        "Paystate is listening on {url}\n  Webhooks  {url}/webhooks/{{{names}}}\n  Console   {url}/console\n  API       {url}/docs/"
    );
    if first_run {
        let program = if std::env::var_os("CARGO").is_some() { "cargo run --release --" } else { "paystate" };
        text += &format!(
            "\n\nNext, in another terminal in this folder:\n  {program} send nexus escrowed\n  {program} order ORD-1\n  {program} claim --ack\n\
             Sign in to the console with the secret under [tokens.admin] in {DEFAULT_FILE}.\n"
        );
    }
    text
}

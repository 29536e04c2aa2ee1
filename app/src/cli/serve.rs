//! `paystate serve`

use std::io::{ErrorKind, IsTerminal};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use paystate_adapters::record::Records;
use paystate_adapters::store::{Mode, SCHEMA_VERSION};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::signals::{Hangups, stop_signal};
use super::{Context, Failure, Result};
use crate::config::{Config, DEFAULT_FILE, LogFormat, write_starter};
use crate::server;
use crate::service::{Database, Service};
use crate::workers::Workers;

#[derive(Default, clap::Args)]
pub(super) struct Args {
    /// Pause delivery before anything goes out, until `paystate resume`. Use it after a restore
    #[arg(long)]
    paused: bool,
    /// Run a test instance, whose clock can be moved on. It opens only a new database, or one that it made
    #[arg(long)]
    test: bool,
}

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

/// An upgrade logs its start and each twentieth of the way.
async fn open(config: Config) -> Result<Database> {
    let logged = AtomicU64::new(u64::MAX);
    let progress = |done: u64, entries: u64| {
        let percent = (done * 20).checked_div(entries).unwrap_or(20) * 5;
        if logged.swap(percent, Ordering::Relaxed) != percent {
            tracing::info!(percent, entries, format = SCHEMA_VERSION, "upgrading the database");
        }
    };
    tracing::info!(database = %config.database, "opening the database, after any upgrade that another instance has begun");
    Ok(Database::open(config.into(), Mode::Create, &progress).await?)
}

/// Runs the service until a signal comes or `beside` ends, then finishes what is in flight.
pub(super) async fn run(
    config: Config,
    args: Args,
    beside: impl AsyncFnOnce(&mut Workers, &str) -> Result<()>,
) -> Result<()> {
    let listener = listen(config.listen)?;
    let url = base_url(listener.local_addr()?);
    let service = Service::start(open(config).await?)?;
    if let Some(objection) = service.choose_mode(args.test).await? {
        service.close().await;
        return Err(Failure::Config(objection.to_owned()));
    }
    if let Err(error) = service.checkpoint_key() {
        tracing::warn!(cause = %error, "there will be no checkpoints or evidence");
    }
    if args.paused {
        service.pause(true, Records::default(), "serve --paused").await?;
    }
    let signal = stop_signal()?;
    let mut workers = Workers::new(Arc::clone(&service));
    workers.apply(service.config()).await?;
    if service.read().delivery().await?.paused {
        tracing::warn!("delivery is paused until `paystate resume`");
    }
    let server = tokio::spawn(server::start(Arc::clone(&service), listener)?);
    tracing::info!(url, database = %service.config().database, version = env!("CARGO_PKG_VERSION"), "listening");
    let result = tokio::select! {
        result = beside(&mut workers, &url) => result,
        () = signal => Ok(()),
    };
    tracing::info!("finishing what is in flight");
    service.stop.give();
    let _ = tokio::join!(server, workers.finish());
    // If this fails, the key counts as in use for a few minutes more.
    let _ = service.announce_key().await;
    service.close().await;
    tracing::info!("stopped");
    result
}

async fn reload(context: &Context, workers: &mut Workers) -> Result<()> {
    let mut config = context.config()?;
    for setting in config.inherit(&workers.service.config()) {
        tracing::warn!(setting, "a changed setting needs a restart");
    }
    Ok(workers.apply(Arc::new(config)).await?)
}

pub(super) async fn serve(context: &Context, args: Args) -> Result<()> {
    let mut hangups = Hangups::catch()?;
    let first_run = context.origin()?.is_none();
    if first_run {
        write_starter(Path::new(DEFAULT_FILE)).map_err(|error| {
            Failure::Unavailable(format!(
                "cannot write {DEFAULT_FILE} in this folder: {error}; run it in a writable one, or pass --config FILE"
            ))
        })?;
        context.out.say(format!("Wrote {DEFAULT_FILE}, with fresh secrets and every built-in provider.\nIts comments say what to paste where before you go live.\n"))?;
    }
    let config = context.config()?;
    start_logging(config.log_format);
    for parameter in &config.unheeded {
        tracing::warn!(parameter, "the database URL has a parameter that Paystate does not honour");
    }
    run(config, args, async |workers, url| {
        // The service carries on even if nobody is reading.
        let _ =
            context.out.result(&serde_json::json!({ "url": url }), greeting(&workers.service.config(), url, first_run));
        loop {
            hangups.next().await;
            match reload(context, workers).await {
                Ok(()) => tracing::info!("reloaded the configuration"),
                Err(failure) => {
                    tracing::error!(cause = %failure, "the configuration is not reloaded, and nothing has changed")
                }
            }
        }
    })
    .await
}

fn greeting(config: &Config, url: &str, first_run: bool) -> String {
    let senders = config.sources.iter().filter(|configured| configured.takes_webhooks());
    let names = senders.map(|configured| configured.source.name.as_str()).collect::<Vec<_>>().join(",");
    let mut text = format!(
        "Paystate is listening on {url}\n  Webhooks  {url}/webhooks/{{{names}}}\n  Console   {url}/console\n  API       {url}/docs/"
    );
    if first_run {
        let program = if std::env::var_os("CARGO").is_some() { "cargo run --release --" } else { "paystate" };
        text += &format!(
            "\n\nNext, in another terminal in this folder:\n  {program} send stripe checkout.session.completed\n  {program} order ORD-1\n  {program} claim --ack\n\
             Sign in to the console with the secret under [tokens.admin] in {DEFAULT_FILE}.\n"
        );
    }
    text
}

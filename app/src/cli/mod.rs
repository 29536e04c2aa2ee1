//! The command line.

mod check;
mod client;
mod demo;
mod inspect;
mod jobs;
mod lookup;
mod maintain;
mod operate;
mod operation;
mod orders;
mod output;
mod send;
mod serve;
mod signals;
mod trial;
mod verify;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use paystate_adapters::store::Mode;

use crate::config::{Config, DEFAULT_FILE, Origin};
use crate::service::Database;
use output::{Failure, Output, Result};

const EXIT_CODES: &str = "Exit codes: 0 done; 1 the answer is no (not found, not intact, refused); 2 bad usage; \
    3 bad configuration; 4 the database, the service, a port or a file is unavailable.";

/// Turns payment providers' webhooks into one log, one answer for each order, and each side effect once.
#[derive(Parser)]
#[command(name = "paystate", version, after_help = EXIT_CODES)]
struct Cli {
    /// The configuration file [default: $PAYSTATE_CONFIG, or the text in $PAYSTATE_CONFIG_TOML, or paystate.toml]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service. The first run writes paystate.toml
    Serve(serve::Args),
    /// Run a throwaway instance and tell a short story on it
    Demo(demo::Args),
    /// Sign a sample webhook, or a file, and post it to the running service
    Send(send::SendArgs),
    /// Show what a saved webhook body would be read as, and store nothing
    Try(trial::Args),
    /// Claim the effects that are due from the running service, as a shop would
    Claim(send::ClaimArgs),
    /// Show where an order stands
    Order(inspect::OrderArgs),
    /// List orders, newest first
    Orders(lookup::OrdersArgs),
    /// Find orders by any part of a reference or an id
    Search(lookup::SearchArgs),
    /// Add up what was paid, refunded and paid out, by day
    Report(lookup::ReportArgs),
    /// Print the log
    Log(inspect::LogArgs),
    #[command(flatten)]
    Operate(operation::Operation),
    /// Check the configuration, the database and the port
    Check,
    /// Prove that the log and the state are intact, or check an evidence file
    Verify(verify::Args),
    /// Print the signed tree head
    Checkpoint {
        /// Print the key that verifies checkpoints instead
        #[arg(long)]
        public_key: bool,
    },
    /// Print the evidence file for an order
    Evidence { reference: String },
    /// Make all derived state again from the log
    Rebuild,
    /// Write the log out
    Export(maintain::ExportArgs),
    /// Read an export into an empty database
    Import {
        /// The JSON Lines file, or - for standard input
        #[arg(default_value = "-")]
        file: PathBuf,
    },
    /// Copy a SQLite database, even while it is in use
    Backup {
        /// The new file
        file: PathBuf,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// What every command is given.
struct Context {
    config_path: Option<PathBuf>,
    out: Output,
}

impl Context {
    /// `None` if nothing names a configuration, and there is none here.
    fn origin(&self) -> Result<Option<Origin>> {
        Ok(Origin::find(self.config_path.as_deref())?)
    }

    /// The configuration, of which only the settings that begin with these words must be usable.
    fn config_for(&self, settings: &[&str]) -> Result<Config> {
        let absent =
            || format!("there is no {DEFAULT_FILE} here: run `paystate serve` to make one, or pass --config FILE");
        let config = Config::load(&self.origin()?.ok_or_else(|| Failure::Config(absent()))?)?;
        for setting in settings {
            config.require(setting)?;
        }
        Ok(config)
    }

    fn config(&self) -> Result<Config> {
        self.config_for(&[""])
    }

    /// Runs `work` on the configured database, and closes it afterwards.
    async fn with_database<T>(&self, mode: Mode, work: impl AsyncFnOnce(&Database) -> Result<T>) -> Result<T> {
        let config = self.config_for(&["database"])?;
        let bar = std::sync::LazyLock::new(|| output::progress("Replaying an older format:"));
        let database = Database::open(config.into(), mode, &|done, total| bar(done, Some(total))).await?;
        drop(bar);
        let result = work(&database).await;
        database.close().await;
        result
    }
}

async fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Serve(args) => serve::serve(context, args).await,
        Command::Operate(operation) => operate::operate(context, operation).await,
        Command::Demo(args) => demo::demo(context, args).await,
        Command::Send(args) => send::send(context, args).await,
        Command::Try(args) => trial::trial(context, &args),
        Command::Claim(args) => send::claim(context, args).await,
        Command::Order(args) => inspect::order(context, args).await,
        Command::Orders(args) => lookup::orders(context, args).await,
        Command::Search(args) => lookup::search(context, args).await,
        Command::Report(args) => lookup::report(context, args).await,
        Command::Log(args) => inspect::log(context, args).await,
        Command::Check => check::check(context).await,
        Command::Verify(args) => verify::verify(context, args).await,
        Command::Checkpoint { public_key } => verify::checkpoint(context, public_key).await,
        Command::Evidence { reference } => verify::evidence(context, &reference).await,
        Command::Rebuild => maintain::rebuild(context).await,
        Command::Export(args) => maintain::export(context, args).await,
        Command::Import { file } => maintain::import(context, &file).await,
        Command::Backup { file } => maintain::backup(context, &file).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "paystate", &mut script);
            context.out.exact(&script)
        }
    }
}

/// Runs the program with the process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let context = Context { config_path: cli.config, out: Output { json: cli.json } };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let result = runtime.map_err(Failure::from).and_then(|runtime| runtime.block_on(run(cli.command, &context)));
    result.map_or_else(|failure| context.out.fail(&failure), |()| ExitCode::SUCCESS)
}

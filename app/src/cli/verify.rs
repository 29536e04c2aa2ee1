//! `paystate verify`, `checkpoint` and `evidence`.

use std::path::{Path, PathBuf};

use paystate_adapters::proof::{Checkpoint, VerifyingKey};
use paystate_adapters::store::Mode;
use paystate_adapters::time;
use paystate_domain::{Entry, Named};
use serde_json::json;

use super::output::{columns, progress};
use super::{Context, Failure, Result};
use crate::audit::{self, AuditError};
use crate::config::text;
use crate::service::Database;
use crate::views::headline;

/// Evidence is checked in memory.
const MAX_FILE_BYTES: u64 = 1 << 30;

const UNSIGNED: &str = "the checkpoint's signature was NOT checked, since there is no key here; give the log's public key with --key. \
    The log is intact and agrees with the checkpoint, which proves nothing if that is forged";

#[derive(clap::Args)]
pub(super) struct Args {
    /// A checkpoint saved earlier. It also catches a log that was cut short or rewritten whole
    #[arg(long, value_name = "CHECKPOINT", conflicts_with = "evidence")]
    against: Option<PathBuf>,
    /// Check this evidence file instead, with no configuration and no database
    #[arg(long, value_name = "FILE", requires = "key")]
    evidence: Option<PathBuf>,
    /// The log's public key, or a file that holds it
    #[arg(long, value_name = "PUBLIC_KEY")]
    key: Option<String>,
}

fn read(path: &Path) -> Result<String> {
    text::read_up_to(path, MAX_FILE_BYTES).map_err(|cause| Failure::Unavailable(format!("{} {cause}", path.display())))
}

fn public_key(given: &str) -> Result<VerifyingKey> {
    let in_file = || VerifyingKey::parse(&text::read(Path::new(given)).ok()?);
    let usage = "--key must be a public key as `paystate checkpoint --public-key` prints it, or a file that holds one";
    VerifyingKey::parse(given).or_else(in_file).ok_or_else(|| Failure::Usage(usage.to_owned()))
}

/// With no key, its signature is not checked.
fn saved_checkpoint(path: &Path, key: Option<&VerifyingKey>) -> Result<Checkpoint> {
    let note = read(path)?;
    let checkpoint = match key {
        Some(key) => key.open(&note),
        None => Checkpoint::parse(&note),
    };
    checkpoint.map_err(|cause| Failure::No(format!("{} is not a sound checkpoint: {cause}", path.display())))
}

fn not_intact(what: &str, error: AuditError) -> Failure {
    match Failure::from(error) {
        Failure::No(cause) => Failure::No(format!("{what} is NOT intact: {cause}")),
        other => other,
    }
}

pub(super) async fn verify(context: &Context, args: Args) -> Result<()> {
    let key = args.key.as_deref().map(public_key).transpose()?;
    if let (Some(path), Some(key)) = (&args.evidence, &key) {
        return verify_evidence(context, path, key);
    }
    let check = async |database: &Database| {
        let key = match (key, &args.against) {
            (None, Some(_)) => database.config().existing_checkpoint_key()?.map(|own| own.public()),
            (key, _) => key,
        };
        let against = args.against.as_deref().map(|path| saved_checkpoint(path, key.as_ref())).transpose()?;
        let tree = database
            .verify(against.as_ref(), &progress("Verifying"))
            .await
            .map_err(|error| not_intact("the database", error))?;
        let extends = match (against, key) {
            (Some(checkpoint), Some(_)) => format!("\nIt extends the checkpoint of {} entries.", checkpoint.size),
            (Some(_), None) => return Err(Failure::No(UNSIGNED.to_owned())),
            (None, Some(_)) => "\nThe key was not used, since no checkpoint was given with --against.".to_owned(),
            (None, None) => String::new(),
        };
        let verdict = database.older_format().map_or("The log is intact, and the stored state follows from it".to_owned(), |format| {
            format!("The log is intact. Its state, of format {format}, was not checked, since the upgrade makes it again")
        });
        let text = format!("{verdict}: {} entries, root {}{extends}", tree.size(), tree.root());
        let value = json!({ "ok": true, "entries": tree.size(), "root": tree.root(), "state_checked": database.older_format().is_none() });
        context.out.result(&value, text)
    };
    context.with_database(Mode::Read, check).await
}

fn verify_evidence(context: &Context, path: &Path, key: &VerifyingKey) -> Result<()> {
    let proved = audit::check_evidence(&read(path)?, key).map_err(|error| not_intact("the evidence", error))?;
    let row = |entry: &Entry| {
        let hidden = if proved.without_body.contains(&entry.seq) { " (body not shown)" } else { "" };
        [
            entry.seq.to_string(),
            time::format(entry.at),
            headline(entry).unwrap_or_else(|| format!("{} entry", entry.r#type)) + hidden,
        ]
    };
    let order = proved.case.order().map(ToString::to_string);
    let count = proved.entries.len();
    let size = proved.checkpoint.size;
    let text = format!(
        "The evidence is sound: {count} entries about {} are in the signed log of {size}.\n{}\nAs of the last of them: {}",
        order.as_deref().unwrap_or_default(),
        columns(&proved.entries.iter().map(row).collect::<Vec<_>>()),
        proved.case.summary(),
    );
    let payment = proved.case.payment().name();
    context.out.result(&json!({ "ok": true, "order": order, "entries": count, "payment": payment, "without_body": proved.without_body }), text)
}

pub(super) async fn checkpoint(context: &Context, public_key: bool) -> Result<()> {
    if public_key {
        let key = context.config_for(&[])?.checkpoint_key()?.public().to_string();
        return context.out.result(&json!({ "key": key }), &key);
    }
    let print = async |database: &Database| {
        let tree = database.read.tree().await?;
        let note = database.config().checkpoint_key()?.sign(tree.size(), tree.root());
        context.out.result(&json!({ "checkpoint": note, "entries": tree.size(), "root": tree.root() }), note.trim_end())
    };
    context.with_database(Mode::Read, print).await
}

pub(super) async fn evidence(context: &Context, reference: &str) -> Result<()> {
    let print =
        async |database: &Database| match database.read.evidence(&database.config().checkpoint_key()?, reference).await
        {
            Err(crate::error::Error::NotFound(_)) => Err(Failure::No(format!("there is no order {reference}"))),
            evidence => context.out.print_json(&evidence?),
        };
    context.with_database(Mode::Read, print).await
}

//! `paystate rebuild`, `export`, `import` and `backup`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use paystate_adapters::proof::Frontier;
use paystate_adapters::store::{Location, Mode};
use serde_json::json;
use tempfile::NamedTempFile;

use super::output::progress;
use super::{Context, Failure, Result};
use crate::service::Database;

const BUFFER_BYTES: usize = 1 << 16;

fn report(context: &Context, what: &str, tree: &Frontier) -> Result<()> {
    let entries = tree.size();
    let root = tree.root();
    context.out.result(
        &json!({ "ok": true, "entries": entries, "root": root }),
        format!("{what}: {entries} entries, root {root}"),
    )
}

fn unchanged(what: &str, failure: Failure) -> Failure {
    if let Failure::No(cause) = failure {
        Failure::No(format!("{what}: {cause}. The database is as it was"))
    } else {
        failure
    }
}

/// A file that gets its name only once it is whole, and that replaces nothing.
struct NewFile<'a> {
    path: &'a Path,
    draft: NamedTempFile,
}

impl<'a> NewFile<'a> {
    fn create(path: &'a Path) -> Result<Self> {
        if path.exists() {
            return Err(Failure::No(format!("{} exists already; give a new name", path.display())));
        }
        let absolute = std::path::absolute(path)?;
        let draft =
            tempfile::Builder::new().prefix(".paystate-partial-").tempfile_in(absolute.parent().unwrap_or(&absolute));
        Ok(Self {
            path,
            draft: draft
                .map_err(|error| Failure::Unavailable(format!("cannot write {}: {}", path.display(), error.kind())))?,
        })
    }

    fn keep(self) -> Result<()> {
        self.draft.as_file().sync_all()?;
        self.draft.persist_noclobber(self.path).map_err(io::Error::from)?;
        Ok(())
    }
}

pub(super) async fn rebuild(context: &Context) -> Result<()> {
    let rebuild = async |database: &Database| Ok(database.rebuild(&progress("Rebuilding")).await?);
    let tree =
        context.with_database(Mode::Existing, rebuild).await.map_err(|failure| unchanged("cannot rebuild", failure))?;
    report(context, "Rebuilt", &tree)
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// Everything, for `paystate import`
    Jsonl,
    /// One row for each entry, for people
    Csv,
}

#[derive(clap::Args)]
pub(super) struct ExportArgs {
    /// The new file, or - for standard output
    #[arg(default_value = "-")]
    file: PathBuf,
    /// [default: csv if the file ends in .csv, else jsonl]
    #[arg(long)]
    format: Option<Format>,
}

pub(super) async fn export(context: &Context, args: ExportArgs) -> Result<()> {
    let named_csv = args.file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let csv = args.format.map_or(named_csv, |format| format == Format::Csv);
    let file = (args.file != Path::new("-")).then(|| NewFile::create(&args.file)).transpose()?;
    let write = async |database: &Database| {
        let sink: Box<dyn Write> = file.as_ref().map_or(Box::new(io::stdout()), |file| Box::new(file.draft.as_file()));
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, sink);
        let progress = progress("Exporting");
        let tree = if csv {
            database.export_csv(&mut out, &progress).await
        } else {
            database.export_jsonl(&mut out, &progress).await
        }?;
        out.flush()?;
        Ok(tree)
    };
    let tree = context.with_database(Mode::Read, write).await?;
    file.map_or(Ok(()), |file| {
        file.keep().and_then(|()| report(context, &format!("Exported to {}", args.file.display()), &tree))
    })
}

pub(super) async fn import(context: &Context, path: &Path) -> Result<()> {
    let mut input: Box<dyn BufRead> = if path == Path::new("-") {
        Box::new(io::stdin().lock())
    } else {
        let file = File::open(path)
            .map_err(|error| Failure::Unavailable(format!("cannot read {}: {error}", path.display())))?;
        Box::new(BufReader::with_capacity(BUFFER_BYTES, file))
    };
    let import = async |database: &Database| Ok(database.import(&mut *input, &progress("Importing")).await?);
    let tree = context.with_database(Mode::Create, import).await;
    report(
        context,
        "Imported",
        &tree.map_err(|failure| unchanged(&format!("cannot import {}", path.display()), failure))?,
    )
}

pub(super) async fn backup(context: &Context, path: &Path) -> Result<()> {
    let Location::Sqlite(database) = &context.config_for(&["database"])?.database else {
        return Err(Failure::Usage(
            "backup copies SQLite databases; for PostgreSQL use pg_dump, or `paystate export`".to_owned(),
        ));
    };
    let file = NewFile::create(path)?;
    let spinner = indicatif::ProgressBar::new_spinner().with_message("Copying");
    spinner.enable_steady_tick(std::time::Duration::from_millis(100));
    let tree = Database::back_up(database, file.draft.path()).await?;
    spinner.finish_and_clear();
    file.keep()?;
    report(context, &format!("Backed up to {}", path.display()), &tree)
}

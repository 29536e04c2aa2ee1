//! The configuration that a first run writes.

use std::io::{self, Write};
use std::path::Path;

const TEMPLATE: &str = include_str!("starter.toml");

fn random_secret() -> String {
    hex::encode(rand::random::<[u8; 24]>())
}

/// Writes a new file that only its owner can read. It appears whole or not at all, and replaces nothing.
pub(crate) fn write_private(path: &Path, text: &str) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder).map_err(|error| io::Error::from(error.kind()))?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    Ok(())
}

pub(crate) fn write_starter(path: &Path) -> io::Result<()> {
    let mut parts = TEMPLATE.split("{secret}");
    let first = parts.next().unwrap_or_default().to_owned();
    write_private(path, &parts.fold(first, |text, part| text + &random_secret() + part))
}

//! A database's URL, read so that no part of it is passed over in silence.

use std::path::Path;

use url::Url;

use super::Location;
use super::postgres::{Options, setting_for};

const FORM: &str = r#"must be "sqlite://FILE" or "postgres://USER:PASSWORD@HOST/NAME""#;

/// A parameter with one of these in its name asks for security, unless its value is among [`LAX`].
const SECURITY: [&str; 15] = [
    "ssl", "tls", "channel", "gss", "krb", "scram", "auth", "peer", "cert", "crypt", "secure", "verify", "cipher",
    "key", "pass",
];
const LAX: [&str; 7] = ["disable", "allow", "prefer", "false", "off", "no", "0"];

/// The name of a parameter that is not honoured, unless it asks for security.
fn unheeded(name: &str, value: &str, fix: &str) -> Result<String, String> {
    // A password with a `?` in it can end up here.
    let is_plain = name.len() <= 32
        && !value.contains('@')
        && name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-.".contains(&byte));
    let shown = if is_plain { name } else { "(a name that may be a secret)" };
    let lower = name.to_lowercase();
    if SECURITY.iter().any(|word| lower.contains(word)) && !LAX.contains(&value.to_lowercase().as_str()) {
        return Err(format!("has the parameter {shown}, which asks for security that Paystate would not give; {fix}"));
    }
    Ok(shown.to_owned())
}

fn sqlite(whole: &str, folder: &Path) -> Result<(Location, Vec<String>), String> {
    // The first release took the parameters for part of the file's name, so such a file may hold a log.
    let (path, query) = match whole.split_once('?') {
        Some(parts) if !folder.join(whole).exists() => parts,
        _ => (whole, ""),
    };
    if path.is_empty() || path == ":memory:" {
        return Err(FORM.to_owned());
    }
    let others =
        url::form_urlencoded::parse(query.as_bytes()).filter(|(name, value)| (&**name, &**value) != ("mode", "rwc"));
    let others = others.map(|(name, value)| unheeded(&name, &value, "remove it, and encrypt the disk instead"));
    Ok((Location::Sqlite(folder.join(path)), others.collect::<Result<_, _>>()?))
}

/// A file's full path. The first release looked in the current folder, so that is tried second.
fn file(name: &str, path: &str, folder: &Path) -> Result<String, String> {
    let beside = folder.join(path);
    let found = [beside.as_path(), Path::new(path)].into_iter().find(|path| path.exists()).unwrap_or(&beside);
    let read = std::fs::File::open(found).map(|_| found.display().to_string());
    read.map_err(|error| format!("needs its {name} {}, which cannot be read: {}", found.display(), error.kind()))
}

fn postgres(mut url: Url, folder: &Path) -> Result<(Location, Vec<String>), String> {
    let mut heeded = Vec::new();
    let mut others = Vec::new();
    let mut trusts_public = false;
    for (name, value) in url.query_pairs().into_owned() {
        match setting_for(&name) {
            Some("sslrootcert") if value == "system" => trusts_public = true,
            Some("sslrootcert" | "sslcert" | "sslkey") if !value.starts_with("-----BEGIN") => {
                let path = file(&name, &value, folder)?;
                heeded.push((name, path));
            }
            Some(_) => heeded.push((name, value)),
            None => others.push(unheeded(
                &name,
                &value,
                "remove it, and ask for TLS with sslmode=verify-full, in lower case",
            )?),
        }
    }
    if trusts_public {
        heeded.push(("sslmode".to_owned(), "verify-full".to_owned()));
    }
    url.query_pairs_mut().clear().extend_pairs(heeded);
    Options::read(url.as_str())?;
    Ok((Location::parse(url.as_str()).ok_or(FORM)?, others))
}

impl Location {
    /// Reads a configured URL, whose relative paths start at `folder`. Also gives the parameters that are not
    /// honoured. One of those that asks for security is an error. No error quotes a secret.
    pub fn read(url: &str, folder: &Path) -> Result<(Self, Vec<String>), String> {
        match url.split_once("://") {
            Some(("sqlite", rest)) => sqlite(rest, folder),
            _ => postgres(Url::parse(url).map_err(|_| FORM)?, folder),
        }
    }
}

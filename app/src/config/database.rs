//! `database`

use paystate_adapters::store::Location;
use secrecy::ExposeSecret;

use super::fields::{Fields, Result};
use super::variable;

const VARIABLE: &str = "PAYSTATE_DATABASE";

/// Where it is, and the parameters of its URL that are not honoured. None of those asks for security.
pub(super) fn read(fields: &mut Fields) -> Result<(Location, Vec<String>)> {
    let (by, url) = match variable(VARIABLE) {
        Some(url) => (format!("from {VARIABLE} "), Some(url)),
        None => (String::new(), fields.secret("database")?.map(|url| url.expose_secret().to_owned())),
    };
    let url = url.as_deref().unwrap_or("sqlite://paystate.db").trim();
    Location::read(url, fields.folder).map_err(|problem| fields.unusable("database", by + &problem))
}

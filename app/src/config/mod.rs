//! The configuration, checked in full before anything starts. An error names the key and the fix.

mod destination;
mod fields;
mod key;
mod notification;
mod source;
mod starter;
pub(crate) mod text;

pub(crate) use destination::{DestinationConfig, Transport};
pub(crate) use fields::suggest;
pub(crate) use notification::{Events, Listener, NoticeFormat};
pub(crate) use source::{Polling, SourceConfig};
pub(crate) use starter::{write_private, write_starter};

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use paystate_adapters::proof::SigningKey;
use paystate_adapters::store::Location;
use paystate_domain::{Deadlines, Digest, EffectName, Millis, Set, named};
use secrecy::{ExposeSecret, SecretString};
use subtle::ConstantTimeEq;

use fields::Fields;

pub(crate) const DEFAULT_FILE: &str = "paystate.toml";

const HOUR: Millis = 60 * 60 * 1000;
const DEFAULT_BACKOFF: [Millis; 7] = [5_000, 30_000, 120_000, 600_000, HOUR, 6 * HOUR, 24 * HOUR];

const KEYS: &[&str] = &[
    "listen",
    "database",
    "log_format",
    "checkpoint_key",
    "body_retention_seconds",
    "deadlines",
    "claims",
    "tokens",
    "sources",
    "destinations",
    "notifications",
];
const TOKEN_KEYS: &[&str] = &["secret", "role"];
const DEADLINE_KEYS: &[&str] = &["fulfil_seconds", "unfinished_seconds"];

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Invalid(pub String);

named! {
    pub(crate) enum Role {
        Reader = "reader",
        Service = "service",
        Operator = "operator",
    }
}

impl Role {
    /// Whether this role may do all that the other may.
    pub fn includes(self, other: Self) -> bool {
        self == other || self == Self::Operator || other == Self::Reader
    }
}

named! {
    pub(crate) enum LogFormat {
        Text = "text",
        Json = "json",
    }
}

#[derive(Debug)]
pub(crate) struct Token {
    pub name: String,
    pub role: Role,
    pub secret: SecretString,
    digest: Digest,
}

#[derive(Debug)]
pub(crate) struct Config {
    pub listen: SocketAddr,
    pub database: Location,
    /// `None` picks text on a terminal and JSON elsewhere.
    pub log_format: Option<LogFormat>,
    pub body_retention: Option<Millis>,
    pub deadlines: Deadlines,
    pub claim_backoff: Vec<Millis>,
    pub tokens: Vec<Token>,
    pub sources: Vec<SourceConfig>,
    pub destinations: Vec<DestinationConfig>,
    pub listeners: Vec<Listener>,
    checkpoint_key: Option<SigningKey>,
    folder: PathBuf,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Invalid> {
        let named = |problem: String| Invalid(format!("{}: {problem}", path.display()));
        let text = text::read(path).map_err(|cause| Invalid(format!("{} {cause}", path.display())))?;
        if text.trim().is_empty() {
            return Err(named("is empty; delete it, and `paystate serve` writes a new one".to_owned()));
        }
        let table = text.parse().map_err(|error| named(syntax_error(&text, &error)))?;
        let folder = std::path::absolute(path).map_err(|error| named(error.to_string()))?;
        let fields = Fields::new(String::new(), table, KEYS, folder.parent().unwrap_or(&folder));
        fields.and_then(Self::from_fields).map_err(|Invalid(problem)| named(problem))
    }

    fn from_fields(mut fields: Fields) -> Result<Self, Invalid> {
        let in_file = fields.text("listen")?;
        let (key, listen) = overridden("listen", in_file, "127.0.0.1:8080");
        let listen = listen.trim().to_socket_addrs().ok().and_then(|addresses| addresses.min());
        let listen =
            listen.ok_or_else(|| fields.invalid(&key, r#"must be an address and a port, such as "127.0.0.1:8080""#))?;

        let in_file = fields.secret("database")?.map(|url| url.expose_secret().to_owned());
        let (key, database) = overridden("database", in_file, "sqlite://paystate.db");
        let database = match Location::parse(database.trim()) {
            Some(Location::Sqlite(path)) => Location::Sqlite(fields.folder.join(path)),
            Some(postgres) => postgres,
            None => {
                return Err(fields.invalid(&key, r#"must be "sqlite://FILE" or "postgres://USER:PASSWORD@HOST/NAME""#));
            }
        };

        let malformed_key =
            fields.invalid("checkpoint_key", "must be a key such as paystate.key holds, beginning PRIVATE+KEY+");
        let checkpoint_key =
            fields.secret("checkpoint_key")?.map(|key| SigningKey::parse(key.expose_secret()).ok_or(malformed_key));
        let mut deadlines = fields.section("deadlines", DEADLINE_KEYS)?;
        Ok(Self {
            listen,
            database,
            log_format: fields.choice("log_format")?,
            body_retention: fields.span("body_retention_seconds")?,
            deadlines: Deadlines {
                fulfil: deadlines.span("fulfil_seconds")?.unwrap_or(24 * HOUR),
                unfinished: deadlines.span("unfinished_seconds")?.unwrap_or(7 * 24 * HOUR),
            },
            claim_backoff: fields
                .section("claims", &["retry_seconds"])?
                .spans("retry_seconds")?
                .unwrap_or(DEFAULT_BACKOFF.into()),
            tokens: tokens(&mut fields)?,
            sources: source::all(&mut fields)?,
            destinations: destination::all(&mut fields)?,
            listeners: notification::all(&mut fields)?,
            checkpoint_key: checkpoint_key.transpose()?,
            folder: fields.folder.to_owned(),
        })
    }

    /// Takes from the running configuration the settings that only a restart changes. Gives those that differ.
    pub fn inherit(&mut self, running: &Self) -> Vec<&'static str> {
        let public = |config: &Self| config.checkpoint_key.as_ref().map(SigningKey::public);
        let same = [
            ("listen", self.listen == running.listen),
            ("database", self.database == running.database),
            ("log_format", self.log_format == running.log_format),
            ("checkpoint_key", public(self) == public(running)),
        ];
        (self.listen, self.database, self.log_format) = (running.listen, running.database.clone(), running.log_format);
        self.checkpoint_key.clone_from(&running.checkpoint_key);
        same.into_iter().filter(|(_, same)| !same).map(|(key, _)| key).collect()
    }

    pub fn source(&self, name: &str) -> Option<&SourceConfig> {
        self.sources.iter().find(|source| source.source.name == name)
    }

    /// Digests are compared, all of them, so the time taken tells nothing about any token.
    pub fn token(&self, secret: &str) -> Option<&Token> {
        let given = Digest::of(&[secret.trim().as_bytes()]);
        self.tokens
            .iter()
            .fold(None, |found, token| if token.digest.0.ct_eq(&given.0).into() { Some(token) } else { found })
    }

    /// The effects that some destination takes, and that therefore cannot be claimed.
    pub fn pushed(&self) -> Set<EffectName> {
        self.destinations.iter().fold(Set::default(), |pushed, destination| pushed.with(destination.effects))
    }
}

/// The setting's value and the name of the place that it came from.
fn overridden(key: &str, in_file: Option<String>, default: &str) -> (String, String) {
    let variable = format!("PAYSTATE_{}", key.to_uppercase());
    match std::env::var(&variable).ok().filter(|value| !value.is_empty()) {
        Some(value) => (format!("{variable}, which overrides {key},"), value),
        None => (key.to_owned(), in_file.unwrap_or_else(|| default.to_owned())),
    }
}

fn tokens(fields: &mut Fields) -> Result<Vec<Token>, Invalid> {
    let mut tokens: Vec<Token> = Vec::new();
    for (name, mut fields) in fields.named_sections("tokens", TOKEN_KEYS)? {
        let (secret, role) = (fields.secret("secret")?, fields.choice("role")?);
        let secret = fields.required("secret", secret, r#""a long random text""#)?;
        let digest = Digest::of(&[secret.expose_secret().as_bytes()]);
        if let Some(twin) = tokens.iter().find(|token| token.digest == digest) {
            return Err(fields
                .invalid("secret", format!("is the same as that of tokens.{}; give each token its own", twin.name)));
        }
        tokens.push(Token {
            name,
            role: fields.required("role", role, r#""reader", "service" or "operator""#)?,
            secret,
            digest,
        });
    }
    Ok(tokens)
}

/// TOML's own message quotes the line, secrets and all. This one gives its number, and the last key if that is one of ours.
fn syntax_error(text: &str, error: &toml::de::Error) -> String {
    let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
    let number = before.matches('\n').count();
    let line = text.lines().nth(number).unwrap_or_default();
    // An unclosed list or quote is noticed only on a later line.
    let keys = text.lines().take(number + 1).filter_map(|line| line.split_once('='));
    let key = keys.last().map(|(key, _)| key.trim().to_lowercase()).unwrap_or_default();
    let ours = [KEYS, TOKEN_KEYS, DEADLINE_KEYS, source::KEYS, destination::KEYS, notification::KEYS]
        .concat()
        .contains(&key.as_str());
    let place = if ours { format!(", at or after the key {key}") } else { String::new() };
    let hint = if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes, not curly ones"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "; the line holds a no-break or other unusual space"
    } else {
        ""
    };
    format!("line {} is not valid TOML{place}: {}{hint}", number + 1, error.message().trim())
}

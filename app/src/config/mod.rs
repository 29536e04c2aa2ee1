//! The configuration, checked in full before anything starts. An error names the key and the fix.

mod database;
mod declared;
mod destination;
mod fields;
mod key;
mod notification;
mod origin;
mod source;
mod starter;
pub(crate) mod text;

pub(crate) use destination::{DestinationConfig, Transport};
pub(crate) use fields::suggest;
pub(crate) use notification::{Events, Listener, NoticeFormat};
pub(crate) use origin::Origin;
pub(crate) use source::{Polling, SourceConfig};
pub(crate) use starter::{write_private, write_starter};

use std::cell::RefCell;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use paystate_adapters::proof::SigningKey;
use paystate_adapters::providers::source::Source;
use paystate_adapters::store::Location;
use paystate_domain::{Deadlines, Digest, EffectName, Millis, Set, named};
use secrecy::{ExposeSecret, SecretString};
use subtle::ConstantTimeEq;

use fields::{Fields, Unusable};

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
    /// The parameters of the database's URL that are not honoured.
    pub unheeded: Vec<String>,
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
    /// What these name is left out above.
    unusable: Vec<Unusable>,
}

impl Config {
    /// Call [`Config::require`] for what will be used.
    pub fn load(origin: &Origin) -> Result<Self, Invalid> {
        let named = |problem: &str| format!("{}: {problem}", origin.name());
        let table = origin.table()?;
        let unusable = RefCell::default();
        let folder = origin.folder().map_err(|error| Invalid(named(&error.to_string())))?;
        let config = Fields::new(String::new(), table, KEYS, &folder, &unusable).and_then(Self::from_fields);
        let config = config.map_err(|Invalid(problem)| Invalid(named(&problem)))?;
        let unusable = unusable.into_inner().into_iter().map(|own| Unusable { problem: named(&own.problem), ..own });
        Ok(Self { unusable: unusable.collect(), ..config })
    }

    /// Fails if a setting whose dotted name begins with this cannot be used.
    pub fn require(&self, start: &str) -> Result<(), Invalid> {
        let first = self.unusable.iter().find(|unusable| unusable.setting.starts_with(start));
        first.map_or(Ok(()), |unusable| Err(Invalid(unusable.problem.clone())))
    }

    fn from_fields(mut fields: Fields) -> Result<Self, Invalid> {
        let (key, listen) = match (variable("PAYSTATE_LISTEN"), fields.text("listen")?) {
            (Some(listen), _) => ("PAYSTATE_LISTEN, which overrides listen,", listen),
            (None, listen) => ("listen", listen.unwrap_or_else(|| "127.0.0.1:8080".to_owned())),
        };
        let listen = listen.trim().to_socket_addrs().ok().and_then(|addresses| addresses.min());
        let listen =
            listen.ok_or_else(|| fields.invalid(key, r#"must be an address and a port, such as "127.0.0.1:8080""#))?;
        let nowhere = || (Location::Sqlite(PathBuf::new()), Vec::new());
        let (database, unheeded) = fields.unless_unusable(database::read)?.unwrap_or_else(nowhere);

        let malformed_key =
            fields.invalid("checkpoint_key", "must be a key such as paystate.key holds, beginning PRIVATE+KEY+");
        let checkpoint_key = fields.unless_unusable(|fields| fields.secret("checkpoint_key"))?.flatten();
        let checkpoint_key = checkpoint_key.map(|key| SigningKey::parse(key.expose_secret()).ok_or(malformed_key));
        let mut deadlines = fields.section("deadlines", DEADLINE_KEYS)?;
        Ok(Self {
            listen,
            database,
            unheeded,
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
            unusable: Vec::new(),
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
        self.listen = running.listen;
        self.database = running.database.clone();
        self.log_format = running.log_format;
        self.checkpoint_key.clone_from(&running.checkpoint_key);
        same.into_iter().filter(|(_, same)| !same).map(|(key, _)| key).collect()
    }

    pub fn source(&self, name: &str) -> Option<&SourceConfig> {
        self.sources.iter().find(|source| source.source.name == name)
    }

    pub fn all_sources(&self) -> Vec<Source> {
        self.sources.iter().map(|configured| configured.source.clone()).collect()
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

/// The sources of a configuration's text, for the project's own tests and fuzzers.
pub fn sources_in(toml: &str) -> Result<Vec<Source>, String> {
    let config = Config::load(&Origin::Variable(toml.into())).map_err(|Invalid(problem)| problem)?;
    Ok(config.all_sources())
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn is_setting(key: &str) -> bool {
    [
        KEYS,
        TOKEN_KEYS,
        DEADLINE_KEYS,
        &source::keys(),
        destination::KEYS,
        notification::KEYS,
        declared::SIGNATURE_KEYS,
        declared::RULE_KEYS,
        declared::LIVE_KEYS,
    ]
    .concat()
    .contains(&key)
}

fn tokens(fields: &mut Fields) -> Result<Vec<Token>, Invalid> {
    let mut known: Vec<(String, Digest)> = Vec::new();
    fields.each_section("tokens", TOKEN_KEYS, |name, fields| {
        let secret = fields.secret("secret")?;
        let role = fields.choice("role")?;
        let secret = fields.required("secret", secret, r#""a long random text""#)?;
        let digest = Digest::of(&[secret.expose_secret().as_bytes()]);
        if let Some((twin, _)) = known.iter().find(|(_, other)| *other == digest) {
            return Err(
                fields.invalid("secret", format!("is the same as that of tokens.{twin}; give each token its own"))
            );
        }
        known.push((name.clone(), digest));
        Ok(Token { name, role: fields.required("role", role, r#""reader", "service" or "operator""#)?, secret, digest })
    })
}

//! Where the server is and who we are there. The URL decides, then libpq's environment variables, then its defaults.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use paystate_domain::Named;
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::ChannelBinding;
use url::Url;

use super::tls::{Demand, Tls};

/// Each setting that is honoured: its names in a URL, libpq's own first, and its environment variable.
const SETTINGS: [(&[&str], &str); 12] = [
    (&["host"], "PGHOST"),
    (&["hostaddr"], "PGHOSTADDR"),
    (&["port"], "PGPORT"),
    (&["dbname"], "PGDATABASE"),
    (&["user"], "PGUSER"),
    (&["password"], "PGPASSWORD"),
    (&["application_name"], "PGAPPNAME"),
    (&["options"], "PGOPTIONS"),
    (&["sslmode", "ssl-mode"], "PGSSLMODE"),
    (&["sslrootcert", "ssl-root-cert", "ssl-ca"], "PGSSLROOTCERT"),
    (&["sslcert", "ssl-cert"], "PGSSLCERT"),
    (&["sslkey", "ssl-key"], "PGSSLKEY"),
];

const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];
const USUAL_PORT: u16 = 5432;

/// libpq's name for a URL's parameter, if it is one that we honour.
pub(in crate::store) fn setting_for(parameter: &str) -> Option<&'static str> {
    if parameter.starts_with("options[") {
        return Some("options");
    }
    let (names, _) = SETTINGS.iter().find(|(names, _)| names.contains(&parameter))?;
    Some(names[0])
}

pub(in crate::store) struct Options {
    pub(super) config: Config,
    pub(super) tls: Tls,
    /// The host, port and database, with no credentials.
    pub address: String,
}

type Settings = HashMap<&'static str, String>;

fn settings(url: &Url) -> Option<Settings> {
    let mut settings = Settings::new();
    for (names, variable) in SETTINGS {
        if let Ok(value) = std::env::var(variable) {
            settings.insert(names[0], value);
        }
    }
    let port = url.port().map(|port| port.to_string()).unwrap_or_default();
    let parts = [
        ("host", url.host_str().unwrap_or_default()),
        ("port", &port),
        ("user", url.username()),
        ("password", url.password().unwrap_or_default()),
        ("dbname", url.path().trim_start_matches('/')),
    ];
    for (name, part) in parts {
        if !part.is_empty() {
            settings.insert(name, percent_decode_str(part).decode_utf8().ok()?.into_owned());
        }
    }
    for (parameter, value) in url.query_pairs() {
        match setting_for(&parameter) {
            Some("options") => add_option(settings.entry("options").or_default(), &parameter, &value),
            Some(name) => _ = settings.insert(name, value.into_owned()),
            None => {}
        }
    }
    Some(settings)
}

/// `options=-c a=b` and `options[a]=b` say the same, and any number of them add up.
fn add_option(options: &mut String, parameter: &str, value: &str) {
    if !options.is_empty() {
        options.push(' ');
    }
    match parameter.strip_prefix("options[") {
        Some(name) => {
            let assignment = format!("{}={value}", name.trim_end_matches(']'));
            options.push_str("-c ");
            options.push_str(&assignment.replace('\\', "\\\\").replace(' ', "\\ "));
        }
        None => options.push_str(value),
    }
}

fn local_server(port: u16) -> String {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost").to_owned()
}

impl Options {
    /// An error says what is wrong with the URL, and quotes none of it.
    pub fn read(url: &str) -> Result<Self, String> {
        let mut settings = Url::parse(url).ok().and_then(|url| settings(&url)).ok_or("is not a well-formed URL")?;
        let mut take = |name: &str| settings.remove(name).filter(|value| !value.is_empty());
        let port = take("port").map_or(Ok(USUAL_PORT), |port| port.parse());
        let port = port.map_err(|_| "has a port, or PGPORT has one, that is not a number up to 65535")?;
        let host_address = take("hostaddr");
        let host = take("host").or(host_address.clone()).unwrap_or_else(|| local_server(port));
        let bare_host = host.trim_start_matches('[').trim_end_matches(']');
        let user = take("user").or_else(|| whoami::username().ok()).ok_or("names no user")?;
        let database = take("dbname");
        let address = format!("{host}:{port}/{}", database.as_deref().unwrap_or_default());
        let database = database.unwrap_or_else(|| user.clone());

        let mut config = Config::new();
        config.host(bare_host).port(port).user(&user).dbname(&database);
        config.application_name(take("application_name").as_deref().unwrap_or("paystate"));
        // It fails through a proxy that ends TLS.
        config.channel_binding(ChannelBinding::Disable);
        if let Some(address) = host_address {
            config.hostaddr(
                address.parse().map_err(|_| "has a hostaddr, or PGHOSTADDR has one, that is not an IP address")?,
            );
        }
        if let Some(options) = take("options") {
            config.options(options);
        }
        let login = [bare_host, &port.to_string(), &database, &user];
        if let Some(password) = take("password").or_else(|| stored_password(login)) {
            config.password(password);
        }
        let demand = take("sslmode").map_or(Some(Demand::Prefer), |mode| Demand::named(&mode));
        let modes = Demand::names().join(", ");
        let demand = demand.ok_or(format!("has an sslmode, or PGSSLMODE has one, that is not one of {modes}"))?;
        let tls = Tls { demand, authority: take("sslrootcert"), certificate: take("sslcert"), key: take("sslkey") };
        config.ssl_mode(tls.mode_for_driver());
        Ok(Self { config, tls, address })
    }
}

/// From libpq's password file. `login` is the host, port, database and user.
fn stored_password(login: [&str; 4]) -> Option<String> {
    let named = std::env::var_os("PGPASSFILE").map(PathBuf::from);
    let usual = std::env::home_dir().map(|home| home.join(".pgpass"));
    for file in [named, usual].into_iter().flatten().filter(|file| is_private(file)) {
        let text = std::fs::read_to_string(file).unwrap_or_default();
        if let Some(password) = text.lines().find_map(|line| password_in(line, login)) {
            return Some(password);
        }
    }
    None
}

#[cfg(unix)]
fn is_private(file: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    file.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o077 == 0)
}

#[cfg(not(unix))]
fn is_private(_: &Path) -> bool {
    true
}

/// A line is `host:port:database:user:password`. `*` stands for any, and a backslash takes the next letter as it is.
fn password_in(line: &str, login: [&str; 4]) -> Option<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => field.extend(letters.next()),
            ':' if fields.len() < login.len() => fields.push(std::mem::take(&mut field)),
            _ => field.push(letter),
        }
    }
    let is_ours =
        fields.len() == login.len() && fields.iter().zip(login).all(|(field, own)| field == "*" || field == own);
    is_ours.then_some(field)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_line_counts_only_for_its_own_login() {
        let login = ["::1", "5432", "shop", "ann"];
        assert_eq!(password_in(r"\:\:1:*:shop:ann:a\\b\:c:d", login).as_deref(), Some(r"a\b:c:d"));
        for other in ["*:*:*:bob:x", "*:6432:*:*:x", "#*:*:*:*:x", "*:*:*:x", ""] {
            assert_eq!(password_in(other, login), None, "{other}");
        }
    }

    #[test]
    fn a_parameter_overrules_the_same_part_of_the_url() {
        let url = "postgres://ann:a%40b@[::1]:1/shop?port=6432&user=bob&options[search_path]=a+b&options=-c+jit%3Doff";
        let Options { config, address, .. } = Options::read(url).unwrap();
        assert_eq!(address, "[::1]:6432/shop");
        assert_eq!((config.get_user(), config.get_password()), (Some("bob"), Some(&b"a@b"[..])));
        assert!(config.get_options().unwrap().ends_with(r"-c search_path=a\ b -c jit=off"));
        assert!(Options::read("postgres://host/shop?port=many").err().unwrap().contains("has a port"));
    }
}

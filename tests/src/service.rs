//! The real binary, in a folder of its own.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use paystate_adapters::store::{Location, Mode, Row, StoreError, Value as Cell};
use tempfile::TempDir;

use crate::block_on;
use crate::client::request;
use crate::process::{Process, built, free_port};
use crate::servers::Postgres;
use crate::webhooks::settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Sqlite,
    Postgres,
}

/// Makes two tests of each function that takes a [`Backend`]. Those on PostgreSQL need `tests/run`.
#[macro_export]
macro_rules! on_both_stores {
    ($($test:ident),* $(,)?) => {
        mod sqlite {
            $(#[test]
            fn $test() {
                super::$test($crate::service::Backend::Sqlite);
            })*
        }

        mod postgres {
            $(#[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                super::$test($crate::service::Backend::Postgres);
            })*
        }
    };
}

/// A role's token is its name after this.
pub const TOKEN: &str = "a-token-for-the-";

pub const SIGNING_SECRET: &str = "whsec_bmV3IHNpZ25pbmcga2V5IGZvciB0aGUgdGVzdHM=";

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { code: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{}", self.err);
        self.out
    }

    #[track_caller]
    pub fn fails(&self, code: i32, saying: &str) {
        assert_eq!(self.code, code, "{}{}", self.out, self.err);
        crate::assert_says(&self.err, saying);
    }
}

pub struct Paystate {
    pub port: u16,
    pub database: String,
    /// The configuration's lines, by section.
    sections: BTreeMap<String, Vec<String>>,
    process: Option<Process>,
    folder: TempDir,
}

impl Paystate {
    /// Configured with a token for each role and a source for each provider, and not started.
    pub fn new(backend: Backend) -> Self {
        Self::at((backend == Backend::Postgres).then(|| Postgres::shared().new_database()))
    }

    /// On this database, or on a SQLite file of its own.
    pub fn at(database: Option<String>) -> Self {
        let (folder, port) = (tempfile::Builder::new().prefix("paystate-test-").tempdir().unwrap(), free_port());
        let database = database.unwrap_or_else(|| format!("sqlite://{}/paystate.db", folder.path().display()));
        let top = format!("listen = '127.0.0.1:{port}'\ndatabase = '{database}'");
        let mut service = Self { port, database, sections: BTreeMap::new(), process: None, folder }.set("", &top);
        for role in ["reader", "service", "operator"] {
            service = service.set(&format!("tokens.{role}"), &format!("secret = '{TOKEN}{role}'\nrole = '{role}'"));
        }
        ["nexus", "veto", "nuvouch", "nuvei", "nerve", "stripe", "custom"].into_iter().fold(service, Self::with_source)
    }

    /// With the provider's usual source.
    pub fn with_source(self, provider: &str) -> Self {
        self.set(&format!("sources.{provider}"), &settings(provider))
    }

    pub fn running(backend: Backend) -> Self {
        Self::new(backend).started()
    }

    /// Another instance with the same database and settings, not started.
    pub fn twin(&self) -> Self {
        let twin = Self { sections: self.sections.clone(), ..Self::at(Some(self.database.clone())) };
        let listen = format!("listen = '127.0.0.1:{}'", twin.port);
        twin.set("", &listen)
    }

    /// Adds lines of `key = value` to a section, each in place of any with its key.
    pub fn set(mut self, section: &str, lines: &str) -> Self {
        let known = self.sections.entry(section.to_owned()).or_default();
        for line in lines.lines() {
            known.retain(|old| old.split(' ').next() != line.split(' ').next());
            known.push(line.to_owned());
        }
        self.saved()
    }

    pub fn without(mut self, section: &str) -> Self {
        self.sections.remove(section);
        self.saved()
    }

    fn saved(self) -> Self {
        let sections = self.sections.iter().map(|(name, lines)| match name.as_str() {
            "" => lines.join("\n") + "\n",
            _ => format!("\n[{name}]\n{}\n", lines.join("\n")),
        });
        self.write("paystate.toml", sections.collect::<String>());
        self
    }

    pub fn pushing_to(self, url: &str, settings: &str) -> Self {
        self.set("destinations.shop", &format!("url = '{url}/effects'\nsecret = '{SIGNING_SECRET}'\n{settings}"))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Any program, in the service's folder, where no setting of the caller's can point it at real data.
    pub fn program(&self, program: impl Into<PathBuf>) -> Command {
        let mut command = Command::new(program.into());
        command.current_dir(self.folder.path());
        ["LISTEN", "DATABASE", "CONFIG", "CONFIG_TOML"]
            .iter()
            .for_each(|name| _ = command.env_remove(format!("PAYSTATE_{name}")));
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(built("paystate"));
        command.args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    pub fn start_with(&mut self, command: &mut Command) {
        let mut process = Process::spawn(command, &self.path("log"));
        process.await_ready(|| request("GET", "/healthz").exchange(self.port).is_ok());
        self.process = Some(process);
    }

    pub fn start(&mut self) {
        self.start_with(&mut self.command(&["serve"]));
    }

    pub fn started(mut self) -> Self {
        self.start();
        self
    }

    pub fn process(&self) -> &Process {
        self.process.as_ref().expect("the service is not running")
    }

    /// Sends SIGHUP, and gives what was logged until the reload ended.
    pub fn reload(&self) -> String {
        let known = self.read("log").len();
        self.process().signal("HUP");
        crate::eventually("the reload ends", || {
            Some(self.read("log").split_off(known)).filter(|new| new.contains("reloaded"))
        })
    }

    /// With SIGKILL.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// With SIGTERM.
    pub fn stop(&mut self) {
        let mut process = self.process.take().expect("the service is not running");
        process.signal("TERM");
        assert!(process.wait().success(), "{}", process.log());
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn location(&self) -> Location {
        Location::parse(&self.database).unwrap()
    }

    /// Runs statements behind the service's back, and gives the rows of the last.
    pub fn sql(&self, statements: &[(&str, Vec<Cell>)]) -> Result<Vec<Row>, StoreError> {
        block_on(async {
            let (mut link, mut rows) = (self.location().open(Mode::Existing).await?.link().await?, Vec::new());
            for (statement, parameters) in statements {
                rows = link.query(statement, parameters.clone()).await?;
            }
            link.close().await;
            Ok(rows)
        })
    }
}

//! PostgreSQL, PgBouncer and NATS, each private to the tests that start it.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

use crate::process::{Process, free_port, installed, is_root, output_of};

/// Runs a server until the test's end of its input closes, however the test ends, and then stops it at once.
const SUPERVISOR: &str =
    r#""$@" & server=$!; read -r _; kill -s QUIT $server; wait $server; [ -z "$SWEEP" ] || rm -rf "$SWEEP""#;

/// PostgreSQL and PgBouncer refuse to run as root.
static ACCOUNT: LazyLock<Option<u32>> =
    LazyLock::new(|| is_root().then(|| output_of(Command::new("id").args(["-u", "nobody"])).trim().parse().unwrap()));

fn unprivileged(program: impl AsRef<Path>, folder: &Path) -> Command {
    let mut command = Command::new(program.as_ref());
    ACCOUNT.iter().for_each(|account| _ = command.uid(*account).gid(*account));
    command.current_dir(folder);
    command
}

fn private_folder() -> TempDir {
    let folder = tempfile::Builder::new().prefix("paystate-server-").tempdir().unwrap();
    chown(folder.path(), *ACCOUNT, *ACCOUNT).unwrap();
    folder
}

/// Makes an authority, `ca.crt`, and under it a certificate and a key for `localhost` whose paths begin with `name`.
pub fn certify(openssl: impl Fn() -> Command, name: &str) {
    let new_key = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256";
    let leaf = "-CA ca.crt -CAkey ca.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
    for arguments in [
        format!("{new_key} -subj /CN=authority -keyout ca.key -out ca.crt"),
        format!("{new_key} -subj /CN=localhost -keyout {name}.key -out {name}.crt {leaf}"),
    ] {
        output_of(openssl().args(arguments.split(' ')));
    }
}

pub struct Postgres {
    pub port: u16,
    supervisor: Option<Process>,
    is_shared: bool,
    folder: TempDir,
}

impl Postgres {
    /// One server for all the tests that do it no harm.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Postgres> = LazyLock::new(|| Postgres::initialized(true));
        &SHARED
    }

    pub fn private() -> Self {
        Self::initialized(false)
    }

    fn initialized(is_shared: bool) -> Self {
        let mut server = Self { port: free_port(), supervisor: None, is_shared, folder: private_folder() };
        output_of(server.tool("initdb").args([
            "--username=paystate",
            "--auth=trust",
            "--no-sync",
            "--encoding=UTF8",
            "data",
        ]));
        server.start();
        server
    }

    fn tool(&self, name: &str) -> Command {
        let mut command = unprivileged(installed(name), self.folder.path());
        command.envs([("PGHOST", "127.0.0.1"), ("PGPORT", &self.port.to_string()), ("PGUSER", "paystate")]);
        command
    }

    pub fn start(&mut self) {
        let mut command = unprivileged("sh", self.folder.path());
        command.args(["-c", SUPERVISOR, "sh"]).arg(installed("postgres"));
        command.args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &self.port.to_string()]);
        command.env("SWEEP", if self.is_shared { self.folder.path() } else { Path::new("") });
        let mut supervisor = Process::spawn(&mut command, &self.folder.path().join("log"));
        supervisor.await_ready(|| self.tool("pg_isready").output().unwrap().status.success());
        self.supervisor = Some(supervisor);
    }

    /// Stops it with no checkpoint and no goodbye, so that its next start runs crash recovery.
    pub fn crash(&mut self) {
        self.supervisor.take().iter_mut().for_each(Process::hang_up);
    }

    pub fn sql(&self, database: &str, statement: &str) -> String {
        output_of(self.tool("psql").args(["-XAtq", "-d", database, "-c", statement])).trim().to_owned()
    }

    /// Gives its URL.
    pub fn new_database(&self) -> String {
        let name = format!("test_{:x}", rand::random::<u64>());
        self.sql("postgres", &format!("CREATE DATABASE {name}"));
        format!("postgres://paystate:a-database-password@127.0.0.1:{}/{name}", self.port)
    }

    /// A standby that every commit from now on waits for.
    pub fn synchronous_standby(&self) -> Self {
        let mut standby = Self { port: free_port(), supervisor: None, is_shared: false, folder: private_folder() };
        output_of(
            self.tool("pg_basebackup")
                .args(["-R", "--checkpoint=fast", "--no-sync", "-D"])
                .arg(standby.folder.path().join("data")),
        );
        standby.start();
        self.sql("postgres", "ALTER SYSTEM SET synchronous_standby_names = '*'");
        self.sql("postgres", "SELECT pg_reload_conf()");
        crate::until("the standby is in step", || {
            self.sql("postgres", "SELECT sync_state FROM pg_stat_replication") == "sync"
        });
        standby
    }

    /// Promotes this standby, and moves it to the address of a primary that has gone.
    pub fn take_over(&mut self, port: u16) {
        self.sql("postgres", "SELECT pg_promote()");
        self.crash();
        self.port = port;
        self.start();
    }

    /// Refuses plain connections from now on. Gives the certificate of the authority that vouches for it as `localhost`.
    pub fn require_tls(&mut self) -> PathBuf {
        certify(|| self.tool("openssl"), "data/server");
        self.sql("postgres", "ALTER SYSTEM SET ssl = on");
        self.admit("hostssl all all 127.0.0.1/32 trust\n");
        self.folder.path().join("ca.crt")
    }

    /// Restarts it with these lines as its `pg_hba.conf`.
    pub fn admit(&mut self, rules: &str) {
        self.crash();
        std::fs::write(self.folder.path().join("data/pg_hba.conf"), rules).unwrap();
        self.start();
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

pub struct Server {
    pub port: u16,
    _process: Process,
    _folder: TempDir,
}

impl Server {
    fn start(command: &mut Command, port: u16, folder: TempDir) -> Self {
        Self { port, _process: Process::spawn(command, &folder.path().join("log")).listening(port), _folder: folder }
    }

    /// In transaction mode, with fewer server connections than clients, handed round in turn.
    pub fn pgbouncer(postgres: &Postgres) -> Self {
        let (folder, port) = (private_folder(), free_port());
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=paystate\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n",
            postgres.port
        );
        let file = folder.path().join("pgbouncer.ini");
        std::fs::write(&file, settings).unwrap();
        std::fs::set_permissions(&file, PermissionsExt::from_mode(0o644)).unwrap();
        Self::start(unprivileged(installed("pgbouncer"), folder.path()).arg(file), port, folder)
    }

    pub fn nats(port: u16) -> Self {
        let (folder, mut command) = (tempfile::tempdir().unwrap(), Command::new(installed("nats-server")));
        command
            .args(["--jetstream", "--addr", "127.0.0.1", "--port", &port.to_string(), "--store_dir"])
            .arg(folder.path());
        Self::start(&mut command, port, folder)
    }
}

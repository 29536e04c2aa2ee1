//! A database's URL means what it appears to, and `check` fails wherever `serve` would.

use std::os::unix::fs::PermissionsExt;

use paystate_tests::assert_says;
use paystate_tests::process::{built, installed};
use paystate_tests::servers::{Postgres, certify};
use paystate_tests::service::{Backend, Paystate, Ran};
use paystate_tests::webhooks::nexus;

fn refused_by_both(service: &Paystate, code: i32, saying: &str) {
    ["check", "serve"].iter().for_each(|command| service.run(&[command]).fails(code, saying));
}

#[test]
fn a_parameter_that_is_not_honoured_is_never_passed_over() {
    for parameter in ["sslMode=verify-full", "ssl=true", "channel_binding=require", "gssencmode=require", "sslmode=yes"]
    {
        let service = Paystate::at(Some(format!("postgres://me:hunter2@127.0.0.1:1/db?{parameter}")));
        refused_by_both(&service, 3, parameter.split('=').next().unwrap());
    }
    refused_by_both(&Paystate::at(Some("sqlite://paystate.db?key=hunter2".to_owned())), 3, "parameter key");
    let service = Paystate::at(Some("sqlite://paystate.db?cache=shared".to_owned()));
    service.run(&["check"]).fails(3, "does not honour: cache");
    assert_says(&service.started().read("log"), r#""parameter":"cache""#);
}

#[test]
fn mode_rwc_opens_the_plain_file_unless_one_has_the_whole_name() {
    let (mut service, webhook) = (Paystate::running(Backend::Sqlite), nexus("escrowed", "A"));
    service.deliver(&webhook);
    service.stop();
    let mut service = service.set("", "database = 'sqlite://paystate.db?mode=rwc'").started();
    assert_eq!(service.deliver(&webhook), "duplicate");
    service.stop();
    std::fs::rename(service.path("paystate.db"), service.path("paystate.db?mode=rwc")).unwrap();
    service.start();
    assert_eq!((service.deliver(&webhook).as_str(), service.path("paystate.db").exists()), ("duplicate", false));
    service.run(&["verify"]).ok();
}

#[test]
fn another_programs_sqlite_tables_are_named() {
    for table in ["head", "cases"] {
        let mut service = Paystate::running(Backend::Sqlite);
        service.stop();
        service
            .sql(&[("DROP TABLE head", vec![]), (&format!("CREATE TABLE IF NOT EXISTS {table} (x)"), vec![])])
            .unwrap();
        refused_by_both(&service, 4, "which is not Paystate's");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_postgres_would_refuse_fails_check_with_its_fix() {
    let postgres = Postgres::private();
    postgres.sql("postgres", "CREATE ROLE shop LOGIN");
    let after = |statement: &str, user: &str| {
        let url = postgres.new_database();
        let name = url.rsplit('/').next().unwrap();
        postgres.sql(name, &statement.replace("THIS", name));
        Paystate::at(Some(url.replace("//paystate", &format!("//{user}"))))
    };
    refused_by_both(
        &after("REVOKE CREATE ON SCHEMA public FROM PUBLIC", "shop"),
        4,
        "GRANT CREATE ON SCHEMA public TO shop",
    );
    refused_by_both(
        &after("ALTER DATABASE THIS SET default_transaction_read_only = on", "paystate"),
        4,
        "it is read-only",
    );
    refused_by_both(&after("CREATE TABLE reviews (stars int)", "paystate"), 4, "something called reviews");
    refused_by_both(&after("CREATE TABLE head (size int)", "paystate"), 4, "something called head");

    let service = after("ALTER DATABASE THIS SET bytea_output = escape", "paystate");
    assert_says(&service.run(&["check"]).ok(), "which `serve` will set up");
    service.run(&["log"]).fails(4, "there is no Paystate database");
    let service = service.started();
    assert_eq!(["A", "B"].map(|order| service.deliver(&nexus("escrowed", order))), ["applied"; 2]);
    service.run(&["verify"]).ok();
    service.run(&["check"]).ok();
}

#[test]
#[ignore = "needs PostgreSQL and OpenSSL"]
fn tls_is_used_and_a_named_authority_is_always_enforced() {
    let mut postgres = Postgres::private();
    let (url, authority) = (postgres.new_database(), postgres.require_tls());
    let with = |host: &str, options: &str| {
        let service = Paystate::at(Some(format!("{}?{options}", url.replace("127.0.0.1", host))));
        std::fs::copy(&authority, service.path("right.crt")).unwrap();
        certify(|| service.program(installed("openssl")), "stranger");
        service
    };
    let check = |service: Paystate| {
        let elsewhere = Paystate::new(Backend::Sqlite);
        elsewhere.run(&["check", "--config", service.path("paystate.toml").to_str().unwrap()])
    };
    check(with("localhost", "sslmode=disable")).fails(4, "no encryption");
    check(with("localhost", "sslmode=verify-full")).fails(4, "name its authority's certificate with sslrootcert=FILE");
    check(with("127.0.0.1", "sslmode=verify-full&sslrootcert=right.crt")).fails(4, "is for another host name");
    check(with("127.0.0.1", "sslmode=require&sslrootcert=ca.crt")).fails(4, "not signed by an authority that we trust");
    check(with("127.0.0.1", "sslrootcert=absent.crt")).fails(3, "absent.crt, which cannot be read");
    check(with("127.0.0.1", "sslmode=require&sslrootcert=right.crt")).ok();
    check(with("127.0.0.1", "sslmode=verify-ca")).fails(4, "not signed by an authority that we trust");
    for unchecked in ["sslmode=require", "sslmode=prefer"] {
        check(with("127.0.0.1", unchecked)).ok();
    }
    let service = with("localhost", "sslmode=verify-full&sslrootcert=right.crt").started();
    assert_eq!(service.deliver(&nexus("escrowed", "A")), "applied");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_without_tls_is_refused_when_tls_is_asked_for() {
    let url = Postgres::shared().new_database();
    Paystate::at(Some(format!("{url}?sslmode=require"))).run(&["check"]).fails(4, "server does not support TLS");
    let service = Paystate::at(Some(url));
    Ran::of(service.command(&["check"]).env("PGSSLMODE", "verify-full")).fails(4, "server does not support TLS");
    Ran::of(service.command(&["check"]).env("PGSSLMODE", "always"))
        .fails(3, "or PGSSLMODE has one, that is not one of");
}

#[test]
#[ignore = "needs PostgreSQL and OpenSSL"]
fn a_password_or_a_certificate_may_come_from_wherever_libpq_takes_it() {
    let mut postgres = Postgres::private();
    let url = postgres.new_database();
    postgres.sql("postgres", "ALTER USER paystate PASSWORD 'a-database-password'; CREATE USER localhost SUPERUSER");
    postgres.sql("postgres", "ALTER SYSTEM SET ssl_ca_file = '../ca.crt'");
    let authority = postgres.require_tls();
    postgres.admit("hostssl all paystate 127.0.0.1/32 scram-sha-256\nhostssl all localhost 127.0.0.1/32 cert\n");
    Paystate::at(Some(url.clone())).run(&["check"]).ok();
    Paystate::at(Some(url.replace("a-database", "another"))).run(&["check"]).fails(4, "password authentication failed");

    let service = Paystate::at(Some(url.replace(":a-database-password", "")));
    let check = |name: &str, value: &str| Ran::of(service.command(&["check"]).env(name, value));
    check("PGPASSWORD", "a-database-password").ok();
    service.write("passwords", "*:*:*:other:wrong\n127.0.0.1:*:*:paystate:a-database-password\n");
    std::fs::set_permissions(service.path("passwords"), PermissionsExt::from_mode(0o644)).unwrap();
    check("PGPASSFILE", "passwords").fails(4, "password missing");
    std::fs::set_permissions(service.path("passwords"), PermissionsExt::from_mode(0o600)).unwrap();
    check("PGPASSFILE", "passwords").ok();

    // The server's own certificate is for `localhost`, and so serves a user of that name.
    let own = authority.with_file_name("data").display().to_string();
    let as_certified = |options: String| Paystate::at(Some(format!("{url}?user=localhost{options}"))).run(&["check"]);
    as_certified(String::new()).fails(4, "requires a valid client certificate");
    as_certified(format!("&sslcert={own}/server.crt")).fails(4, "must be given together");
    as_certified(format!("&sslcert={own}/server.crt&sslkey={own}/server.key")).ok();
}

#[test]
fn a_machine_with_no_root_certificates_fails_check() {
    let service = Paystate::new(Backend::Sqlite).pushing_to("https://shop.example", "");
    service.write("none.pem", "");
    for command in ["check", "serve"] {
        Ran::of(service.command(&[command]).env("SSL_CERT_FILE", "none.pem").env_remove("SSL_CERT_DIR"))
            .fails(4, "install the ca-certificates package");
    }
}

#[test]
#[ignore = "needs unshare, and a kernel that lets it mount a tmpfs"]
fn a_full_or_read_only_disk_fails_check_and_a_backup_on_one_verifies() {
    let mut service = Paystate::running(Backend::Sqlite);
    service.deliver(&nexus("escrowed", "A"));
    service.run(&["backup", "copy.db"]).ok();
    service.stop();
    let on_disk = |prepare: &str, file: &str, command: &str| {
        let script = format!(
            r#"mkdir -p disk && mount -t tmpfs -o size=8m tmpfs disk && cp *.db disk && {prepare}; exec "$0" {command}"#
        );
        let mut unshare = service.program(installed("unshare"));
        unshare.args(["--map-root-user", "--mount", "sh", "-c", &script]).arg(built("paystate"));
        Ran::of(unshare.env("PAYSTATE_DATABASE", format!("sqlite://disk/{file}")))
    };
    on_disk("cat /dev/zero > disk/ballast", "paystate.db", "check").fails(4, "is on a disk that is full");
    on_disk("mount -o remount,ro disk", "paystate.db", "check").fails(4, "is not writable");
    for file in ["copy.db", "paystate.db"] {
        assert_says(&on_disk("mount -o remount,ro disk", file, "verify").ok(), "The log is intact");
    }
}

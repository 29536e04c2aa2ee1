//! The configuration, as people save it and as they get it wrong.

use paystate_tests::assert_says;
use paystate_tests::process::free_port;
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::{Paystate, Ran};
use paystate_tests::webhooks::nexus;

#[test]
fn the_encoding_line_ends_and_letter_case_change_nothing() {
    let mut service = Paystate::new(Sqlite).set("sources.nexus", "order_prefix = 'Zoë-'");
    let text = service.read("paystate.toml");
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let files: [Vec<u8>; 7] = [
        [b"# Ren\xe9e\x92s\n", text.as_bytes()].concat(),
        text.replace("[sources.nexus]", "[sources.nexus]\ntolerance_seconds = ' 300'\nhold_unregistered = 'False'")
            .into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.replace('\n', "\r").into(),
        text.replace("[sources.", "[Sources.").replace("provider = 'nexus'", "PROVIDER = 'Nexus'").into(),
    ];
    for (order, file) in files.into_iter().enumerate() {
        service.write("paystate.toml", file);
        service.start();
        service.deliver(&nexus("escrowed", &order.to_string()));
        assert_eq!(service.order(&format!("Zoë-{order}"))["payment"], "paid");
        service.kill();
    }
}

#[test]
fn an_ambiguous_file_is_refused_with_its_cause() {
    let service = Paystate::new(Sqlite);
    for (file, cause) in [
        (&b"# caf\xe9\n[tokens.a]\nsecret = 'caf\xe9'"[..], "is not UTF-8 at line 3"),
        (b"[tokens.a]\nsecret = '#caf\xe9'", "is not UTF-8 at line 2"),
        (b"[tokens.a]\nsecret = 123456789012345678901234567890", "the number is too large"),
        (b"\r\n", "is empty"),
        (b"l\0i\0s\0t\0", "like UTF-16 with no byte-order mark"),
        (b"listen = '127.0.0.1:0'\nLISTEN = '127.0.0.1:1'", "listen is given twice"),
        ("\nlisten = “127.0.0.1:0”".as_bytes(), "use straight quotes"),
    ] {
        service.write("paystate.toml", file);
        service.run(&["check"]).fails(3, cause);
    }
}

#[test]
fn a_mistake_names_its_key_and_the_fix_and_never_a_secret() {
    for (section, lines, message) in [
        ("", "databse = 'hunter2'", "databse is not a setting; did you mean database?"),
        ("", "database = 'mysql://me:hunter2@localhost/db'", "database must be"),
        ("", "listen = '8080'", "listen must be an address and a port"),
        ("sources.nexus", "secrets = ['hunter2]", "is not valid TOML, at or after the key secrets"),
        ("sources.nexus", "secrets = ['hunter2', ' ']", "sources.nexus.secrets[1] is empty"),
        ("sources.nexus", "secrets = [{ env = 'PAYSTATE_UNSET' }]", "PAYSTATE_UNSET, which is not set"),
        ("sources.nexus", "provider = 'nexsus'", "did you mean nexus?"),
        ("sources.nexus", "tolerance_seconds = 'hunter2'", "sources.nexus.tolerance_seconds must be a whole number"),
        ("sources.nexus", "takeover_until = 2027-01-15T00:00:00", "with its zone"),
        ("sources.nexus", "confirm_fulfilment = true", "needs api_url"),
        ("sources.nerve", "secrets = ['hunter2']", r#"must each be "user:password""#),
        ("sources.nuvei", "public_urls = []", "sources.nuvei.public_urls must list"),
        ("sources.nuvouch", "api_url = 'https://api.example'", "nuvouch is never polled"),
        ("tokens.reader", "role = 'hunter2'", "tokens.reader.role must be one of reader, service, operator"),
        ("destinations.shop", "url = 'http://shop.example/hunter2'", "set allow_http = true"),
        (
            "destinations.shop",
            "url = 'https://shop.example'\nsecret = 'hunter2!'",
            "destinations.shop.secret must be whsec_",
        ),
    ] {
        let ran = Paystate::new(Sqlite).set(section, lines).run(&["check"]);
        ran.fails(3, message);
        assert!(!ran.err.contains("hunter2"), "{}", ran.err);
    }
}

#[test]
fn the_environment_overrides_the_file_and_paths_start_at_the_files_folder() {
    let (mut service, elsewhere) = (Paystate::new(Sqlite), Paystate::new(Sqlite));
    service.port = free_port();
    let mut command = elsewhere.command(&["serve", "--config", service.path("paystate.toml").to_str().unwrap()]);
    service.start_with(
        command
            .env("PAYSTATE_LISTEN", format!("127.0.0.1:{}", service.port))
            .env("PAYSTATE_DATABASE", "sqlite://other.db"),
    );
    assert_eq!(
        [service.path("other.db"), service.path("paystate.db"), elsewhere.path("other.db")].map(|file| file.exists()),
        [true, false, false]
    );
}

#[test]
fn a_port_in_use_an_unwritable_folder_and_an_absent_database_are_each_named() {
    let service = Paystate::new(Sqlite);
    assert_says(&service.run(&["check"]).ok(), "Ready to serve.");
    assert!(!service.path("paystate.db").exists());
    let (nowhere, absent) =
        ("sqlite://paystate.toml/inside.db".to_owned(), format!("postgres://me:hunter2@127.0.0.1:{}/db", free_port()));
    for command in ["check", "serve"] {
        for (database, cause) in [(&nowhere, "writable"), (&absent, "the database is unavailable")] {
            let ran = Ran::of(service.command(&[command]).env("PAYSTATE_DATABASE", database));
            ran.fails(4, cause);
            assert!(!ran.err.contains("hunter2"));
        }
    }
    let other = paystate_tests::mock::Mock::start(|_, _| paystate_tests::mock::reply(404, ""));
    for command in ["check", "serve"] {
        Ran::of(service.command(&[command]).env("PAYSTATE_LISTEN", other.url().replace("http://", "")))
            .fails(4, "the port is already in use");
    }
}

#[test]
fn the_environment_may_name_the_file_or_hold_its_text() {
    let (mut service, elsewhere) = (Paystate::new(Sqlite), Paystate::new(Sqlite));
    let named = Ran::of(elsewhere.command(&["check"]).env("PAYSTATE_CONFIG", service.path("paystate.toml"))).ok();
    assert_says(&named, &service.database);
    let text = service.read("paystate.toml");
    std::fs::remove_file(service.path("paystate.toml")).unwrap();
    Ran::of(service.command(&["check"]).env("PAYSTATE_CONFIG_TOML", &text).env("PAYSTATE_CONFIG", "a.toml"))
        .fails(3, "unset one");
    service.start_with(service.command(&["serve"]).env("PAYSTATE_CONFIG_TOML", &text));
    assert_eq!(
        (service.deliver(&nexus("escrowed", "A")).as_str(), service.path("paystate.toml").exists()),
        ("applied", false)
    );
}

#[test]
fn a_command_needs_only_the_secrets_that_it_uses() {
    let absent = "{ env = 'PAYSTATE_UNSET' }";
    let service = Paystate::running(Sqlite)
        .set("sources.veto", &format!("secrets = [{absent}]"))
        .set("sources.nerve", &format!("api_url = 'https://nerve.example'\napi_token = {absent}"))
        .set("tokens.operator", &format!("secret = {absent}"))
        .set("destinations.shop", "url = 'https://shop.example'\nsecret = { file = 'absent' }");
    for command in [
        &["send", "nerve", "purchase.pending"][..],
        &["claim"],
        &["order", "ORD-1"],
        &["verify"],
        &["checkpoint"],
        &["export"],
    ] {
        service.run(command).ok();
    }
    service
        .run(&["send", "veto", "settled"])
        .fails(3, "sources.veto.secrets[0] needs the environment variable PAYSTATE_UNSET");
    service.run(&["pause"]).fails(3, "tokens.operator.secret needs");
    service.run(&["check"]).fails(3, "PAYSTATE_UNSET");
    let service = service.set("", &format!("database = {absent}"));
    service.run(&["reviews"]).ok();
    service.run(&["log"]).fails(3, "database needs");
}

//! The manual against the product.

use paystate_domain::{Kind, Named};
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::{Paystate, Ran};
use paystate_tests::{assert_says, in_repository};

pub fn read(path: &str) -> String {
    std::fs::read_to_string(in_repository(path)).unwrap()
}

/// The page's fenced blocks in this language.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned())).collect()
}

fn drawn(kind: Kind) -> String {
    let heading = format!("\n## {} {}\n\n", kind.provider(), kind.label());
    if kind.states().is_empty() {
        return heading + "It has no states, so every event is `noted`.\n";
    }
    let edges: String = kind.edges().map(|(from, to)| format!("    {} --> {}\n", from.name(), to.name())).collect();
    let moves = kind
        .states()
        .iter()
        .flat_map(|state| [("Entering", state, state.owed_on_entering()), ("Leaving", state, state.owed_on_leaving())]);
    let owed = moves.filter(|(_, _, owed)| !owed.is_empty()).map(|(verb, state, owed)| {
        format!(
            "- {verb} `{}` owes `{}`.\n",
            state.name(),
            owed.iter().map(|name| name.name()).collect::<Vec<_>>().join("` and `")
        )
    });
    let states = kind.states().iter().map(|state| state.name()).collect::<Vec<_>>().join(", ");
    let diagram = format!("```mermaid\nstateDiagram-v2\n    direction LR\n{edges}```\n\n");
    format!("{heading}A {} machine: {states}.\n\n{diagram}{}", kind.shape(), owed.collect::<String>())
        .trim_end()
        .to_owned()
        + "\n"
}

#[test]
fn the_machine_diagrams_are_current() {
    let page = read("docs/reference/machines.md");
    let prose = page.split_inclusive(" -->\n").next().unwrap();
    let current = Kind::ALL.iter().fold(prose.to_owned(), |page, kind| page + &drawn(*kind));
    if std::env::var_os("PAYSTATE_WRITE_DOCS").is_some() {
        std::fs::write(in_repository("docs/reference/machines.md"), &current).unwrap();
    }
    assert!(read("docs/reference/machines.md") == current, "run PAYSTATE_WRITE_DOCS=1 cargo test --workspace docs");
}

#[test]
#[ignore = "needs curl"]
fn the_guides_commands_print_what_it_shows() {
    let guide = read("docs/guide.md");
    let commands = blocks(&guide, "sh");
    prints_what_it_shows(&guide, &commands[0], &commands[1..].concat());
}

#[test]
fn the_recipes_print_what_they_show() {
    let recipes = read("docs/recipes.md");
    prints_what_it_shows(&recipes, "paystate serve", &blocks(&recipes, "sh").concat());
}

fn prints_what_it_shows(page: &str, serve: &str, script: &str) {
    let mut service = Paystate::new(Sqlite);
    std::fs::remove_file(service.path("paystate.toml")).unwrap();
    let (address, program) = (format!("127.0.0.1:{}", service.port), paystate_tests::process::built("paystate"));
    let path = format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let shell = |script: &str| {
        let mut command = service.program("sh");
        command.args(["-ec", &script.replace("127.0.0.1:8080", &address)]);
        command.envs([("PATH", path.as_str()), ("PAYSTATE_LISTEN", &address), ("no_proxy", "127.0.0.1")]);
        command
    };
    let (mut first, mut rest) = (shell(&format!("exec {serve}")), shell(script));
    service.start_with(&mut first);
    let printed = Ran::of(&mut rest).ok();
    blocks(page, "text").concat().lines().fold(printed.as_str(), |left, line| {
        assert_says(left, line);
        left.split_once(line).unwrap().1
    });
}

#[test]
fn each_providers_example_is_a_valid_configuration() {
    for provider in paystate_domain::Provider::names() {
        let page = if provider == "custom" { "adding-a-provider".to_owned() } else { format!("providers/{provider}") };
        let (service, example) = (Paystate::new(Sqlite), blocks(&read(&format!("docs/{page}.md")), "toml").concat());
        service.write("paystate.toml", format!("listen = '127.0.0.1:0'\n{example}"));
        let secret = if provider == "adyen" { "00ff" } else { "user:password" };
        let variables = example.split("env = \"").skip(1).map(|rest| (rest.split('"').next().unwrap(), secret));
        assert_says(&Ran::of(service.command(&["check"]).envs(variables)).ok(), "1 source");
    }
}

#[test]
fn every_route_metric_and_alarm_is_in_the_manual() {
    let (service, api, operations) =
        (Paystate::running(Sqlite), read("docs/reference/api.md"), read("docs/operations.md"));
    service.get("/openapi.json")["paths"]
        .as_object()
        .unwrap()
        .keys()
        .for_each(|path| assert_says(&api, &format!("{path}`")));

    let source = read("app/src/metrics.rs");
    let metrics = service.fetch("/metrics").text();
    let described = metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    described.for_each(|metric| assert_says(&operations, metric));
    let alerts = read("deploy/alerts.yml");
    alerts
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- alert: "))
        .for_each(|alarm| assert_says(&operations, alarm));
    for rest in alerts.split("paystate_").skip(1) {
        let name = rest.split(|c: char| !c.is_ascii_lowercase() && c != '_').next().unwrap();
        assert_says(&source, &format!("\"{}\"", name.trim_end_matches("_total").trim_end_matches("_bucket")));
    }
}

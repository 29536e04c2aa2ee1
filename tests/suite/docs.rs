//! The manual against the product.

use std::path::{Path, PathBuf};

use paystate_domain::{EffectName, EntryType, Kind, Named, Reason, Wait};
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
    let (service, api, listed) =
        (Paystate::running(Sqlite), read("docs/reference/api.md"), read("docs/reference/metrics.md"));
    service.get("/openapi.json")["paths"]
        .as_object()
        .unwrap()
        .keys()
        .for_each(|path| assert_says(&api, &format!("{path}`")));

    let source = read("app/src/metrics.rs");
    let metrics = service.fetch("/metrics").text();
    let described = metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    described.for_each(|metric| assert_says(&listed, metric));
    let alerts = read("deploy/alerts.yml");
    alerts
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- alert: "))
        .for_each(|alarm| assert_says(&listed, alarm));
    for rest in alerts.split("paystate_").skip(1) {
        let name = rest.split(|c: char| !c.is_ascii_lowercase() && c != '_').next().unwrap();
        assert_says(&source, &format!("\"{}\"", name.trim_end_matches("_total").trim_end_matches("_bucket")));
    }
}

#[test]
fn every_name_that_a_client_may_meet_and_every_command_is_in_the_manual() {
    let lists = [
        ("docs/reference/effect-names.md", EffectName::names()),
        ("docs/reviews.md", Reason::names()),
        ("docs/orders.md", Wait::names()),
        ("docs/reference/log-format.md", EntryType::names()),
    ];
    for (page, names) in lists {
        for name in names {
            assert!(read(page).contains(&format!("`{name}`")), "{page} lacks {name}");
        }
    }
    let help = Paystate::new(Sqlite).run(&["--help"]).ok();
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> = commands.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"serve"));
    for command in commands.into_iter().filter(|command| *command != "help") {
        assert_says(&read("docs/reference/commands.md"), &format!("`{command}"));
    }
}

fn pages_in(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| pages_in(&entry.unwrap().path())).collect();
    }
    if path.extension().is_some_and(|extension| extension == "md") { vec![path.to_owned()] } else { Vec::new() }
}

/// The name under which a heading can be linked.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter)).collect()
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let mut broken = Vec::new();
    for page in
        ["docs", "README.md", "CHANGELOG.md", "CONTRIBUTING.md"].iter().flat_map(|top| pages_in(&in_repository(top)))
    {
        let text = std::fs::read_to_string(&page).unwrap();
        for link in
            text.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (file, part) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_part = |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == part);
            if !target.exists() || !(part.is_empty() || has_part(std::fs::read_to_string(&target).unwrap())) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

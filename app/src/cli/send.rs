//! `paystate send` and `paystate claim`: the two ends of the service, played by hand.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use paystate_adapters::providers::Sample;
use paystate_adapters::providers::Secrets;
use paystate_adapters::providers::source::Source;
use paystate_adapters::time;
use paystate_domain::{Amount, Named};
use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Client, text};
use super::output::columns;
use super::{Context, Failure, Result};
use crate::config::Config;

#[derive(clap::Args)]
pub(super) struct SendArgs {
    /// A source's name, or its provider's
    provider: String,
    /// Such as payment.escrowed, or just escrowed. Leave it out to list them
    event: Option<String>,
    /// Sign and post this file's bytes, in place of a sample
    #[arg(long, conflicts_with_all = ["event", "order", "id", "amount"])]
    file: Option<PathBuf>,
    /// The order's reference, or for a seller's KYC check and payouts the seller's code
    #[arg(long, default_value = "ORD-1")]
    order: String,
    /// The provider's id for the entity [default: made from the order]
    #[arg(long)]
    id: Option<String>,
    /// Such as "530.00 USDC"
    #[arg(long, value_parser = amount)]
    amount: Option<Amount>,
    /// Do not ask first, even if the service has real orders
    #[arg(long)]
    yes: bool,
    /// The service's address [default: where the configuration listens]
    #[arg(long)]
    url: Option<String>,
}

pub(super) fn amount(text: &str) -> std::result::Result<Amount, String> {
    let (value, currency) =
        text.trim().split_once(' ').ok_or("give a value and a currency, such as \"530.00 USDC\"")?;
    Amount::read(value, currency).map_err(|problem| problem.to_string())
}

/// A webhook's body, from a file or for `-` from standard input.
pub(super) fn body_in(file: &Path) -> Result<Vec<u8>> {
    let file = if file == Path::new("-") { Path::new("/dev/stdin") } else { file };
    crate::config::text::bytes(file, 1 << 20)
        .map_err(|cause| Failure::Unavailable(format!("{} {cause}", file.display())))
}

pub(super) fn source<'a>(config: &'a Config, name: &str) -> Result<&'a Source> {
    let sources = || config.sources.iter().map(|configured| &configured.source);
    let found = sources()
        .find(|source| source.name == name)
        .or_else(|| sources().find(|source| source.provider.name().eq_ignore_ascii_case(name)));

    let names = || sources().map(|source| source.name.as_str()).collect::<Vec<_>>().join(", ");
    found.ok_or_else(|| Failure::Usage(format!("no source is called {name}; the configured ones are: {}", names())))
}

fn event(source: &Source, given: &str) -> Result<String> {
    source.event_called(given).ok_or_else(|| {
        let events = source.events().join(", ");
        Failure::Usage(format!("{} has no event {given}; its events are: {events}", source.name))
    })
}

pub(super) fn sample(source: &Source, event: &str, order: &str, amount: Option<Amount>) -> Sample {
    let id = source.sample_id(event, order);
    Sample { event: event.to_owned(), id, order: order.to_owned(), amount, now: time::now() }
}

/// A sample's id ends with its order's reference, as a provider's own does not. If we may not look, we cannot rule them out.
async fn has_real_orders(client: &Client<'_>) -> bool {
    let Ok(newest) = client.call(Method::GET, "/v1/orders?sort=newest&limit=20", &Value::Null).await else {
        return client.is_paystate().await;
    };
    let is_real = |order: &Value| {
        let mut entities = order["entities"].as_array().into_iter().flatten();
        entities.any(|entity| !text(&entity["id"]).ends_with(text(&order["order"])))
    };
    newest["items"].as_array().into_iter().flatten().any(is_real)
}

fn ask_leave() -> Result<()> {
    eprint!("This service seems to have real orders. A sample stays in its books, and can ship goods. Send it? [y/N] ");
    let mut answer = String::new();
    let is_yes = std::io::stdin().read_line(&mut answer).is_ok() && matches!(answer.trim(), "y" | "Y" | "yes");
    if is_yes { Ok(()) } else { Err(Failure::No("nothing was sent".to_owned())) }
}

pub(super) async fn send(context: &Context, args: SendArgs) -> Result<()> {
    let config = context.config_for(&[])?;
    let source = source(&config, &args.provider)?;
    if !source.provider.sends_webhooks() {
        return Err(Failure::Usage(format!("{} takes no webhooks; use `paystate record`", source.name)));
    }
    if source.secrets.is_empty()
        && Secrets::of(source.provider) == Secrets::ForSamples
        && (args.event.is_some() || args.file.is_some())
    {
        let name = &source.name;
        return Err(Failure::Config(format!(
            "only {} can sign its webhooks; to send samples, give sources.{name} a send_secret",
            source.provider
        )));
    }
    let named_file = args.event.as_ref().filter(|given| source.event_called(given).is_none()).map(PathBuf::from);
    let (webhook, what) = match (args.file.or(named_file.filter(|file| file.is_file())), args.event) {
        (Some(file), _) => (source.sign(body_in(&file)?, time::now()), file.display().to_string()),
        (None, None) => return context.out.result(&source.events(), source.events().join("\n")),
        (None, Some(given)) => {
            let mut sample = sample(source, &event(source, &given)?, &args.order, args.amount);
            sample.id = args.id.unwrap_or(sample.id);
            (source.sample(&sample), format!("{} for {}", sample.event, sample.order))
        }
    };
    config.require(&format!("sources.{}.secrets", source.name))?;
    let client = Client::new(&config, args.url.as_deref())?;
    if !args.yes && std::io::stdin().is_terminal() && has_real_orders(&client).await {
        ask_leave()?;
    }
    let receipt = client.deliver(&source.name, &webhook).await?;
    let outcome = text(&receipt["outcome"]);
    let seq = &receipt["seq"];
    context.out.result(&receipt, format!("{outcome} (entry {seq}): {} {what}", source.name))
}

#[derive(clap::Args)]
pub(super) struct ClaimArgs {
    /// Acknowledge them at once. They then count as done, and no real consumer gets them
    #[arg(long)]
    ack: bool,
    /// Only effects of this name. It can be given more than once
    #[arg(long = "name", value_name = "NAME")]
    names: Vec<String>,
    /// The service's address [default: where the configuration listens]
    #[arg(long)]
    url: Option<String>,
}

/// Claims what is due, and acknowledges it if asked to.
pub(super) async fn take(client: &Client<'_>, names: &[String], acknowledge: bool) -> Result<Vec<Value>> {
    let names = Some(names).filter(|names| !names.is_empty());
    let claimed = client.call(Method::POST, "/v1/effects/claim", &json!({ "names": names })).await?;
    let effects = claimed["items"].as_array().cloned().unwrap_or_default();
    if acknowledge && !effects.is_empty() {
        client
            .call(
                Method::POST,
                "/v1/effects/ack",
                &json!({ "ids": effects.iter().map(|effect| &effect["id"]).collect::<Vec<_>>() }),
            )
            .await?;
    }
    Ok(effects)
}

pub(super) async fn claim(context: &Context, args: ClaimArgs) -> Result<()> {
    let config = context.config_for(&[])?;
    let effects = take(&Client::new(&config, args.url.as_deref())?, &args.names, args.ack).await?;
    let row = |effect: &Value| {
        [&effect["name"], if effect["order"].is_null() { &effect["entity"] } else { &effect["order"] }, &effect["id"]]
            .map(|cell| text(cell).to_owned())
    };
    let heading = match (effects.is_empty(), args.ack) {
        (true, _) => "No effect is due.",
        (false, true) => "Claimed and acknowledged:\n",
        (false, false) => "Claimed, and offered again in a minute unless acknowledged:\n",
    };
    context.out.result(
        &json!({ "items": effects }),
        format!("{heading}{}", columns(&effects.iter().map(row).collect::<Vec<_>>())),
    )
}

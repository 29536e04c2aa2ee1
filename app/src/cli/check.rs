//! `paystate check`: would `serve` start? It makes no database and no key.

use std::sync::Arc;

use paystate_adapters::http;
use serde_json::json;

use super::client::Client;
use super::output::columns;
use super::{Context, Failure, Result};
use crate::config::{Config, Transport};
use crate::service::{Database, OTHER_KEY};

async fn port(config: &Config) -> Result<String> {
    match super::serve::listen(config.listen) {
        Ok(_) => Ok(format!("{} is free", config.listen)),
        Err(_) if Client::new(config, None)?.is_paystate().await => {
            Ok(format!("Paystate is already running on {}", config.listen))
        }
        Err(failure) => Err(failure),
    }
}

/// Makes each client that `serve` would, which fails on a machine with no root certificates. It calls nobody.
fn clients(config: &Config) -> Result<()> {
    let apis = config
        .sources
        .iter()
        .filter_map(|configured| Some(("sources", &configured.source.name, &configured.api()?.url)));
    let shops = config.destinations.iter().filter_map(|destination| match &destination.transport {
        Transport::Webhook { url, .. } => Some(("destinations", &destination.name, url)),
        Transport::Nats { .. } => None,
    });
    let listeners = config.listeners.iter().map(|listener| ("notifications", &listener.name, &listener.url));
    for (section, name, url) in apis.chain(shops).chain(listeners) {
        if let Err(cause) = http::client(url, std::time::Duration::MAX) {
            return Err(Failure::Unavailable(format!("{section}.{name} cannot be called: {cause}")));
        }
    }
    Ok(())
}

fn warnings(config: &Config) -> Vec<String> {
    let mut warnings = Vec::new();
    if config.tokens.is_empty() {
        warnings.push("there is no token, so nobody can read orders or claim effects".to_owned());
    }
    for (index, destination) in config.destinations.iter().enumerate() {
        let name = &destination.name;
        let earlier = &config.destinations[..index];
        if destination.effects.is_empty() {
            warnings.push(format!(
                "destinations.{name} gets nothing: it lists no effect that an earlier one does not take"
            ));
        }
        for first in earlier.iter().filter(|first| first.effects.without(destination.shadowed) != first.effects) {
            warnings.push(format!(
                "destinations.{name} and destinations.{0} list the same effects, and those go to {0} alone; \
                 to tell a second listener, use [notifications.NAME]",
                first.name
            ));
        }
    }
    for configured in &config.sources {
        let advice = configured.source.advice(configured.api());
        warnings.extend(advice.map(|advice| format!("sources.{} {advice}", configured.source.name)));
    }
    warnings
}

pub(super) async fn check(context: &Context) -> Result<()> {
    let config = Arc::new(context.config()?);
    if !config.unheeded.is_empty() {
        let names = config.unheeded.join(", ");
        return Err(Failure::Config(format!(
            "database has parameters that Paystate does not honour: {names}; remove them"
        )));
    }
    clients(&config)?;
    let counts =
        [("source", config.sources.len()), ("token", config.tokens.len()), ("destination", config.destinations.len())];
    let counts = counts.map(|(what, count)| format!("{count} {what}{}", if count == 1 { "" } else { "s" })).join(", ");
    let database = Database::check(&config.database).await?;
    let port = port(&config).await?;
    let mut warnings = warnings(&config);
    let key = config.existing_checkpoint_key()?.map_or_else(
        || {
            warnings
                .extend(config.obstacle_to_key().map(|obstacle| format!("there will be no checkpoints: {obstacle}")));
            "will be made when `serve` starts".to_owned()
        },
        |key| key.public().to_string(),
    );
    if Database::signers(Arc::clone(&config)).await?.iter().any(|signer| *signer != key) {
        warnings.push(OTHER_KEY.to_owned());
    }
    let found = [("Configuration", &counts), ("Database", &database), ("Port", &port), ("Checkpoint key", &key)];
    let rows: Vec<_> = found
        .into_iter()
        .chain(warnings.iter().map(|warning| ("Warning", warning)))
        .map(|(what, said)| [what.to_owned(), said.clone()])
        .collect();
    let value = json!({ "ok": true, "configuration": counts, "database": database, "port": port, "checkpoint_key": key, "warnings": warnings });
    context.out.result(&value, format!("Ready to serve.\n{}", columns(&rows)))
}

//! `paystate try`: what a saved body would come to. It opens no database and needs no secret.

use std::path::PathBuf;

use paystate_adapters::providers::Trial;
use paystate_adapters::time;
use paystate_domain::{Fact, State};
use serde_json::{Value, json};

use super::output::columns;
use super::send::{body_in, source};
use super::{Context, Failure, Result};
use crate::views::AmountView;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A source's name, or its provider's
    source: String,
    /// A webhook's body, or - for standard input
    file: PathBuf,
}

fn order(fact: &Fact) -> Option<String> {
    let note = match (fact.stand_in, fact.unreferenced) {
        (true, _) => " (a stand-in: it will not ship until its order is named)",
        (false, true) => " (its own id, since it names no order)",
        (false, false) => "",
    };
    fact.order.as_ref().map(|order| format!("{order}{note}"))
}

pub(super) fn trial(context: &Context, args: &Args) -> Result<()> {
    let config = context.config_for(&[])?;
    let trials = source(&config, &args.source)?.trials(&body_in(&args.file)?, time::now());
    let count = trials.len();
    let mut values = Vec::new();
    let mut texts = Vec::new();
    for (place, trial) in trials.into_iter().enumerate() {
        let number = if count > 1 { format!("{} of {count}: ", place + 1) } else { String::new() };
        let (value, text) = describe(trial).map_err(|cause| Failure::No(format!("{number}{cause}")))?;
        values.push(value);
        texts.push(number + &text);
    }
    let mut value = values[0].clone();
    if count > 1 {
        value["items"] = values.into();
    }
    context.out.result(&value, texts.join("\n\n"))
}

/// An error says why it would be unrecognized.
fn describe(Trial { fact, is_ignored, gaps }: Trial) -> std::result::Result<(Value, String), String> {
    let notes: String = gaps.iter().map(|gap| format!("\nNote: {gap}.")).collect();
    let fact = match fact {
        _ if is_ignored => {
            let why = if fact.is_ok() { "it belongs to the other of live and test mode" } else { "no rule needs it" };
            return Ok((json!({ "outcome": "ignored", "cause": why }), format!("It would be ignored: {why}.")));
        }
        Err(cause) => return Err(format!("it would be unrecognized: {cause}.{notes}")),
        Ok(fact) => fact,
    };
    let kind = fact.kind().label();
    let state = fact.status.state().map(State::name);
    let shown = [
        ("kind", Some(kind.to_owned())),
        ("id", Some(fact.id.to_string())),
        ("state", state.map(str::to_owned)),
        ("order", order(&fact)),
        ("seller", fact.seller.as_ref().map(ToString::to_string)),
        ("payment", fact.payment.as_ref().map(ToString::to_string)),
        (
            "amount",
            fact.amount.as_ref().map(ToString::to_string).or(fact.kind().is_payment().then(|| "unknown".to_owned())),
        ),
        ("refunded", fact.refunded.as_ref().map(ToString::to_string)),
    ];
    let rows: Vec<_> = shown.into_iter().filter_map(|(name, value)| Some([name.to_owned(), value?])).collect();
    let [amount, refunded] = [&fact.amount, &fact.refunded].map(|amount| amount.as_ref().map(AmountView::from));
    let value = json!({
        "outcome": "read", "kind": kind, "id": fact.id, "state": state, "order": fact.order, "payment": fact.payment,
        "amount": amount, "refunded": refunded, "notes": gaps,
    });
    Ok((value, format!("It would be read as:\n{}{notes}", columns(&rows))))
}

//! The commands that a shop would otherwise call the API for: `register`, `record` and `wait`.

use clap::Args;
use paystate_domain::Amount;
use reqwest::Method;
use serde_json::{Value, json};

use super::Result;
use super::client::{Client, escaped, text};
use super::operation::{Noted, Target};
use super::send::amount;

#[derive(Args)]
pub(super) struct Register {
    reference: String,
    /// The price, such as "25.00 USD"
    #[arg(long, value_parser = amount)]
    amount: Option<Amount>,
    /// It ships only once it is approved
    #[arg(long)]
    requires_approval: bool,
    /// When to capture an authorised card: before_fulfil or after_fulfil
    #[arg(long, value_name = "WHEN")]
    capture: Option<String>,
    /// Cancel it at this time, if nobody has paid
    #[arg(long, value_name = "TIME")]
    expires_at: Option<String>,
    /// Only a payment to this seller pays it
    #[arg(long)]
    seller: Option<String>,
    /// Another reference of this order. It can be given more than once
    #[arg(long = "alias", value_name = "REF")]
    aliases: Vec<String>,
    /// Drop a condition. It can be given more than once
    #[arg(long, value_parser = ["amount", "requires", "capture", "expires_at", "seller"])]
    clear: Vec<String>,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Args)]
pub(super) struct Record {
    source: String,
    /// payment, refund or dispute, or another of the source's kinds
    kind: String,
    /// Its id, such as the reference on the bank statement
    id: String,
    /// Such as paid, succeeded or lost
    state: String,
    /// A new payment's order
    #[arg(long)]
    order: Option<String>,
    /// The id of a refund's or a dispute's payment
    #[arg(long)]
    payment: Option<String>,
    /// Such as "25.00 USD"
    #[arg(long, value_parser = amount)]
    amount: Option<Amount>,
    /// When it happened [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    #[command(flatten)]
    pub noted: Noted,
}

#[derive(Args)]
pub(super) struct Wait {
    reference: String,
    /// The order's seq as you last read it [default: what it is now]
    #[arg(long, value_name = "ENTRY")]
    after: Option<u64>,
    /// Give up after this long
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u64).range(0..=300))]
    seconds: u64,
    #[command(flatten)]
    pub target: Target,
}

fn in_json(amount: &Amount) -> Value {
    json!({ "value": amount.value(), "currency": amount.currency() })
}

/// An order, with the sentence that says where it stands.
pub(super) fn standing(order: Value) -> (Value, String) {
    let words = format!("{}: {}", text(&order["order"]), text(&order["summary"]));
    (order, words)
}

pub(super) async fn register(client: &Client<'_>, args: Register) -> Result<(Value, String)> {
    let mut body = json!({ "aliases": args.aliases });
    for name in &args.clear {
        body[name] = if name == "requires" { json!([]) } else { Value::Null };
    }
    for (name, given) in [
        ("amount", args.amount.as_ref().map(in_json)),
        ("requires", args.requires_approval.then(|| json!(["approval"]))),
        ("capture", args.capture.map(Value::from)),
        ("expires_at", args.expires_at.map(Value::from)),
        ("seller", args.seller.map(Value::from)),
    ] {
        if let Some(value) = given {
            body[name] = value;
        }
    }
    Ok(standing(client.call(Method::PUT, &format!("/v1/orders/{}", escaped(&args.reference)), &body).await?))
}

pub(super) async fn record(client: &Client<'_>, args: Record) -> Result<(Value, String)> {
    let [source, kind, id] = [&args.source, &args.kind, &args.id].map(|part| escaped(part));
    let body = json!({
        "state": args.state, "order": args.order, "payment": args.payment, "amount": args.amount.as_ref().map(in_json),
        "observed_at": args.at, "note": args.noted.note.note,
    });
    let receipt = client.call(Method::POST, &format!("/v1/entities/{source}/{kind}/{id}/observations"), &body).await?;
    let words = format!("{} (entry {})", text(&receipt["outcome"]), receipt["seq"]);
    Ok((receipt, words))
}

pub(super) async fn wait(client: &Client<'_>, args: Wait) -> Result<(Value, String)> {
    let path = format!("/v1/orders/{}", escaped(&args.reference));
    let after = match args.after {
        Some(seq) => seq,
        None => client.call(Method::GET, &path, &Value::Null).await?["seq"].as_u64().unwrap_or(0),
    };
    let path = format!("{path}?after={after}&wait_seconds={}", args.seconds);
    Ok(standing(client.call(Method::GET, &path, &Value::Null).await?))
}

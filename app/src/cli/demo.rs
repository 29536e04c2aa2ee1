//! `paystate demo`: a throwaway instance, and a story told to it over real signed HTTP.

use std::net::{Ipv4Addr, SocketAddr};

use paystate_adapters::providers::Signed;
use paystate_adapters::store::Location;
use paystate_domain::Amount;
use reqwest::Method;
use secrecy::ExposeSecret;
use serde_json::{Value, json};

use super::client::{Client, text};
use super::send::{sample, take};
use super::{Context, Failure, Output, Result, serve};
use crate::config::{Config, Origin, Role, write_starter};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The port to listen on [default: any free one]
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    port: u16,
    /// Stop once the story is told
    #[arg(long)]
    exit: bool,
}

pub(super) async fn demo(context: &Context, args: Args) -> Result<()> {
    let folder = tempfile::Builder::new().prefix("paystate-demo-").tempdir()?;
    let path = folder.path().join("paystate.toml");
    write_starter(&path)?;
    // These are set after loading, so that no PAYSTATE_ variable can point the demo at real data.
    let mut config = Config::load(&Origin::File(path))?;
    config.listen = SocketAddr::new(Ipv4Addr::LOCALHOST.into(), args.port);
    config.database = Location::Sqlite(folder.path().join("paystate.db"));
    config.claim_backoff = Vec::new();
    crate::service::write_demo_history(&config).await?;

    serve::run(config, serve::Args::default(), async |workers, url| {
        let config = &workers.service.config();
        Story { config, client: Client::new(config, Some(url))?, out: &context.out }.tell().await?;
        // It opens only this instance, on loopback, and is gone with it.
        let token = config
            .tokens
            .iter()
            .find(|token| token.role == Role::Operator)
            .map(|token| token.secret.expose_secret())
            .unwrap_or_default();
        let ending = if args.exit { "" } else { "\nPress Ctrl-C to stop. Nothing is kept." };
        let text =
            format!("\nSee it all in the console: {url}/console\nSign in with this throwaway token: {token}{ending}");
        context.out.result(&json!({ "console": format!("{url}/console"), "token": token }), text)?;
        if args.exit { Ok(()) } else { std::future::pending().await }
    })
    .await
}

struct Story<'a> {
    config: &'a Config,
    client: Client<'a>,
    out: &'a Output,
}

impl Story<'_> {
    async fn tell(&self) -> Result<()> {
        self.out.say("1. Providers repeat themselves and arrive out of order. The goods ship once.")?;
        let settled = self.send("nexus", "payment.settled", "ORD-1001").await?;
        self.deliver("nexus", "payment.settled again", &settled).await?;
        self.send("nexus", "payment.escrowed", "ORD-1001").await?;
        self.work("ORD-1001").await?;

        self.out.say("\n2. A dispute holds a fulfil back.")?;
        self.send("nexus", "payment.escrowed", "ORD-1002").await?;
        self.send("nexus", "dispute.opened", "ORD-1002").await?;
        self.work("ORD-1002").await?;

        self.out.say("\n3. The shop registers an order that needs both a payment and an approval.")?;
        let registration = json!({ "amount": { "value": "25", "currency": "USD" }, "requires": ["approval"], "aliases": ["ses_7", "auth_7"] });
        self.client.call(Method::PUT, "/v1/orders/ORD-1003", &registration).await?;
        self.send("veto", "order.settled", "ses_7").await?;
        self.work("ORD-1003").await?;
        self.send("nuvouch", "approval_request.approved", "auth_7").await?;
        self.work("ORD-1003").await?;

        self.out.say("\n4. Money arrives for a payment that had expired. The move is illegal, so a person decides.")?;
        self.send("nexus", "payment.expired", "ORD-1004").await?;
        self.send("nexus", "payment.escrowed", "ORD-1004").await?;
        self.work("ORD-1004").await?;

        self.out.say("\n5. A seller passes KYC and is paid out.")?;
        for event in ["kyc.missing_data", "kyc.active", "payout.processed"] {
            self.send("nuvei", event, "SELLER-1").await?;
        }
        self.finish_effects().await?;

        self.out.say("\n6. A card payment ships, and is then partly refunded.")?;
        self.send("stripe", "checkout.session.completed", "ORD-1006").await?;
        self.finish_effects().await?;
        self.send_amount("stripe", "refund.created", "ORD-1006", Amount::new("5.00", "USD").ok()).await?;
        self.work("ORD-1006").await?;

        self.out.say("\n7. A card is reserved, and captured only once its order is approved.")?;
        let registration = json!({ "amount": { "value": "25", "currency": "USD" }, "requires": ["approval"], "capture": "before_fulfil" });
        self.client.call(Method::PUT, "/v1/orders/ORD-1007", &registration).await?;
        for (source, event) in [
            ("stripe", "payment_intent.amount_capturable_updated"),
            ("nuvouch", "approval_request.approved"),
            ("stripe", "payment_intent.succeeded"),
        ] {
            self.send(source, event, "ORD-1007").await?;
            self.work("ORD-1007").await?;
        }

        self.out.say("\n8. The shop fails to ship a purchase. The fulfil is kept until a person retries it.")?;
        self.send("nerve", "purchase.pending", "ORD-1005").await?;
        for effect in take(&self.client, &[], false).await? {
            let failure = json!({ "lease": effect["lease"], "error": "the warehouse did not answer" });
            self.client.call(Method::POST, &format!("/v1/effects/{}/fail", text(&effect["id"])), &failure).await?;
        }
        self.work("ORD-1005").await
    }

    async fn send(&self, source: &str, event: &str, order: &str) -> Result<Signed> {
        self.send_amount(source, event, order, None).await
    }

    async fn send_amount(&self, source: &str, event: &str, order: &str, amount: Option<Amount>) -> Result<Signed> {
        let configured =
            self.config.source(source).ok_or_else(|| Failure::Config(format!("the demo has no {source} source")))?;
        let webhook = configured.source.sample(&sample(&configured.source, event, order, amount));
        self.deliver(source, event, &webhook).await?;
        Ok(webhook)
    }

    async fn deliver(&self, source: &str, what: &str, webhook: &Signed) -> Result<()> {
        let receipt = self.client.deliver(source, webhook).await?;
        self.out.say(format!("   {source:8} {what:41} {}", text(&receipt["outcome"])))
    }

    async fn finish_effects(&self) -> Result<()> {
        let mut done = Vec::new();
        loop {
            let effects = take(&self.client, &[], true).await?;
            if effects.is_empty() {
                return if done.is_empty() {
                    Ok(())
                } else {
                    self.out.say(format!("   {:8} does {}", "shop", done.join(", ")))
                };
            }
            done.extend(effects.iter().map(|effect| text(&effect["name"]).to_owned()));
        }
    }

    /// Lets the shop do what is due, then says where the order stands.
    async fn work(&self, order: &str) -> Result<()> {
        self.finish_effects().await?;
        let order = self.client.call(Method::GET, &format!("/v1/orders/{order}"), &Value::Null).await?;
        let review = if order["needs_review"] == true { " A review is open." } else { "" };
        self.out.say(format!("   => {}: {}{review}", text(&order["order"]), text(&order["summary"])))
    }
}

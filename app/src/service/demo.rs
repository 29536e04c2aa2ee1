//! A month of ordinary trade for the demo, written through the real writer on a clock that starts in the past.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use paystate_adapters::providers::Sample;
use paystate_adapters::providers::source::Source;
use paystate_adapters::store::{Mode, Store};
use paystate_adapters::time;
use paystate_domain::{Amount, EffectStatus, Millis, Position};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::config::Config;
use crate::error::Result;
use crate::views::effect_views;
use crate::writer::commands::{Acknowledge, Configure, Webhook};
use crate::writer::{Job, Sequencer, job};

const DAYS: Millis = 30;
const DAY: Millis = 24 * 60 * 60 * 1000;

/// Each sort of sale: its share, its source and currency, its event, and the event that refunds it.
const SALES: [(u32, &str, &str, &str, Option<&str>); 4] = [
    (5, "stripe", "USD", "checkout.session.completed", Some("refund.created")),
    (2, "stripe", "EUR", "checkout.session.completed", Some("refund.created")),
    (2, "nexus", "USDC", "payment.completed", None),
    (1, "veto", "USD", "order.settled", None),
];

fn webhook(source: &Source, event: &str, order: &str, amount: Option<Amount>, now: Millis) -> Option<Box<dyn Job>> {
    let signed = source.sample(&Sample {
        event: event.to_owned(),
        id: source.sample_id(event, order),
        order: order.to_owned(),
        amount,
        now,
    });
    Some(job(Webhook::new(source.verify(&signed.headers, &signed.body, now).ok()?.readings(now), None)).0)
}

/// The shop does all that is pending.
async fn work(store: &dyn Store, writer: &mut Sequencer) -> Result<()> {
    let mut sql = store.reader().await?;
    let pending = sql.effects(Some(EffectStatus::Pending), Position(0), usize::MAX).await?;
    let ids = effect_views(&mut *sql, &pending).await?.into_iter().map(|effect| effect.id).collect();
    writer.process(vec![job(Acknowledge { ids, actor: "shop".to_owned() }).0]).await;
    Ok(())
}

pub(crate) async fn write_demo_history(config: &Config) -> Result<()> {
    let store = config.database.open(Mode::Create).await?;
    let start = time::now() - DAYS * DAY;
    let clock = Arc::new(AtomicI64::new(start));
    let mut rng = StdRng::seed_from_u64(1);
    let reading = Arc::clone(&clock);
    let mut writer = Sequencer::new(Arc::clone(&store), Arc::new(move || reading.load(Ordering::SeqCst)));
    let sources = config.sources.iter().map(|configured| (configured.source.name.clone(), configured.source.provider));
    writer.process(vec![job(Configure(sources.collect())).0]).await;
    let mut now = start;
    let mut refunds = Vec::new();
    for number in 1.. {
        now += rng.random_range(1..DAY / 4);
        let Ok((_, source, currency, event, refund)) = SALES.choose_weighted(&mut rng, |sale| sale.0) else { break };
        let Some(source) = config.source(source).map(|configured| &configured.source) else { break };
        if now >= start + DAYS * DAY {
            break;
        }
        clock.store(now, Ordering::SeqCst);
        let order = format!("SO-{}", 24_000 + number);
        let cents = rng.random_range(9..180) * 100 - 10;
        let money = |cents: i64| Amount::from_cents(&cents.to_string(), currency).ok();
        let mut jobs = std::mem::take(&mut refunds);
        jobs.extend(webhook(source, event, &order, money(cents), now));
        if number % 50 == 0 {
            jobs.extend(config.source("stripe").and_then(|stripe| {
                webhook(&stripe.source, "payout.paid", &order, Amount::new("900", "USD").ok(), now)
            }));
        }
        let back = money(cents / rng.random_range(1..3));
        if let Some(refund) = refund
            && rng.random_bool(0.12)
        {
            refunds.extend(webhook(source, refund, &order, back, now));
        }
        writer.process(jobs).await;
        work(&*store, &mut writer).await?;
    }
    store.close().await;
    writer.close().await;
    Ok(())
}

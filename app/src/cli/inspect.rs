//! `paystate order` and `paystate log`. Both read the database, so the service need not be running.

use std::time::Duration;

use paystate_adapters::store::Mode;
use paystate_domain::{Entry, EntryType, Named, Outcome, Seq};

use super::output::columns;
use super::{Context, Failure, Result};
use crate::filters::LogFilter;
use crate::service::Database;
use crate::views::{AsOf, EventView, OrderView};

const PAGE: usize = 1000;
const FOLLOW_INTERVAL: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub(super) struct OrderArgs {
    /// The order's reference, any of its aliases, or the id of one of its payments
    reference: String,
    /// As it stood at this entry number or time
    #[arg(long, value_parser = |text: &str| AsOf::parse(text).ok_or(AsOf::FORM))]
    as_of: Option<AsOf>,
}

fn describe(order: &OrderView) -> String {
    let yes = |flag: bool| if flag { "yes" } else { "no" };
    let mut text = format!("{}: {}\n", order.order, order.summary);
    text += &format!(
        "  payment {}, approval {}, ready {}, needs review {}",
        order.payment,
        order.approval,
        yes(order.ready),
        yes(order.needs_review)
    );
    for row in &order.balance {
        let figures: Vec<String> = row.shown().iter().map(|(name, figure)| format!("{name} {figure}")).collect();
        text += &format!("\n  in {}: {}", row.currency, figures.join(", "));
    }
    if let (Some(price), Some(due)) = (&order.amount, &order.due) {
        text += &format!("\n  price {price}, due {due}");
    }
    if let Some(capture) = order.capture {
        text += &format!("\n  capture {capture}");
    }
    if let Some(at) = &order.expires_at {
        text += &format!("\n  expires at {at}, if nobody has paid");
    }
    if let Some(seller) = &order.seller {
        text += &format!("\n  seller {seller}");
    }
    if let Some(at) = &order.fulfilled_at {
        text += &format!("\n  fulfilled at {at}");
    }
    if !order.aliases.is_empty() {
        text += &format!("\n  also known as {}", order.aliases.join(", "));
    }
    let entities = order.entities.iter().map(|entity| {
        let amount = entity.amount.as_ref().map(ToString::to_string).unwrap_or_default();
        [&entity.source, entity.kind, &entity.id, entity.state.unwrap_or("(no state)"), &amount].map(str::to_owned)
    });
    let effects = order
        .effects
        .iter()
        .map(|effect| [effect.name.to_string(), effect.status.to_string(), effect.id.to_string(), effect.sum()]);
    for (heading, table) in
        [("Entities", columns(&entities.collect::<Vec<_>>())), ("Effects", columns(&effects.collect::<Vec<_>>()))]
    {
        if !table.is_empty() {
            text += &format!("\n\n{heading}\n{table}");
        }
    }
    text
}

pub(super) async fn order(context: &Context, args: OrderArgs) -> Result<()> {
    let read = async |database: &Database| {
        let keys = database.read.exact_keys(&args.reference).await?;
        let found = database.read.orders(&keys).await?;
        let is_reference = found[0].is_some();
        let mut names: Vec<String> = found.into_iter().flatten().map(|order| order.order).collect();
        names.retain(|name| !name.is_empty());
        names.dedup();
        let reference = match &names[..] {
            _ if is_reference => &args.reference,
            [] => return Ok(None),
            [name] => name,
            _ => {
                return Err(Failure::No(format!(
                    "several orders have that id; see `paystate search {}`",
                    args.reference
                )));
            }
        };
        Ok(database.read.order(reference, args.as_of).await?)
    };
    let order = context.with_database(Mode::Read, read).await?;
    let order = order.ok_or_else(|| Failure::No(format!("there is no order {}", args.reference)))?;
    context.out.result(&order, describe(&order))
}

fn one_of<T: Named>(text: &str) -> std::result::Result<T, String> {
    T::parse(text).ok_or_else(|| format!("it must be one of {}", T::names().join(", ")))
}

#[derive(clap::Args)]
pub(super) struct LogArgs {
    /// Only entries about this order
    #[arg(long)]
    order: Option<String>,
    /// Only entries from this source
    #[arg(long)]
    source: Option<String>,
    /// Only reports about this provider id
    #[arg(long)]
    entity: Option<String>,
    /// Only entries of this type, such as webhook
    #[arg(long = "type", value_name = "TYPE", value_parser = one_of::<EntryType>)]
    entry_type: Option<EntryType>,
    /// Only entries with this outcome, such as conflict
    #[arg(long, value_parser = one_of::<Outcome>)]
    outcome: Option<Outcome>,
    /// Start after this entry number
    #[arg(long, default_value_t = 0)]
    after: Seq,
    /// Stop after this many
    #[arg(long)]
    limit: Option<usize>,
    /// Keep printing entries as they come
    #[arg(long, short)]
    follow: bool,
}

impl LogArgs {
    fn matches(&self, entry: &Entry) -> bool {
        LogFilter {
            span: i64::MIN..i64::MAX,
            source: self.source.as_deref(),
            r#type: self.entry_type,
            outcome: self.outcome,
        }
        .matches(entry)
            && self.entity.as_ref().is_none_or(|id| entry.fact.as_ref().is_some_and(|fact| *fact.id == **id))
    }
}

fn line(event: &EventView) -> String {
    let order = event.order.as_ref().map(|order| format!("[{order}] ")).unwrap_or_default();
    format!("{:>6}  {}  {:12}  {order}{}", event.seq, event.recorded_at, event.word(), event.summary)
}

pub(super) async fn log(context: &Context, args: LogArgs) -> Result<()> {
    let print = async |database: &Database| {
        let mut after = args.after;
        let mut left = args.limit.unwrap_or(usize::MAX);
        while left > 0 {
            let page = database.read.entries(args.order.as_deref(), after, PAGE).await?;
            let last = page.last().map(|entry| entry.seq);
            let wanted: Vec<Entry> = page.into_iter().filter(|entry| args.matches(entry)).take(left).collect();
            let events = database.read.events(&wanted).await?;
            for event in &events {
                context.out.result(event, line(event))?;
            }
            left -= events.len();
            match last {
                Some(last) => after = last,
                None if args.follow => tokio::time::sleep(FOLLOW_INTERVAL).await,
                None => break,
            }
        }
        Ok(())
    };
    context.with_database(Mode::Read, print).await
}

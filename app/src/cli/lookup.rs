//! `paystate orders`, `search` and `report`. Each reads the database, so the service need not be running.

use paystate_adapters::store::Mode;

use super::output::columns;
use super::{Context, Failure, Result};
use crate::filters::{MoneyFilter, OrderFilter};
use crate::params::Params;
use crate::service::Database;
use crate::views::{MatchView, MoneyReport, MoneySums, MoveView, OrderView, UnknownRow, move_cursor};

#[derive(clap::Args)]
pub(super) struct Span {
    /// From this time, or from the start of this day
    #[arg(long, value_name = "TIME")]
    pub since: Option<String>,
    /// Up to this time, or to the end of this day
    #[arg(long, value_name = "TIME")]
    pub until: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct OrdersArgs {
    /// Only this class, such as paid
    #[arg(long)]
    payment: Option<String>,
    /// Only those that wait for this, such as approval
    #[arg(long)]
    waiting_for: Option<String>,
    /// Only those that are paid and not fulfilled
    #[arg(long, conflicts_with_all = ["payment", "waiting_for"])]
    unfulfilled: bool,
    /// Only those that this source has reported on
    #[arg(long)]
    source: Option<String>,
    #[command(flatten)]
    span: Span,
    /// Show this many at most
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u16).range(1..))]
    limit: u16,
}

/// A table under its heading, with a last line if there is more.
fn table<const N: usize>(heading: [&str; N], rows: impl Iterator<Item = [String; N]>, has_more: bool) -> String {
    let rows: Vec<_> = [heading.map(str::to_owned)].into_iter().chain(rows).collect();
    match (rows.len(), has_more) {
        (1, _) => "There are none.".to_owned(),
        (_, true) => columns(&rows) + "\nThere are more. Narrow it, or raise --limit.",
        (_, false) => columns(&rows),
    }
}

pub(super) async fn orders(context: &Context, args: OrdersArgs) -> Result<()> {
    let params = Params::from([
        ("payment", args.payment.as_deref().or(args.unfulfilled.then_some("paid"))),
        ("waiting_for", args.waiting_for.as_deref().or(args.unfulfilled.then_some("anything"))),
        ("source", args.source.as_deref()),
        ("since", args.span.since.as_deref()),
        ("until", args.span.until.as_deref()),
    ]);
    let filter = OrderFilter::read(&params, true)?;
    let read = async |database: &Database| Ok(database.read.order_list(&filter, 0, args.limit.into()).await?);
    let list = context.with_database(Mode::Read, read).await?;
    let row = |order: &OrderView| {
        [
            order.order.clone(),
            order.amounts(),
            order.sources(),
            order.payment.to_string(),
            order.next_step().to_owned(),
            order.created_at.clone(),
        ]
    };
    context.out.result(
        &list,
        table(
            ["Order", "Amount", "Source", "Payment", "Waits for", "Created"],
            list.items.iter().map(row),
            list.next.is_some(),
        ),
    )
}

#[derive(clap::Args)]
pub(super) struct SearchArgs {
    /// Any part of a reference or of a provider's id
    text: String,
    /// Show this many at most
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u16).range(1..))]
    limit: u16,
}

pub(super) async fn search(context: &Context, args: SearchArgs) -> Result<()> {
    let params = Params::from([("q", Some(&args.text))]);
    let text = params.query()?;
    let read = async |database: &Database| Ok(database.read.search(text, 0, args.limit.into()).await?);
    let list = context.with_database(Mode::Read, read).await?;
    if list.items.is_empty() {
        return Err(Failure::No(format!("no reference or id has {text} in it")));
    }
    let row = |found: &MatchView| {
        let entry = found.refused.map_or(found.seq.to_string(), |outcome| format!("{} ({outcome})", found.seq));
        [found.order.as_deref(), found.source.as_deref(), found.kind, found.entity.as_deref(), Some(&entry)]
            .map(|cell| cell.unwrap_or_default().to_owned())
    };
    context.out.result(
        &list,
        table(["Order", "Source", "Kind", "Id", "Entry"], list.items.iter().map(row), list.next.is_some()),
    )
}

#[derive(clap::Args)]
pub(super) struct ReportArgs {
    #[command(flatten)]
    span: Span,
    /// Where days begin, such as Europe/Paris [default: UTC]
    #[arg(long, allow_hyphen_values = true)]
    zone: Option<String>,
    /// Only this source
    #[arg(long)]
    source: Option<String>,
    /// Date by the provider's time where it gave one, with `provider` [default: recorded]
    #[arg(long)]
    basis: Option<String>,
    /// Print CSV, for a spreadsheet
    #[arg(long)]
    csv: bool,
    /// With --csv, a row for each payment, refund, chargeback and payout
    #[arg(long, requires = "csv")]
    moves: bool,
}

fn describe(report: &MoneyReport) -> String {
    let row = |day: &str, source: &str, sums: &MoneySums| {
        let [paid, refunds, chargebacks, net, paid_out] = sums.columns().map(|(_, _, sum)| sum);
        [day, source, &sums.currency, paid, refunds, chargebacks, net, paid_out].map(str::to_owned)
    };
    let days = report.items.iter().map(|day| row(&day.day, &day.source, &day.sums));
    let totals = report.totals.iter().map(|total| row("Total", "", total));
    let heading = ["Day", "Source", "Currency", "Paid", "Refunds", "Chargebacks", "Net", "Paid out"];
    let mut text = table(heading, days.chain(totals), false);
    for UnknownRow { day, source, paid, refunded, paid_out } in &report.unknown {
        text += &format!(
            "\nIn no sum, since their amount is unknown: on {day} at {source}, {paid} paid, {refunded} refunded, {paid_out} paid out."
        );
    }
    text
}

pub(super) async fn report(context: &Context, args: ReportArgs) -> Result<()> {
    let params = Params::from([
        ("since", args.span.since.as_deref()),
        ("until", args.span.until.as_deref()),
        ("zone", args.zone.as_deref()),
        ("source", args.source.as_deref()),
        ("basis", args.basis.as_deref()),
    ]);
    let filter = MoneyFilter::read(&params)?;
    if args.moves {
        return context.with_database(Mode::Read, async |database| print_moves(context, database, &filter).await).await;
    }
    let read = async |database: &Database| Ok(database.read.money_report(&filter).await?);
    let report = context.with_database(Mode::Read, read).await?;
    if args.csv { context.out.exact(&report.csv()?) } else { context.out.result(&report, describe(&report)) }
}

async fn print_moves(context: &Context, database: &Database, filter: &MoneyFilter<'_>) -> Result<()> {
    let mut after = None;
    loop {
        let page = database.read.money_moves(filter, after, MoveView::CSV_PAGE).await?;
        context.out.exact(&MoveView::csv(&page.items, after.is_none())?)?;
        after = page.next.as_deref().and_then(move_cursor);
        if after.is_none() {
            return Ok(());
        }
    }
}

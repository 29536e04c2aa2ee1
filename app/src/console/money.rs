//! The money report, and the moves behind its figures.

use std::collections::HashMap;

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::providers::iso_places;
use paystate_adapters::time::{self, Zone};
use paystate_domain::Millis;

use super::filter_form::Control;
use super::links;
use super::page;
use super::session::Session;

use crate::clock;
use crate::filters::MoneyFilter;
use crate::http::{money_csv, moves_csv};
use crate::views::{self, List, MoneyReport, MoveView, is_zero};

const USUAL_DAYS: i64 = 30;
const MOST_BARS: usize = 100;
const MOST_CHARTS: usize = 8;
const PAGE: usize = 100;

/// The tone, offset and width of the bars for paid, refunded and paid out, in a day that is 10 wide.
const BARS: [(&str, usize, usize); 3] = [("good", 1, 4), ("bad", 5, 2), ("plain", 7, 2)];

/// In a chart that is 100 high.
struct Bar {
    tone: &'static str,
    x: usize,
    width: usize,
    top: f64,
    height: f64,
}

/// One currency's days, each with its label.
struct Chart {
    days: Vec<(String, Vec<Bar>)>,
    first: String,
    last: String,
    peak: String,
    /// How far down zero lies.
    zero: f64,
    /// The report has earlier days than the chart.
    is_cut: bool,
}

#[derive(Template)]
#[template(path = "money.html")]
struct Money<'a> {
    session: &'a Session,
    report: MoneyReport,
    /// One for each of the report's first totals.
    charts: Vec<Chart>,
    /// Each ready-made span's name, first day and last day.
    spans: [(&'static str, String, String); 3],
    /// The span's two ends, as the address gives them or else as they were chosen.
    since: &'a str,
    until: &'a str,
}

impl Money<'_> {
    fn link(&self, page: &str, since: &str, until: &str, more: &[(&str, &str)]) -> String {
        links::to(
            page,
            &[
                &[
                    ("since", since),
                    ("until", until),
                    ("zone", self.session.given("zone")),
                    ("basis", self.session.given("basis")),
                ],
                more,
            ]
            .concat(),
        )
    }

    /// The address of the moves behind one figure. With no day, it is the whole span's.
    fn behind(&self, day: &str, source: &str, currency: &str, figure: &str) -> String {
        let (since, until) = if day.is_empty() { (self.since, self.until) } else { (day, day) };
        let source = if source.is_empty() { self.session.given("source") } else { source };
        self.link("moves", since, until, &[("source", source), ("currency", currency), ("figure", figure)])
    }
}

/// Each figure's heading, its name in an address, and its value.
fn columns<T>(paid: T, refunded: T, paid_out: T) -> Vec<(&'static str, &'static str, T)> {
    vec![("Paid", "paid", paid), ("Refunded", "refunded", refunded), ("Paid out", "paid_out", paid_out)]
}

/// Only the chart uses floats.
fn chart(report: &MoneyReport, currency: &str, days: &[String]) -> Chart {
    let mut sums: HashMap<&str, [f64; 3]> = HashMap::new();
    for row in report.items.iter().filter(|row| row.sums.currency == currency) {
        let figures = [&row.sums.paid, &row.sums.refunded, &row.sums.paid_out].map(|sum| sum.parse().unwrap_or(0.0));
        for (sum, figure) in sums.entry(&row.day).or_default().iter_mut().zip(figures) {
            *sum += figure;
        }
    }
    let places = iso_places(currency).unwrap_or(2);
    let of_day = |day: &String| sums.get(day.as_str()).copied().unwrap_or_default();
    let peak = days.iter().flat_map(of_day).fold(0.0, f64::max);
    let trough = days.iter().flat_map(of_day).fold(0.0, f64::min);
    let scale = 100.0 / (peak - trough).max(f64::MIN_POSITIVE.sqrt());
    let bars = |(index, day): (usize, &String)| {
        let figures @ [paid, refunded, paid_out] = of_day(day);
        let label = format!("{day}: {paid:.places$} paid, {refunded:.places$} gone back, {paid_out:.places$} paid out");
        let bar = |((tone, offset, width), figure): (_, f64)| Bar {
            tone,
            x: index * 10 + offset,
            width,
            top: (peak - figure.max(0.0)) * scale,
            height: figure.abs() * scale,
        };
        (label, BARS.into_iter().zip(figures).map(bar).collect())
    };
    let [first, last] = [days.first(), days.last()].map(|day| day.cloned().unwrap_or_default());
    let is_cut = sums.keys().any(|day| *day < first.as_str());
    Chart {
        zero: peak * scale,
        is_cut,
        days: days.iter().enumerate().map(bars).collect(),
        first,
        last,
        peak: format!("{peak:.places$}"),
    }
}

/// The span's last days, oldest first.
fn days(filter: &MoneyFilter, now: Millis) -> Vec<String> {
    let last = filter.zone.day(filter.span.end.saturating_sub(1).min(now));
    let starts = (0..MOST_BARS as i64)
        .filter_map(|back| Some((filter.zone.midnight(&last, -back)?, filter.zone.midnight(&last, 1 - back)?)));
    starts.filter(|(_, end)| *end > filter.span.start).map(|(start, _)| filter.zone.day(start)).rev().collect()
}

/// With no span given, the form shows the usual one, so that its downloads cover what the page does.
fn choose_usual_span(session: &mut Session) {
    let Ok(MoneyFilter { zone, span, .. }) = MoneyFilter::read(&session.params) else { return };
    if span == (Millis::MIN..Millis::MAX) {
        let today = zone.day(clock::now());
        session.params.set("since", days_before(&zone, &today, USUAL_DAYS - 1));
        session.params.set("until", today);
    }
}

fn days_before(zone: &Zone, day: &str, days: i64) -> String {
    zone.midnight(day, -days).map(|start| zone.day(start)).unwrap_or_default()
}

pub(super) async fn report(mut session: Session) -> HttpResponse {
    choose_usual_span(&mut session);
    let work = async {
        let filter = MoneyFilter::read(&session.params)?;
        let now = clock::now();
        let today = filter.zone.day(now);
        let [yesterday, first] = [1, USUAL_DAYS - 1].map(|days| days_before(&filter.zone, &today, days));
        let since = session.given("since");
        let until = session.given("until");
        let report = session.service.read().money_report(&filter).await?;
        let days = days(&filter, now);
        let charts =
            report.totals.iter().take(MOST_CHARTS).map(|total| chart(&report, &total.currency, &days)).collect();
        let spans = [
            ("today", today.clone(), today.clone()),
            ("yesterday", yesterday.clone(), yesterday),
            ("30 days", first.clone(), today.clone()),
        ];
        page::ok(&Money { session: &session, report, charts, spans, since, until })
    };
    session.show(work.await)
}

fn named_by_span(session: &Session, what: &str, file: HttpResponse) -> HttpResponse {
    let parts = [Some(what), session.params.text("source"), session.params.text("since"), session.params.text("until")];
    let name = parts.into_iter().flatten().collect::<Vec<_>>().join("_");
    crate::http::saved_as(&name, "csv", file)
}

pub(super) async fn csv(session: Session) -> HttpResponse {
    let work = async {
        let filter = MoneyFilter::read(&session.params)?;
        money_csv(&session.service.read().money_report(&filter).await?)
            .map(|file| named_by_span(&session, "money", file))
    };
    session.show(work.await)
}

pub(super) async fn moves_as_csv(session: Session) -> HttpResponse {
    session.show(
        moves_csv(session.service.clone(), session.params.clone()).map(|file| named_by_span(&session, "moves", file)),
    )
}

#[derive(Template)]
#[template(path = "moves.html")]
struct Moves<'a> {
    session: &'a Session,
    moves: &'a List<MoveView>,
    zone: &'a Zone,
    /// The figure that they add up to.
    total: Option<String>,
}

impl Moves<'_> {
    fn local(&self, at: &str) -> String {
        time::parse(at).map(|at| self.zone.clock(at)).unwrap_or_default()
    }
}

fn total(report: &MoneyReport, figure: &str, currency: &str) -> Option<String> {
    let sums = report.totals.iter().find(|sums| sums.currency == currency)?;
    let mut figures = sums.columns().into_iter().chain([("", "refunded", sums.refunded.as_str())]);
    figures.find(|(_, name, _)| *name == figure && !figure.is_empty()).map(|(.., sum)| format!("{sum} {currency}"))
}

pub(super) async fn moves(session: Session) -> HttpResponse {
    let work = async {
        let filter = MoneyFilter::read(&session.params)?;
        let after = session.params.read("after", "must be the last page's next", views::move_cursor)?;
        let moves = session.service.read().money_moves(&filter, after, PAGE).await?;
        let report = session.service.read().money_report(&filter).await?;
        let total = total(&report, session.given("figure"), session.given("currency"));
        session.page_of(&moves, &Moves { session: &session, moves: &moves, zone: &filter.zone, total })
    };
    session.show(work.await)
}

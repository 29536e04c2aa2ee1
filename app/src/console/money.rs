//! The money report, and the moves behind its figures.

use std::collections::HashMap;

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::providers::iso_places;
use paystate_adapters::time;
use paystate_domain::Millis;

use super::links;
use super::page::{self, clock};
use super::session::Session;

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
    height: f64,
}

/// One currency's days, each with its label.
struct Chart {
    days: Vec<(String, Vec<Bar>)>,
    first: String,
    last: String,
    peak: String,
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
    let bars = |(index, day): (usize, &String)| {
        let figures @ [paid, refunded, paid_out] = of_day(day);
        let label = format!("{day}: {paid:.places$} paid, {refunded:.places$} gone back, {paid_out:.places$} paid out");
        let bar = |((tone, offset, width), figure): (_, f64)| Bar {
            tone,
            x: index * 10 + offset,
            width,
            height: (figure * 100.0 / peak).max(0.0),
        };
        (label, BARS.into_iter().zip(figures).map(bar).collect())
    };
    let [first, last] = [days.first(), days.last()].map(|day| day.cloned().unwrap_or_default());
    Chart { days: days.iter().enumerate().map(bars).collect(), first, last, peak: format!("{peak:.places$}") }
}

/// The span's last days, oldest first.
fn days(filter: &MoneyFilter, now: Millis) -> Vec<String> {
    let last = filter.zone.day(filter.span.end.saturating_sub(1).min(now));
    let starts = (0..MOST_BARS as i64)
        .filter_map(|back| Some((filter.zone.midnight(&last, -back)?, filter.zone.midnight(&last, 1 - back)?)));
    starts.filter(|(_, end)| *end > filter.span.start).map(|(start, _)| filter.zone.day(start)).rev().collect()
}

pub(super) async fn report(session: Session) -> HttpResponse {
    let work = async {
        let mut filter = MoneyFilter::read(&session.params)?;
        let now = time::now();
        let ago = |day: &str, days: i64| filter.zone.midnight(day, -days).unwrap_or(now);
        let today = filter.zone.day(now);
        let [yesterday, first] = [1, USUAL_DAYS - 1].map(|days| filter.zone.day(ago(&today, days)));
        let is_usual = filter.span == (Millis::MIN..Millis::MAX);
        let (since, until) =
            if is_usual { (first.as_str(), today.as_str()) } else { (session.given("since"), session.given("until")) };
        if is_usual {
            filter.span = crate::filters::span(Some(since), Some(until), &filter.zone)?;
        }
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

pub(super) async fn csv(session: Session) -> HttpResponse {
    let work = async {
        let filter = MoneyFilter::read(&session.params)?;
        money_csv(&session.service.read().money_report(&filter).await?)
    };
    session.show(work.await)
}

pub(super) async fn moves_as_csv(session: Session) -> HttpResponse {
    session.show(moves_csv(session.service.clone(), session.params.clone()))
}

#[derive(Template)]
#[template(path = "moves.html")]
struct Moves<'a> {
    session: &'a Session,
    moves: List<MoveView>,
}

pub(super) async fn moves(session: Session) -> HttpResponse {
    let work = async {
        let filter = MoneyFilter::read(&session.params)?;
        let after = session.params.read("after", "must be the last page's next", views::move_cursor)?;
        let moves = session.service.read().money_moves(&filter, after, PAGE).await?;
        page::ok(&Moves { session: &session, moves })
    };
    session.show(work.await)
}

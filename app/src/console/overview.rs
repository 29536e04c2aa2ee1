//! The first page: is everything flowing, and does anything need a person?

use actix_web::HttpResponse;
use askama::Template;
use paystate_adapters::store::{Backlog, Tally};
use paystate_adapters::time;
use paystate_domain::{Millis, Named, Outcome};

use super::chart::Chart;
use super::links;
use super::page::{self, clock, span};
use super::session::Session;
use super::tone::Tone;
use super::troubles::{self, AREAS, Trouble};
use crate::config::Config;
use crate::refusals::RefusedRequest;
use crate::views::{DestinationView, SourceView};

/// Each span's name, its words, the minutes in a bar, and the number of bars.
const SPANS: [(&str, &str, i64, usize); 3] =
    [("hour", "hour", 1, 60), ("day", "24 hours", 30, 48), ("week", "7 days", 180, 56)];

#[derive(Template)]
#[template(path = "overview.html")]
struct Overview<'a> {
    session: &'a Session,
    now: Millis,
    entries: u64,
    backlog: Backlog,
    span_words: &'static str,
    since: String,
    bar_width: String,
    chart: Chart,
    /// Each source with its count for each outcome.
    outcomes: Vec<(&'a str, Vec<(Outcome, u64)>)>,
    sources: Vec<SourceView>,
    refused: Vec<RefusedRequest>,
    destinations: Vec<DestinationView>,
    listeners: Vec<DestinationView>,
    /// The worst first.
    troubles: Vec<Trouble>,
    /// The words after `paystate send`, while no webhook has ever come.
    sample: Option<String>,
}

impl Overview<'_> {
    /// An area's colour, and its word.
    fn state_of(&self, area: &str) -> (&'static str, &'static str) {
        match self.troubles.iter().find(|trouble| trouble.area == area) {
            Some(trouble) if trouble.tone == "bad" => ("bad", "failing"),
            Some(_) => ("warn", "some refused"),
            None if area == troubles::SHOP && self.session.is_paused() => ("warn", "paused"),
            None => ("", "no fault seen"),
        }
    }
}

fn first_sample(config: &Config) -> Option<String> {
    let source =
        config.sources.iter().map(|configured| &configured.source).find(|source| !source.secrets.is_empty())?;
    Some(format!("{} {}", source.name, source.events().first()?))
}

pub(super) async fn overview(session: Session) -> HttpResponse {
    let work = async {
        let service = &session.service;
        let config = session.service.config();
        let now = crate::clock::now();
        let chosen = SPANS.into_iter().find(|(name, ..)| session.params.text("span") == Some(name));
        let (_, span_words, minutes, bars) = chosen.unwrap_or(SPANS[1]);
        let step = minutes * 60_000;
        let since = (now / step + 1 - bars as i64) * step;
        let read = service.read();
        let tallies = read.tallies(since, minutes).await?;

        // A duplicate adds no entry, so only this instance's own count of them is known.
        let count = |source: &str, outcome: Outcome| match outcome {
            Outcome::Duplicate => service.metrics.outcome(source, outcome).get(),
            _ => tallies
                .iter()
                .filter(|tally| tally.source == source && tally.outcome == outcome)
                .map(|tally: &Tally| tally.total)
                .sum(),
        };
        let outcomes = config.sources.iter().map(|configured| {
            let source = configured.source.name.as_str();
            let counts = Outcome::ALL.iter().map(|outcome| (*outcome, count(source, *outcome)));
            (source, counts.filter(|(_, count)| *count > 0).collect())
        });
        let backlog = read.backlog().await?;
        let sources = read.sources().await?;
        let destinations = read.destinations().await?;
        let listeners = read.listeners().await?;
        let mut troubles = troubles::of_webhooks(&read, &sources, now).await?;
        troubles.extend(troubles::of_delivery(&destinations, &backlog));
        troubles.extend(troubles::of_polling(&sources));
        troubles.extend(troubles::of_listeners(&listeners));
        troubles.sort_by_key(|trouble| trouble.tone != "bad");
        let is_new = tallies.is_empty() && troubles.is_empty() && read.totals(0).await?.is_empty();
        page::ok(&Overview {
            session: &session,
            now,
            entries: read.tree().await?.size(),
            backlog,
            span_words,
            since: time::format(since),
            bar_width: span(step),
            chart: Chart::new(&tallies, since, step, bars),
            outcomes: outcomes.collect(),
            sources,
            refused: service.refusals.recent(),
            destinations,
            listeners,
            troubles,
            sample: if is_new { first_sample(&config) } else { None },
        })
    };
    session.show(work.await)
}

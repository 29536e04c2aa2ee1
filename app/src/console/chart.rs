//! Intake over time, as stacked bars in a box 100 units high.

use paystate_adapters::store::Tally;
use paystate_adapters::time;
use paystate_domain::{Millis, Outcome};

use super::page::clock;

pub(super) struct Chart {
    pub bars: Vec<Bar>,
    pub peak: u64,
    pub total: u64,
}

pub(super) struct Bar {
    pub label: String,
    /// Each part's style, top and height.
    pub parts: Vec<(&'static str, f64, f64)>,
}

const TONES: [&str; 3] = ["good", "plain", "bad"];

fn layer(outcome: Outcome) -> usize {
    match outcome {
        Outcome::Applied => 0,
        Outcome::Repeat | Outcome::Late | Outcome::Noted | Outcome::Duplicate | Outcome::Ignored => 1,
        Outcome::Conflict | Outcome::Mismatch | Outcome::Unrecognized => 2,
    }
}

impl Chart {
    /// `count` bars of `step` each, the first beginning at `since`.
    pub fn new(tallies: &[Tally], since: Millis, step: Millis, count: usize) -> Self {
        let mut totals = vec![[0_u64; 3]; count];
        for tally in tallies {
            if let Some(bar) = usize::try_from((tally.from - since) / step).ok().and_then(|index| totals.get_mut(index))
            {
                bar[layer(tally.outcome)] += tally.total;
            }
        }
        let sums = || totals.iter().map(|layers| layers.iter().sum::<u64>());
        let peak = sums().max().unwrap_or(0);
        let bar = |(index, layers): (usize, &[u64; 3])| {
            let mut top = 100.0;
            let parts = TONES.into_iter().zip(layers).filter(|(_, total)| **total > 0).map(|(tone, total)| {
                let height = *total as f64 * 100.0 / peak as f64;
                top -= height;
                (tone, top, height)
            });
            let from = clock(&time::format(since + index as Millis * step));
            Bar {
                label: format!(
                    "{from}: {} applied, {} changed nothing, {} for review",
                    layers[0], layers[1], layers[2]
                ),
                parts: parts.collect(),
            }
        };
        Self { bars: totals.iter().enumerate().map(bar).collect(), peak, total: sums().sum() }
    }
}

//! A machine as a column of states with its edges as arcs, and one entity's path picked out.
//! Any machine fits this layout at a phone's width, with no edge crossing a state.

use paystate_domain::machine::Shape;
use paystate_domain::{Outcome, State};

use crate::views::{EntityView, EventView};

const ROW: i32 = 30;
const LEFT: i32 = 62;
const RIGHT: i32 = 196;

pub(super) struct Diagram {
    pub height: i32,
    pub nodes: Vec<Node>,
    /// Each arc's style and SVG path. Those on the path come last, so they are drawn on top.
    pub arcs: Vec<(&'static str, String)>,
    /// The path in words.
    pub path: String,
}

pub(super) struct Node {
    pub name: &'static str,
    pub top: i32,
    pub style: &'static str,
}

/// Forward edges bulge to the right and backward ones to the left, the more the further they go.
fn arc(from: i32, to: i32) -> String {
    let rows = to - from;
    let middle = |row: i32| row * ROW + ROW / 2;
    let (x, bulge) = if rows > 0 { (RIGHT, 12 + 13 * rows) } else { (LEFT, -12 + 13 * rows) };
    let start = middle(from) + 4 * rows.signum();
    let end = middle(to) - 4 * rows.signum();
    format!("M{x} {start}C{0} {start} {0} {end} {1} {end}", x + bulge, x + rows.signum())
}

impl Diagram {
    pub fn new(entity: &EntityView, events: &[EventView]) -> Self {
        let kind = entity.progress.status.kind();
        let seen = entity.progress.seen().collect::<Vec<_>>();
        let states = kind.states_in_path_order();
        let row = |state: State| states.iter().take_while(|other| **other != state).count() as i32;
        let arc = |from: State, to: State| arc(row(from), row(to));
        let own = events.iter().filter(|event| {
            (event.source.as_ref(), event.kind, event.entity.as_ref())
                == (Some(&entity.source), Some(entity.kind), Some(&entity.id))
        });
        let with_outcome = |outcome: Outcome| {
            own.clone().filter(move |event| event.outcome == Some(outcome)).filter_map(|event| event.reported)
        };
        let path = if kind.shape() == Shape::Forward { seen.clone() } else { with_outcome(Outcome::Applied).collect() };
        let names: Vec<&str> = path.iter().map(|state| state.name()).collect();
        let taken: Vec<(State, State)> =
            path.windows(2).map(|pair| (pair[0], pair[1])).filter(|(from, to)| from != to).collect();

        let node = |state: &State| {
            let style = match *state {
                state if entity.progress.status.state() == Some(state) => "current",
                state if seen.contains(&state) => "seen",
                state if with_outcome(Outcome::Conflict).any(|refused| refused == state) => "refused",
                _ => "unseen",
            };
            Node { name: state.name(), top: row(*state) * ROW + 3, style }
        };
        let unused = kind.edges().filter(|edge| !taken.contains(edge)).map(|(from, to)| ("edge", arc(from, to)));
        let used = taken
            .iter()
            .map(|(from, to)| (if from.next().contains(to) { "taken" } else { "taken skipped" }, arc(*from, *to)));
        Self {
            height: kind.states().len() as i32 * ROW,
            nodes: states.iter().map(node).collect(),
            arcs: unused.chain(used).collect(),
            path: names[names.len().saturating_sub(12)..].join(" → "),
        }
    }
}

//! A machine as a column of states with its edges as arcs, and one entity's path picked out.
//! Any machine fits this layout at a phone's width, with no edge crossing a state.

use paystate_domain::State;
use paystate_domain::machine::Shape;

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
fn arc(from: State, to: State) -> String {
    let rows = i32::from(to.index()) - i32::from(from.index());
    let middle = |state: State| i32::from(state.index()) * ROW + ROW / 2;
    let (x, bulge) = if rows > 0 { (RIGHT, 12 + 13 * rows) } else { (LEFT, -12 + 13 * rows) };
    let (start, end) = (middle(from) + 4 * rows.signum(), middle(to) - 4 * rows.signum());
    format!("M{x} {start}C{0} {start} {0} {end} {1} {end}", x + bulge, x + rows.signum())
}

impl Diagram {
    pub fn new(entity: &EntityView, events: &[EventView]) -> Self {
        let kind = entity.machine;
        let own = events.iter().filter(|event| {
            (event.source.as_ref(), event.kind, event.entity.as_ref())
                == (Some(&entity.source), Some(entity.kind), Some(&entity.id))
        });
        let with_outcome = |outcome: &'static str| {
            own.clone().filter(move |event| event.outcome == Some(outcome)).filter_map(|event| event.state)
        };
        // A forward machine's states are declared in an order that every path follows.
        let names =
            if kind.shape() == Shape::Forward { entity.seen.clone() } else { with_outcome("applied").collect() };
        let path: Vec<State> = names.iter().filter_map(|name| kind.state(name)).collect();
        let taken: Vec<(State, State)> =
            path.windows(2).map(|pair| (pair[0], pair[1])).filter(|(from, to)| from != to).collect();

        let node = |state: &State| {
            let style = match state.name() {
                name if entity.state == Some(name) => "current",
                name if entity.seen.contains(&name) => "seen",
                name if with_outcome("conflict").any(|refused| refused == name) => "refused",
                _ => "unseen",
            };
            Node { name: state.name(), top: i32::from(state.index()) * ROW + 3, style }
        };
        let unused = kind.edges().filter(|edge| !taken.contains(edge)).map(|(from, to)| ("edge", arc(from, to)));
        let used = taken
            .iter()
            .map(|(from, to)| (if from.next().contains(to) { "taken" } else { "taken skipped" }, arc(*from, *to)));
        Self {
            height: kind.states().len() as i32 * ROW,
            nodes: kind.states().iter().map(node).collect(),
            arcs: unused.chain(used).collect(),
            path: names[names.len().saturating_sub(12)..].join(" → "),
        }
    }
}

//! Which states lead to which, worked out while compiling. A table that breaks a limit does not compile.

use super::{Kind, Shape, State};

/// A [`super::Status`]'s code and a [`super::Progress`]'s set of states have room for this many.
pub(super) const MAX_STATES: usize = 15;

/// For each state of a machine, one bit for each state that can come later.
const fn reach(kind: Kind) -> [u16; MAX_STATES] {
    let states = kind.states();
    assert!(states.len() <= MAX_STATES, "a machine has more than 15 states");
    let mut reach = [0; MAX_STATES];
    let mut visit = 0;
    // No path needs more steps than there are states, so that many passes over them find every one.
    while visit < states.len() * states.len() {
        let from = visit % states.len();
        reach[from] |= onward(states[from].next(), &reach) | onward(states[from].yields_to(), &reach);
        let is_forward = matches!(kind.heading().shape, Shape::Forward);
        assert!(!is_forward || reach[from] & 1 << from == 0, "a forward machine has a cycle");
        visit += 1;
    }
    reach
}

/// These states, and all that they are known to lead to.
const fn onward(mut states: &[State], reach: &[u16; MAX_STATES]) -> u16 {
    let mut bits = 0;
    while let [state, rest @ ..] = states {
        bits |= 1 << state.index() | reach[state.index() as usize];
        states = rest;
    }
    bits
}

static REACH: [[u16; MAX_STATES]; Kind::ALL.len()] = {
    let mut all = [[0; MAX_STATES]; Kind::ALL.len()];
    let mut kind = 0;
    while kind < all.len() {
        all[kind] = reach(Kind::ALL[kind]);
        kind += 1;
    }
    all
};

impl State {
    /// Whether a path leads from here to `other`, which is a state of the same machine.
    pub(crate) fn precedes(self, other: State) -> bool {
        REACH[self.kind() as usize][usize::from(self.index())] & 1 << other.index() != 0
    }
}

impl Kind {
    /// The states in the order of the table, but with each of a forward machine's after all that lead to it.
    pub fn states_in_path_order(self) -> Vec<State> {
        let mut left = self.states().to_vec();
        let mut ordered = Vec::new();
        let is_next = |left: &[State], state: State| {
            self.shape() == Shape::Timed || !left.iter().any(|other| other.precedes(state))
        };
        while let Some(next) = left.iter().position(|state| is_next(&left, *state)) {
            ordered.push(left.remove(next));
        }
        ordered
    }
}

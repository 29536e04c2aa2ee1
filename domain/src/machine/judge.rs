//! Judges a claimed state against what an entity has been told before.

use serde::{Deserialize, Serialize};

use super::{Kind, Money, Shape, State, Status};
use crate::{Outcome, PaymentClass};

/// How far one entity has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub status: Status,
    /// One bit for each state taken so far. Refused states are not among them.
    seen: u16,
    /// The provider's time of the newest event taken, in microseconds.
    newest: Option<i64>,
}

impl State {
    fn is_success(self) -> bool {
        self.payment() == PaymentClass::Paid
    }

    /// Whether it is a failure that can follow a success.
    fn is_failure(self) -> bool {
        self.payment() == PaymentClass::Failed && self.money() == Money::Undone
    }
}

impl Progress {
    pub fn new(kind: Kind) -> Self {
        Self { status: Status::Unstated(kind), seen: 0, newest: None }
    }

    /// The states taken so far. A forward machine's come in the order of its path.
    pub fn seen(&self) -> impl Iterator<Item = State> + use<> {
        let seen = self.seen;
        let states = self.status.kind().states().iter().copied();
        let mut states: Vec<State> = states.filter(|state| seen & (1 << state.index()) != 0).collect();
        states.sort_by_key(|state| state.kind().states().iter().filter(|other| other.precedes(*state)).count());
        states.into_iter()
    }

    /// The provider's time of its state, in microseconds.
    pub(crate) fn time(&self) -> Option<i64> {
        self.newest
    }

    pub fn judge(&self, claimed: Status, time: Option<i64>) -> Outcome {
        match (self.status.state(), claimed.state()) {
            (_, None) => Outcome::Noted,
            (None, Some(_)) => Outcome::Applied,
            (Some(current), Some(claimed)) => match claimed.kind().shape() {
                Shape::Forward => self.judge_forward(current, claimed, time),
                Shape::Timed => self.judge_by_time(current, claimed, time),
            },
        }
    }

    fn judge_forward(&self, current: State, claimed: State, time: Option<i64>) -> Outcome {
        match time.zip(self.newest) {
            // The newer of a success and a failure wins, and the success at equal times.
            Some((time, newest)) if current.is_success() && claimed.is_failure() && time > newest => Outcome::Applied,
            Some((time, newest)) if current.is_failure() && claimed.is_success() && time < newest => Outcome::Late,
            Some((time, newest)) if claimed.kind().newest_wins() && claimed != current && time != newest => {
                if time > newest { Outcome::Applied } else { Outcome::Late }
            }
            _ => self.judge_by_path(current, claimed),
        }
    }

    fn judge_by_path(&self, current: State, claimed: State) -> Outcome {
        if claimed == current {
            Outcome::Repeat
        } else if !self.seen().all(|seen| seen == claimed || seen.precedes(claimed) || claimed.precedes(seen)) {
            Outcome::Conflict
        } else if current.precedes(claimed) {
            Outcome::Applied
        } else {
            Outcome::Late
        }
    }

    fn judge_by_time(&self, current: State, claimed: State, time: Option<i64>) -> Outcome {
        let weight = |state: State, time: Option<i64>| {
            let row = state.row();
            (row.decisive, if row.decisive { None } else { time }, row.tie_rank)
        };
        let older = weight(claimed, time) < weight(current, self.newest);
        let (first, second) = if older { (claimed, current) } else { (current, claimed) };
        if first != second && !first.precedes(second) {
            Outcome::Conflict
        } else if older {
            Outcome::Late
        } else if claimed == current {
            Outcome::Repeat
        } else {
            Outcome::Applied
        }
    }

    /// Whether an event lost only because a rival carried the same time.
    pub(crate) fn ties_with(&self, time: Option<i64>) -> bool {
        self.status.kind().shape() == Shape::Timed
            && time.is_some()
            && time == self.newest
            && self.status.state().is_some_and(|state| !state.row().decisive)
    }

    /// Records a judgement. It follows the outcome blindly, so a replay never judges again.
    pub fn take(&mut self, claimed: Status, time: Option<i64>, outcome: Outcome) {
        let Some(state) = claimed.state() else { return };
        if matches!(outcome, Outcome::Applied | Outcome::Repeat) {
            self.status = claimed;
            self.newest = if outcome == Outcome::Repeat { self.newest.max(time) } else { time };
        }
        if matches!(outcome, Outcome::Applied | Outcome::Repeat | Outcome::Late) {
            self.seen |= 1 << state.index();
        }
    }

    /// The progress of two records of one entity, or `None` if no history holds both.
    pub(crate) fn joined(mut self, other: &Self) -> Option<Self> {
        for state in other.seen() {
            // In a timed machine, only its present state's time is known. The others came earlier.
            let time = if other.status == Status::In(state) { other.newest } else { None };
            match self.judge(Status::In(state), time) {
                Outcome::Conflict => return None,
                outcome => self.take(Status::In(state), time, outcome),
            }
        }
        Some(self)
    }
}

//! How the calls to a provider, a destination or a listener are going, and which webhooks are refused. It is kept in the database, so every instance sees the same.

use std::collections::HashMap;

use paystate_adapters::store::Turn;
use paystate_domain::{CLOCK_SKEW, Millis, Position, named};
use serde::{Deserialize, Serialize};

named! {
    /// A sort of call to a provider's API.
    pub(crate) enum Task {
        Ask = "ask",
        Sweep = "sweep",
        Confirm = "confirm",
    }
}

impl Task {
    /// The name of the turn that holds this task's [`Health`] for a source.
    pub fn turn(self, source: &str) -> String {
        format!("{self}:{source}")
    }
}

pub(crate) fn destination_turn(name: &str) -> String {
    format!("push:{name}")
}

pub(crate) fn listener_turn(name: &str) -> String {
    format!("notify:{name}")
}

pub(crate) fn refusals_turn(source: &str) -> String {
    format!("refused:{source}")
}

/// Where a sweep goes on from, after a failure or a restart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Place {
    pub began: Millis,
    pub cursor: Option<String>,
    /// The time of the oldest row so far.
    pub oldest: Millis,
    /// Why some payment may have been missed.
    pub gap: Option<String>,
}

/// What the last call of one sort came to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Health {
    pub last_try: Option<Millis>,
    pub problem: Option<String>,
    /// When the failures began that `problem` is the last of.
    pub failing_since: Option<Millis>,
    pub last_success: Option<Millis>,
    /// A destination's last failure: when, why in our own words, and of which effect.
    /// The answer's text stays with the effect, where it can be erased.
    pub last_failure: Option<(Millis, String, Position)>,
    /// Different effects keep failing at the destination.
    pub is_outage: bool,
    /// How many webhooks have been refused since `failing_since`.
    pub refused: u64,
    /// Sweeps have seen every payment created before this.
    pub complete_until: Option<Millis>,
    /// When the latest sweep began, if it left a gap and a review is open for that.
    pub gap_until: Option<Millis>,
    /// How far a sweep has come that has not ended.
    pub place: Option<Place>,
    /// When the turn's `until` was last set.
    held_at: Option<Millis>,
    /// Which instance has the turn, while a task is under way.
    pub holder: Option<u64>,
    /// The provider has asked every caller to wait until then.
    pub paused_until: Option<Millis>,
    /// A listener has heard of everything up to here.
    pub told: Option<Position>,
    /// How often it has refused the notice after that.
    pub refusals: u32,
}

impl Health {
    pub fn of(turn: &Turn) -> Self {
        turn.note.as_deref().and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default()
    }

    /// The health in the turn of this name, among all the turns.
    pub fn named(turns: &HashMap<String, Turn>, name: &str) -> Self {
        turns.get(name).map(Self::of).unwrap_or_default()
    }

    /// Takes in the result of a try.
    pub fn record(&mut self, now: Millis, problem: Option<String>) {
        if problem.is_some() {
            self.failing_since.get_or_insert(now);
        } else {
            self.failing_since = None;
            self.last_success = Some(now);
        }
        self.last_try = Some(now);
        self.problem = problem;
    }

    pub fn edit<T>(turn: &mut Turn, change: impl FnOnce(&mut Self) -> T) -> T {
        let mut health = Self::of(turn);
        let result = change(&mut health);
        turn.note = serde_json::to_vec(&health).ok();
        result
    }

    /// Keeps everyone else from the turn until then.
    pub fn hold(turn: &mut Turn, now: Millis, until: Millis) {
        turn.until = until;
        Self::edit(turn, |health| health.held_at = Some(now));
    }

    /// Moves the turn's times back with the clock, if that has been set back, so that none lasts longer than its length.
    pub fn rewind(turn: &mut Turn, now: Millis) {
        turn.until -= Self::edit(turn, |health| {
            let back = health.held_at.map_or(0, |at| at - now);
            if back <= CLOCK_SKEW {
                return 0;
            }
            health.held_at = Some(now);
            health.paused_until = health.paused_until.map(|until| until - back);
            // Sweeps that ran by the wrong clock asked for the wrong span.
            health.complete_until.take_if(|until| *until > now);
            health.gap_until.take_if(|until| *until > now);
            back
        });
    }
}

//! How the calls to a provider or a listener are going. It is kept in the database, so every instance sees the same.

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

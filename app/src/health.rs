//! How the calls to a provider are going. It is kept in the database, so every instance sees the same.

use paystate_adapters::store::Turn;
use paystate_domain::{Millis, named};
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
}

impl Health {
    pub fn of(turn: &Turn) -> Self {
        turn.note.as_deref().and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default()
    }

    pub fn note(&self) -> Option<Vec<u8>> {
        serde_json::to_vec(self).ok()
    }
}

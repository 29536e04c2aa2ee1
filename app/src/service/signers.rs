//! Which checkpoint keys the instances on this database sign with. An auditor holds one, so they must agree.

use std::collections::BTreeMap;
use std::time::Duration;

use paystate_adapters::store::Turn;
use paystate_domain::Millis;

use super::{Reader, Service};
use crate::clock;
use crate::error::Result;
use crate::writer::commands::UpdateTurn;

const TURN: &str = "signers";

/// Each instance names its key this often. A key that none has named for three times as long is out of use.
const INTERVAL: Duration = Duration::from_secs(60);
const IN_USE_FOR: Millis = 3 * INTERVAL.as_millis() as Millis;

pub(crate) const OTHER_KEY: &str =
    "another instance on this database signs checkpoints with a different key; give them all the same checkpoint_key";

/// When each public key was last named.
fn keys_in_use(turn: &Turn, now: Millis) -> BTreeMap<String, Millis> {
    let mut keys: BTreeMap<String, Millis> =
        turn.note.as_deref().and_then(|note| serde_json::from_slice(note).ok()).unwrap_or_default();
    keys.retain(|_, named_at| (now - *named_at).abs() < IN_USE_FOR);
    keys
}

impl Reader {
    pub async fn signers(&self) -> Result<Vec<String>> {
        Ok(keys_in_use(&self.sql().await?.turn(TURN).await?, clock::now()).into_keys().collect())
    }
}

impl Service {
    /// Says that this instance's key is in use, or at a stop that it is not. Gives when to say so again.
    pub async fn announce_key(&self) -> Result<Duration> {
        let Ok(key) = self.checkpoint_key() else { return Ok(INTERVAL) };
        let own = key.public().to_string();
        let is_stopping = self.stop.is_given();
        let update = move |turn: &mut Turn, now: Millis| {
            let mut keys = keys_in_use(turn, now);
            if is_stopping {
                keys.remove(&own);
            } else {
                keys.insert(own.clone(), now);
            }
            turn.note = serde_json::to_vec(&keys).ok();
            keys.len()
        };
        if self.writer.run(UpdateTurn { name: TURN.to_owned(), update }).await? > 1 {
            tracing::warn!("{OTHER_KEY}");
        }
        Ok(INTERVAL)
    }
}

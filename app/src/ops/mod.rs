//! Operations that take several steps, shared by the API, the console and the workers.

mod claim;
mod erase;
mod resolve;

pub(crate) use erase::Erasure;

use paystate_adapters::record::Records;
use paystate_domain::{EffectId, EffectStatus, Key, Provider};

use crate::error::{Error, Result};
use crate::service::Service;
use crate::writer::commands::Revisit;

/// A note is kept whole, so a longer one is refused.
const MAX_NOTE_BYTES: usize = 4096;

pub(crate) fn note(text: Option<&str>) -> Result<Records> {
    match text.unwrap_or_default() {
        text if text.len() > MAX_NOTE_BYTES => {
            Err(Error::invalid("note", format!("is longer than {MAX_NOTE_BYTES} bytes")))
        }
        text => Ok(Records::note(text)),
    }
}

/// The key of an entity, whichever provider has a kind of this name. `None` if none has.
///
/// A key holds the kind's name and not its provider, so it also finds entities of a source that is no longer configured.
pub(crate) fn entity_key(source: &str, kind: &str, id: &str) -> Option<Key> {
    let kind = <Provider as paystate_domain::Named>::ALL.iter().find_map(|provider| provider.kind(kind))?;
    Some(Key::entity(source, kind, id))
}

impl Service {
    /// Retries a dead effect, or dismisses it.
    pub async fn revisit(&self, id: &str, retry: bool, note: Records, actor: &str) -> Result<EffectStatus> {
        let id = EffectId::parse(id).ok_or(Error::NotFound("effect"))?;
        Ok(self.writer.run(Revisit { id, retry, note, actor: actor.to_owned() }).await??)
    }
}

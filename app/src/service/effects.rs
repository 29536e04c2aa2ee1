//! What an operator does to effects.

use paystate_adapters::record::Records;
use paystate_domain::{EffectId, EffectStatus};

use super::Service;
use crate::error::{Error, Result};
use crate::writer::commands::Revisit;

impl Service {
    /// Retries a dead effect, or dismisses it.
    pub async fn revisit(&self, id: &str, retry: bool, note: Records, actor: &str) -> Result<EffectStatus> {
        let id = EffectId::parse(id).ok_or(Error::NotFound("effect"))?;
        Ok(self.writer.run(Revisit { id, retry, note, actor: actor.to_owned() }).await??)
    }
}

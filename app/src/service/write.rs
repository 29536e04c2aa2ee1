//! What an operator does to effects.

use paystate_adapters::record::Records;
use paystate_domain::{EffectId, EffectStatus};

use super::Service;
use crate::error::{Error, Result};
use crate::writer::commands::{Pause, Remedy, Revisit};

impl Service {
    pub async fn pause(&self, paused: bool, note: Records, actor: &str) -> Result<()> {
        Ok(self.writer.run(Pause { paused, note, actor: actor.to_owned() }).await?)
    }

    pub async fn revisit(&self, id: &str, remedy: Remedy, note: Records, actor: &str) -> Result<EffectStatus> {
        let id = EffectId::parse(id).ok_or(Error::NotFound("effect"))?;
        Ok(self.writer.run(Revisit { id, remedy, note, actor: actor.to_owned() }).await??)
    }
}

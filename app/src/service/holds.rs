//! Letting go of the orders that a catch-up holds.

use paystate_domain::CatchUp;

use super::Service;
use crate::error::{Error, Result};
use crate::writer::commands::Release;

const PAGE: usize = 100;

impl Service {
    /// Gives how many holds it ended. `actor` is `None` if the catch-up has ended by itself.
    pub async fn release_holds(&self, by: CatchUp, source: &str, actor: Option<&str>, note: &str) -> Result<u64> {
        let mut released = 0;
        let mut after = 0;
        loop {
            let holds = self.reader().await?.holds(by, Some(source), after, PAGE).await?;
            let Some((last, _)) = holds.last() else { return Ok(released) };
            after = *last;
            released += self
                .writer
                .run_in_background(Release { holds, actor: actor.map(str::to_owned), note: note.to_owned() })
                .await?;
        }
    }

    /// Ends every hold that a source's events have caused, even if the source is no longer configured.
    pub async fn release_source(&self, source: &str, actor: &str, note: Option<&str>) -> Result<u64> {
        super::note(note)?;
        let mut holdings = self.read().holdings().await?;
        holdings.retain(|holding| holding.source == source);
        if holdings.is_empty() && self.config().source(source).is_none() {
            return Err(Error::NotFound("source"));
        }
        let mut released = 0;
        for holding in holdings {
            released += self.release_holds(holding.by, source, Some(actor), note.unwrap_or_default()).await?;
        }
        Ok(released)
    }
}

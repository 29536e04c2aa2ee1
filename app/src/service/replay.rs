//! Sending done effects again. They are taken a page at a time, so memory stays bounded and intake goes on.

use std::ops::Range;

use paystate_adapters::store::StoredEffect;
use paystate_domain::{EffectId, EffectName, EffectStatus, Key, Millis, Position, Set};
use serde::Serialize;
use utoipa::ToSchema;

use super::Service;
use crate::error::{Error, Result};
use crate::writer::commands::Replay;

const PAGE: usize = 250;

pub(crate) enum Selection {
    Ids(Vec<EffectId>),
    /// The done effects that were owed in this span.
    Owed {
        within: Range<Millis>,
        names: Set<EffectName>,
        order: Option<String>,
    },
}

#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct Replayed {
    /// Pending again, or would be but for `dry_run`.
    pub replayed: usize,
    /// Selected, but not done or no longer right to send.
    pub skipped: usize,
}

/// One replay, under way.
struct Run<'a> {
    service: &'a Service,
    dry_run: bool,
    actor: &'a str,
    counts: Replayed,
}

impl Run<'_> {
    async fn send(&mut self, effects: &[StoredEffect]) -> Result<()> {
        for page in effects.chunks(PAGE) {
            let done: Vec<_> = page.iter().filter(|effect| effect.status == EffectStatus::Done).cloned().collect();
            let replayed = if self.dry_run {
                let cases = self.service.reader().await?.cases(done.iter().map(|effect| effect.case).collect()).await?;
                let may = |effect: &&StoredEffect| {
                    cases.get(effect.case).is_some_and(|case| case.may_resend(effect.position, &effect.owed))
                };
                done.iter().filter(may).count()
            } else {
                self.service.writer.run(Replay { effects: done, actor: self.actor.to_owned() }).await?
            };
            self.counts.replayed += replayed;
            self.counts.skipped += page.len() - replayed;
        }
        Ok(())
    }
}

impl Service {
    pub async fn replay(&self, selection: Selection, dry_run: bool, actor: &str) -> Result<Replayed> {
        let mut run = Run { service: self, dry_run, actor, counts: Replayed::default() };
        let (within, names, order) = match selection {
            Selection::Ids(ids) => return run.send(&self.effects_called(&ids).await?).await.map(|()| run.counts),
            Selection::Owed { within, names, order } => (within, names, order),
        };
        let size = self.reader().await?.head().await?.tree.size();
        let chosen = |mut effects: Vec<StoredEffect>| {
            effects.retain(|StoredEffect { status, owed, position, .. }| {
                *status == EffectStatus::Done
                    && within.contains(&owed.at)
                    && names.contains(owed.name)
                    && position.seq() <= size
            });
            effects
        };
        if let Some(order) = order {
            let case = self.reader().await?.case(Key::order(&order)).await?.ok_or(Error::NotFound("order"))?;
            let effects = self.reader().await?.effects_of(case.ids()).await?;
            return run.send(&chosen(effects)).await.map(|()| run.counts);
        }
        let mut after = Some(Position(0));
        while let Some(position) = after {
            let page = self.reader().await?.effects(Some(EffectStatus::Done), position, PAGE).await?;
            after = page.last().map(|last| last.position).filter(|last| last.seq() <= size);
            run.send(&chosen(page)).await?;
        }
        Ok(run.counts)
    }

    /// In the order in which they were owed.
    async fn effects_called(&self, ids: &[EffectId]) -> Result<Vec<StoredEffect>> {
        let mut sql = self.reader().await?;
        let mut found = Vec::new();
        for (index, id) in ids.iter().enumerate() {
            let unknown = || Error::UnknownEffects(format!("ids[{index}]"), "nothing is replayed");
            let case = sql.case(id.entity).await?.ok_or_else(unknown)?;
            let is_it = |effect: &StoredEffect| {
                case.entity(effect.owed.entity).is_some_and(|entity| effect.owed.id(entity) == *id)
            };
            found.push(sql.effects_of(case.ids()).await?.into_iter().find(is_it).ok_or_else(unknown)?);
        }
        found.sort_unstable_by_key(|effect| effect.position);
        found.dedup_by_key(|effect| effect.position);
        Ok(found)
    }
}

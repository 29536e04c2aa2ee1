//! Replaying, retrying and dismissing effects in bulk.

use std::ops::Range;

use paystate_adapters::record::Records;
use paystate_adapters::store::{Result, Sql, StoredEffect};
use paystate_domain::{Case, EffectId, EffectName, EffectStatus, Key, Millis, Position, Set};
use serde::{Deserialize, Serialize};

use super::page::{Item, Page, Phase, Place};
use super::{Fate, Job};
use crate::error::Error;
use crate::service::Service;
use crate::writer::commands::{Remedy, Replay, Revisit};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum EffectAction {
    Replay,
    Retry,
    Dismiss,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Selection {
    /// In the order in which they were owed.
    These(Vec<Position>),
    Matching {
        statuses: Vec<EffectStatus>,
        names: Set<EffectName>,
        /// When they were owed.
        span: Range<Millis>,
        order: Option<String>,
    },
}

impl Service {
    /// Fails unless every id names an effect.
    pub async fn select_effects(&self, ids: &[String]) -> crate::error::Result<Selection> {
        let mut sql = self.reader().await?;
        let mut positions = Vec::new();
        for (index, id) in ids.iter().enumerate() {
            let unknown = || Error::UnknownEffects(format!("ids[{index}]"), "nothing is done");
            let id = EffectId::parse(id).ok_or_else(unknown)?;
            let case = sql.case(id.entity).await?.ok_or_else(unknown)?;
            let effects = sql.effects_of(case.ids()).await?;
            positions
                .push(effects.iter().find(|effect| id_of(&case, effect) == Some(id)).ok_or_else(unknown)?.position);
        }
        positions.sort_unstable();
        positions.dedup();
        Ok(Selection::These(positions))
    }
}

fn id_of(case: &Case, effect: &StoredEffect) -> Option<EffectId> {
    Some(effect.owed.id(case.entity(effect.owed.entity)?))
}

/// The next effects that may be selected, oldest first. There are fewer than `limit` only at the end.
async fn candidates(sql: &mut dyn Sql, job: &Job, selection: &Selection, limit: usize) -> Result<Vec<StoredEffect>> {
    let after = Position(job.place.after);
    let mut effects = Vec::new();
    match selection {
        Selection::These(all) => {
            effects = sql.effects_at(all.iter().copied().filter(|own| *own > after).take(limit).collect()).await?
        }
        Selection::Matching { order: Some(order), .. } => {
            let cases = sql.case(Key::order(order)).await?.map(|case| case.ids()).unwrap_or_default();
            effects = sql.effects_of(cases).await?;
            effects.retain(|effect| effect.position > after);
        }
        Selection::Matching { statuses, span, .. } => {
            // Only the first page has to look for the span's beginning.
            let start = if after.0 == 0 { span.start } else { Millis::MIN };
            let seqs = sql.entries_within(&(start..span.end)).await?;
            let before_first = Position(Position::new(seqs.start, 0).0.saturating_sub(1));
            let between = after.max(before_first)..Position::new(seqs.end.min(job.up_to + 1), 0);
            for status in statuses {
                effects.extend(sql.effects_where(Some(*status), None, between.clone(), limit).await?);
            }
            effects.sort_unstable_by_key(|effect| effect.position);
        }
    }
    effects.truncate(limit);
    Ok(effects)
}

pub(super) async fn page(
    sql: &mut dyn Sql,
    job: &Job,
    action: EffectAction,
    selection: &Selection,
    limit: usize,
) -> Result<Page> {
    let mut effects = candidates(sql, job, selection, limit).await?;
    let mut page = Page {
        next: effects.get(limit - 1).and_then(|last| Place::at(Phase::Log, last.position.0)),
        ..Page::default()
    };
    let positions: Vec<Position> = effects.iter().map(|effect| effect.position).collect();
    let moved = sql.effects_moved_after(&positions, job.up_to).await?;
    if let Selection::Matching { statuses, names, span, .. } = selection {
        effects.retain(|StoredEffect { status, owed, position, .. }| {
            statuses.contains(status)
                && names.contains(owed.name)
                && span.contains(&owed.at)
                && !moved.contains(position)
        });
    }
    let cases = sql.readable_cases(effects.iter().map(|effect| effect.case).collect()).await?;
    for effect in effects {
        let item = match cases.get(effect.case) {
            _ if moved.contains(&effect.position) => Err(Fate::MovedOn),
            Some(case) if !cases.is_damaged(case.id) => item(job, action, case, effect),
            _ => Err(Fate::Damaged),
        };
        match item {
            Ok(item) => page.items.push((item, Fate::Done)),
            Err(fate) => page.fates.push(fate),
        }
    }
    Ok(page)
}

fn item(job: &Job, action: EffectAction, case: &Case, effect: StoredEffect) -> std::result::Result<Item, Fate> {
    let has_failed = case.effect(effect.position).is_some_and(|open| case.next_attempt(open).is_some());
    let remedy = match (action, effect.status) {
        (EffectAction::Replay, EffectStatus::Done) => return replay(job, case, effect),
        (EffectAction::Replay, _) => return Err(Fate::NotDone),
        (EffectAction::Retry, EffectStatus::Pending) if !has_failed => return Err(Fate::NotFailed),
        (EffectAction::Retry, EffectStatus::Pending | EffectStatus::Dead | EffectStatus::Dismissed) => Remedy::Retry,
        (EffectAction::Dismiss, EffectStatus::Pending | EffectStatus::Dead) => Remedy::DismissPending,
        _ => return Err(Fate::MovedOn),
    };
    let id = id_of(case, &effect).ok_or(Fate::Damaged)?;
    Ok(Item::Revisit(Revisit { id, remedy, note: Records::note(&job.note), actor: job.actor.clone() }))
}

fn replay(job: &Job, case: &Case, effect: StoredEffect) -> std::result::Result<Item, Fate> {
    if !case.may_resend(effect.position, &effect.owed) {
        return Err(Fate::NoLongerRight);
    }
    // The preview may have skipped it.
    if effect.owed.name.depends_on_order() && case.readiness_changed_after(job.up_to) {
        return Err(Fate::MovedOn);
    }
    Ok(Item::Replay(Replay { effects: vec![effect], actor: job.actor.clone() }))
}

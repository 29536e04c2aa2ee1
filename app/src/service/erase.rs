//! Finding every record about an order or an entity, in order to erase it.

use paystate_adapters::store::Sql;
use paystate_domain::{Case, Change, Entity, Entry, Key, Position, Seq};

use crate::error::{Error, Result};
use crate::service::Service;
use crate::views::find_entity;
use crate::writer::commands::Erase;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Erasure {
    Order(Key),
    Entity(Key),
    /// One entry, for a webhook too odd to name either.
    Entry(Seq),
}

impl Service {
    /// Gives the erasure's entry number, and how many entries lost their records.
    pub async fn erase(&self, erasure: Erasure, actor: &str) -> Result<(Seq, usize)> {
        self.store_kept().await?;
        let mut sql = self.reader().await?;
        let (what, case, seqs, keys) = match erasure {
            Erasure::Entry(seq) => ("entry", None, vec![seq], Vec::new()),
            Erasure::Order(key) | Erasure::Entity(key) => {
                let what = if matches!(erasure, Erasure::Order(_)) { "order" } else { "entity" };
                let case = sql.case(key).await?;
                let seqs = match &case {
                    Some(case) => sql.history(case).await?,
                    None => sql.mentioning(&[key]).await?,
                };
                let keys = match (erasure, &case) {
                    (Erasure::Order(_), Some(case)) => case.keys(),
                    (_, Some(case)) => find_entity(case, key).into_iter().flat_map(Entity::keys).collect(),
                    (_, None) => vec![key],
                };
                (what, case, seqs, keys)
            }
        };
        let mut entries = sql.entries(&seqs).await?;
        let kept = sql.kept_about(&keys).await?;
        if entries.is_empty() && kept.is_empty() {
            return Err(Error::NotFound(what));
        }
        if let (Erasure::Entity(key), Some(case)) = (erasure, &case)
            && let Some(entity) = find_entity(case, key)
        {
            entries = about_entity(&mut *sql, case, entity, entries).await?;
        }
        // A review may lie outside its subject's case, and so may the note that ended it.
        let reviews = sql.reviews_at(entries.iter().flat_map(reviews).collect()).await?;
        drop(sql);
        let own = entries.iter().flat_map(|entry| [entry.seq].into_iter().chain(entry.corrects));
        let entries = own.chain(reviews.iter().filter_map(|stored| stored.closed_by)).collect();
        Ok(self.writer.run(Erase { case: case.map(|case| case.id), entries, kept, actor: actor.to_owned() }).await?)
    }
}

/// The reviews that an entry opens, joins or ends.
fn reviews(entry: &Entry) -> impl Iterator<Item = Position> {
    entry.steps().filter_map(|(position, change)| match change {
        Change::Open { .. } => Some(position),
        Change::Join(review) | Change::Close { review, .. } => Some(*review),
        _ => None,
    })
}

/// Those of a case's entries that report on one entity, or that bear on a review or an effect of it.
async fn about_entity(sql: &mut dyn Sql, case: &Case, entity: &Entity, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
    let keys: Vec<Key> = entity.keys().collect();
    let is_it = |number: Seq| case.entity(number).is_some_and(|other| other.keys().any(|key| keys.contains(&key)));
    let mut own = sql.reviews_at(entries.iter().flat_map(reviews).collect()).await?;
    own.retain(|stored| stored.review.entity.is_some_and(is_it));
    let effects = sql.effects_of(case.ids()).await?;
    let moves_effect = |change: &Change| matches!(change, Change::Effect { effect, .. } if effects.iter().any(|stored| stored.position == *effect && is_it(stored.owed.entity)));
    entries.retain(|entry| match (&entry.source, &entry.fact) {
        (Some(source), Some(fact)) => keys.contains(&fact.entity_key(source)),
        _ => {
            entry.mentions().iter().any(|key| keys.contains(key))
                || entry.changes.iter().any(moves_effect)
                || reviews(entry).any(|position| own.iter().any(|stored| stored.review.position == position))
        }
    });
    Ok(entries)
}

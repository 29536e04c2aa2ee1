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
        let mut sql = self.reader().await?;
        let (what, case, seqs) = match erasure {
            Erasure::Entry(seq) => ("entry", None, vec![seq]),
            Erasure::Order(key) | Erasure::Entity(key) => {
                let (what, case) =
                    (if matches!(erasure, Erasure::Order(_)) { "order" } else { "entity" }, sql.case(key).await?);
                let seqs = match &case {
                    Some(case) => sql.history(case).await?,
                    None => sql.mentioning(&[key]).await?,
                };
                (what, case, seqs)
            }
        };
        let mut entries = sql.entries(&seqs).await?;
        if entries.is_empty() {
            return Err(Error::NotFound(what));
        }
        if let (Erasure::Entity(key), Some(case)) = (erasure, &case)
            && let Some(entity) = find_entity(case, key)
        {
            entries = about_entity(&mut *sql, case, entity, entries).await?;
        }
        drop(sql);
        let entries = entries.iter().flat_map(|entry| [entry.seq].into_iter().chain(entry.corrects)).collect();
        Ok(self.writer.run(Erase { case: case.map(|case| case.id), entries, actor: actor.to_owned() }).await?)
    }
}

/// Those of a case's entries that report on one entity, or that open or end a review of it.
async fn about_entity(sql: &mut dyn Sql, case: &Case, entity: &Entity, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
    fn reviews(entry: &Entry) -> impl Iterator<Item = Position> {
        entry.steps().filter_map(|(position, change)| match change {
            Change::Open { .. } => Some(position),
            Change::Close { review, .. } => Some(*review),
            _ => None,
        })
    }
    let keys: Vec<Key> = entity.keys().collect();
    let is_it = |number: Seq| case.entity(number).is_some_and(|other| other.keys().any(|key| keys.contains(&key)));
    let mut own = sql.reviews_at(entries.iter().flat_map(reviews).collect()).await?;
    own.retain(|stored| stored.review.entity.is_some_and(is_it));
    entries.retain(|entry| match (&entry.source, &entry.fact) {
        (Some(source), Some(fact)) => keys.contains(&fact.entity_key(source)),
        _ => {
            entry.mentions().iter().any(|key| keys.contains(key))
                || reviews(entry).any(|position| own.iter().any(|stored| stored.review.position == position))
        }
    });
    Ok(entries)
}

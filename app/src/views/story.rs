//! An order or an entity with its timeline and its reviews, for a page of its own.

use paystate_adapters::store::{Result, Sql};
use paystate_domain::{Case, Key, Position, Reason, ReviewStatus};

use super::{
    EffectView, EntityView, EventView, OrderView, ReviewView, effect_views, event_views, find_entity, review_views,
};

/// A page shows the newest entries, entities, effects and reviews up to this number.
pub(crate) const MOST_SHOWN: usize = 100;

const MOST_COMPARED: usize = 1000;

pub(crate) fn newest<T>(all: &[T]) -> &[T] {
    &all[all.len().saturating_sub(MOST_SHOWN)..]
}

/// A case's timeline, and the reviews that can still be decided.
pub(crate) struct Story {
    pub events: Vec<EventView>,
    /// How many older entries of the case have not been looked at.
    pub earlier: usize,
    pub reviews: Vec<ReviewView>,
}

async fn story(sql: &mut dyn Sql, case: &Case, is_shown: impl Fn(&EventView) -> bool) -> Result<Story> {
    let mut history = sql.history(case).await?;
    let mut events = Vec::new();
    while !history.is_empty() && events.len() < MOST_SHOWN {
        let entries = sql.entries(&history.split_off(history.len().saturating_sub(MOST_SHOWN))).await?;
        events.splice(..0, event_views(sql, &entries).await?.into_iter().filter(&is_shown));
    }
    let own = newest(&case.reviews).iter().chain(case.reconsiderable()).map(|review| review.position);
    let mut unread = sql.unread(&case.keys()).await?;
    unread.retain(|unread| unread.closed_by.is_none());
    let open = sql.reviews_at(own.chain(unread.iter().map(|unread| unread.review)).collect()).await?;
    Ok(Story { earlier: history.len(), events, reviews: review_views(sql, &open).await? })
}

pub(crate) async fn order_story(sql: &mut dyn Sql, reference: &str) -> Result<Option<(OrderView, Story)>> {
    let Some(case) = sql.case(Key::order(reference)).await? else { return Ok(None) };
    let Some(order) = super::order(sql, reference, None).await? else { return Ok(None) };
    let mut story = story(sql, &case, |_| true).await?;
    if order.registered && !order.fulfilled {
        story.reviews.extend(near_matches(sql, &order.order).await?);
    }
    Ok(Some((order, story)))
}

/// The open reviews of orders that may be this one misspelt.
async fn near_matches(sql: &mut dyn Sql, order: &str) -> Result<Vec<ReviewView>> {
    let mut open = sql.reviews_for(Reason::SimilarReference, &[ReviewStatus::Open], Position(0), MOST_COMPARED).await?;
    let cases = sql.readable_cases(open.iter().map(|stored| stored.case).collect()).await?;
    open.retain(|stored| {
        cases
            .get(stored.case)
            .and_then(|case| case.resembled(stored.review.position))
            .is_some_and(|other| **other == *order)
    });
    review_views(sql, &open).await
}

pub(crate) struct EntityStory {
    pub entity: EntityView,
    pub story: Story,
    pub effects: Vec<EffectView>,
}

pub(crate) async fn entity_story(sql: &mut dyn Sql, key: Key) -> Result<Option<EntityStory>> {
    let Some(case) = sql.case(key).await? else { return Ok(None) };
    let Some(entity) = super::entity(sql, key, None).await? else { return Ok(None) };
    let is_it = |id: &Option<String>| id.as_ref().is_some_and(|id| *id == entity.id || entity.other_ids.contains(id));
    let mut story = story(sql, &case, |event| entity.order.is_none() || is_it(&event.entity)).await?;
    story.reviews.retain(|review| is_it(&review.entity));
    let mut stored = sql.effects_of(case.ids()).await?;
    stored.retain(|effect| find_entity(&case, key).is_some_and(|own| own.number == effect.owed.entity));
    let effects = effect_views(sql, newest(&stored)).await?;
    Ok(Some(EntityStory { entity, story, effects }))
}

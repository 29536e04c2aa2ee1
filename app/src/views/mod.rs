//! What the API, the console and the command line show, and the reads that put it together.

mod amount;
mod balance;
pub(crate) mod csv;
mod delivery;
mod destination;
mod effect;
mod entity;
mod event;
mod field;
mod job;
mod money;
mod moves;
pub(crate) mod names;
mod newest;
mod notice;
mod order;
mod past;
mod review;
mod search;
mod seller;
mod source;
mod standing;
mod story;

pub(crate) use amount::AmountView;
pub(crate) use balance::{BalanceView, is_zero};
pub(crate) use delivery::{DeliveryView, delivery};
pub(crate) use destination::{DestinationView, destination_views, listener_views};
pub(crate) use effect::{EffectView, deliveries, effect_list, effect_views};
pub(crate) use entity::{EntityFilter, EntityView, entity, entity_key, entity_list, find_entity};
pub(crate) use event::{EventView, event_views, events_of_order, headline};
pub(crate) use job::{CountView, JobView, ResultView};
pub(crate) use money::{MoneyReport, MoneySums, UnknownRow, money_report};
pub(crate) use moves::{MoveView, money_moves, move_cursor};
pub(crate) use newest::newest_events;
pub(crate) use notice::{Notice, notices};
pub(crate) use order::{OrderView, order, order_count, order_list, orders, orders_found};
pub(crate) use past::AsOf;
pub(crate) use review::{ReviewView, review_list, review_views};
pub(crate) use search::{MatchView, exact_keys, named, unread};
pub(crate) use seller::{SellerView, newest_payouts, seller, seller_key, sources_of_seller};
pub(crate) use source::{SourceView, source_views};
pub(crate) use standing::Standing;
pub(crate) use story::{EntityStory, MOST_SHOWN, Story, entity_story, newest, order_story};

use serde::Serialize;
use utoipa::ToSchema;

/// One page of a list.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct List<T> {
    pub items: Vec<T>,
    /// Pass it as `after` for the next page. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

/// The rows of a page, from a query that asked for one more than `limit` to learn whether another follows.
pub(crate) fn paged<T>(mut rows: Vec<T>, limit: usize, cursor: impl Fn(&T) -> String) -> (Vec<T>, Option<String>) {
    let more = rows.len() > limit;
    rows.truncate(limit);
    let next = if more { rows.last().map(cursor) } else { None };
    (rows, next)
}

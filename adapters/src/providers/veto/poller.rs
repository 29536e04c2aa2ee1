//! Veto's order feed. It has no route for a single order.

use async_trait::async_trait;
use paystate_domain::{Kind, Millis};

use crate::providers::polling::{Api, CallFailed, Caller, Found, Page, Poller, Rest, listed};

pub(super) struct OrderFeed;

const PAGE_ROWS: usize = 100;

#[async_trait]
impl Poller for OrderFeed {
    /// Veto states no limit for this route.
    fn calls_per_minute(&self) -> u32 {
        60
    }

    fn can_ask(&self) -> bool {
        false
    }

    fn can_list(&self, _: &Api) -> bool {
        true
    }

    async fn ask(&self, _: &Caller, _: Kind, _: &str) -> Result<Option<Found>, CallFailed> {
        Err("Veto has no route for one order".to_owned().into())
    }

    async fn list(&self, caller: &Caller, _: Millis, cursor: Option<&str>) -> Result<Page, CallFailed> {
        // Veto gives `next_cursor` but documents no parameter for it. If this one is ignored, the
        // same page comes back, which is reported as truncation.
        let limit = PAGE_ROWS.to_string();
        let query: Vec<(&str, &str)> =
            [("limit", &*limit)].into_iter().chain(cursor.map(|cursor| ("cursor", cursor))).collect();
        let text = caller.get(&["v1", "orders"], &query).await?;
        let (envelope, rows) = listed(text.as_deref(), "data")?;
        let rest = match (envelope.flag("has_more"), envelope.text("next_cursor")) {
            // A full page proves nothing about older orders, whatever it says.
            (Ok(Some(false)), _) if rows.len() < PAGE_ROWS => Rest::Nothing,
            (_, Some(next)) if Some(&*next) != cursor => Rest::Cursor(next.into_owned()),
            _ => Rest::Unreachable,
        };
        Ok(Page { rest, ..caller.page(&rows, Kind::VetoOrder) })
    }
}

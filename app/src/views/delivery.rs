//! Whether delivery is paused.

use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Delivery)]
pub(crate) struct DeliveryView {
    pub paused: bool,
    #[schema(format = DateTime)]
    pub paused_at: Option<String>,
    /// The name of the token that paused it.
    pub paused_by: Option<String>,
}

pub(crate) async fn delivery(sql: &mut dyn Sql) -> Result<DeliveryView> {
    let seq = sql.paused_by().await?;
    let entry = sql.entries(seq.as_slice()).await?.pop();
    let paused_at = entry.as_ref().map(|entry| time::format(entry.at));
    Ok(DeliveryView { paused: seq.is_some(), paused_at, paused_by: entry.and_then(|entry| entry.actor) })
}

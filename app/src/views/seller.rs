//! Sellers, each with its standing and its payouts.

use paystate_adapters::store::{Result, Sql};
use paystate_domain::machine::Owner;
use paystate_domain::{Key, Kind, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use super::entity::entity_page;
use super::{EntityView, List, entity};

/// The key of the entity that is a seller's own standing.
pub(crate) fn seller_key(source: &str, code: &str) -> Option<Key> {
    Kind::ALL.iter().find(|kind| kind.owner() == Owner::SellerItself).map(|kind| Key::entity(source, *kind, code))
}

/// A seller's KYC check and payouts.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Seller)]
pub(crate) struct SellerView {
    pub kyc: Option<EntityView>,
    /// Oldest first.
    pub payouts: Vec<EntityView>,
    /// Pass it as `after` for more payouts.
    pub next: Option<String>,
}

pub(crate) async fn seller(
    sql: &mut dyn Sql,
    source: &str,
    code: &str,
    after: Seq,
    limit: usize,
) -> Result<Option<SellerView>> {
    let Some(key) = seller_key(source, code) else { return Ok(None) };
    let kyc = entity(sql, key, None).await?;
    let found = sql.entities_of_seller(Key::seller(source, code), after, limit + 1).await?;
    let List { items: payouts, next } = payouts_among(sql, found, source, code, limit).await?;
    Ok((kyc.is_some() || !payouts.is_empty() || after > 0).then_some(SellerView { kyc, payouts, next }))
}

/// The names of the sources that know a seller of this code.
pub(crate) async fn sources_of_seller(sql: &mut dyn Sql, code: &str) -> Result<Vec<String>> {
    let mut names: Vec<String> = sql.sources().await?.into_iter().map(|source| source.name).collect();
    let standings: Vec<Key> = names.iter().filter_map(|source| seller_key(source, code)).collect();
    let sellers: Vec<Key> = names.iter().map(|source| Key::seller(source, code)).collect();
    let with_standing = sql.used_keys(&standings).await?;
    let with_payouts = sql.sellers_with_payouts(&sellers).await?;
    names.retain(|source| {
        seller_key(source, code).is_some_and(|key| with_standing.contains(&key))
            || with_payouts.contains(&Key::seller(source, code))
    });
    Ok(names)
}

/// `before` is the last page's cursor, or 0.
pub(crate) async fn newest_payouts(
    sql: &mut dyn Sql,
    source: &str,
    code: &str,
    before: Seq,
    limit: usize,
) -> Result<List<EntityView>> {
    let before = if before == 0 { Seq::MAX } else { before };
    let found = sql.newest_of_seller(Key::seller(source, code), before, limit + 1).await?;
    payouts_among(sql, found, source, code, limit).await
}

async fn payouts_among(
    sql: &mut dyn Sql,
    found: Vec<(Seq, Seq)>,
    source: &str,
    code: &str,
    limit: usize,
) -> Result<List<EntityView>> {
    let mut page = entity_page(sql, found, limit).await?;
    // The index holds only the start of the seller's hash.
    page.items.retain(|payout| payout.source == source && payout.seller.as_deref() == Some(code));
    Ok(page)
}

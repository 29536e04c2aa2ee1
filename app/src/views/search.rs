//! Finding things by any part of a reference or an id.

use paystate_adapters::store::{Result, Sql};
use paystate_adapters::time;
use paystate_domain::{Entry, Id, Key, Kind, Outcome, Seq};
use serde::Serialize;
use utoipa::ToSchema;

use super::names;
use crate::config::Config;

/// An unrecognized webhook's names are only in its body. A search reads the newest of those, up to these limits.
/// It finds older ones by a whole name.
const UNREAD_LIMIT: (usize, usize) = (2000, 16 << 20);

/// Something that has the text in its reference or its id.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Match)]
pub(crate) struct MatchView {
    /// The order's present name.
    #[schema(example = "ORD-1")]
    pub order: Option<String>,
    pub source: Option<String>,
    #[schema(value_type = Option<names::EntityKind>)]
    pub kind: Option<&'static str>,
    pub entity: Option<String>,
    /// Set if the webhook was not taken, so that its order or entity may not exist.
    #[schema(value_type = Option<names::Outcome>, example = "unrecognized")]
    pub refused: Option<Outcome>,
    /// The entry that first gave the name.
    pub seq: Seq,
    #[schema(format = DateTime)]
    pub recorded_at: String,
}

impl MatchView {
    fn new(entry: &Entry, kind: Option<Kind>, entity: Option<String>, order: Option<String>) -> Self {
        let refused = entry.outcome.filter(|outcome| outcome.is_refusal());
        let recorded_at = time::format(entry.at);
        Self {
            order,
            source: entry.source.clone(),
            kind: kind.map(Kind::label),
            entity,
            refused,
            seq: entry.seq,
            recorded_at,
        }
    }
}

/// People write order numbers with one.
fn without_hash(text: &str) -> &str {
    text.strip_prefix('#').filter(|rest| !rest.is_empty()).unwrap_or(text)
}

/// The key of each order and entity that could go by exactly this text.
pub(crate) async fn exact_keys(sql: &mut dyn Sql, config: &Config, text: &str) -> Result<Vec<Key>> {
    let prefixed = config.sources.iter().map(|configured| configured.source.reference(text));
    let mut keys: Vec<Key> = [text, without_hash(text)]
        .map(str::to_owned)
        .into_iter()
        .chain(prefixed)
        .map(|reference| Key::order(&reference))
        .collect();
    keys.dedup();
    for source in sql.sources().await? {
        keys.extend(source.provider.kinds().map(|kind| Key::entity(&source.name, kind, text)));
    }
    Ok(keys)
}

/// The unrecognized webhooks that match. `before` is as for [`named`].
pub(crate) async fn unread(sql: &mut dyn Sql, config: &Config, text: &str, before: Seq) -> Result<Vec<MatchView>> {
    let text = without_hash(text);
    let keys = exact_keys(sql, config, text).await?;
    let mut seqs = sql.refused(Outcome::Unrecognized, None, Seq::MAX, UNREAD_LIMIT.0).await?;
    seqs.splice(..0, sql.mentioning(&keys).await?);
    let lengths = sql.body_lengths(seqs.clone()).await?;
    let mut bytes = 0;
    seqs.retain(|seq| {
        bytes += lengths.get(seq).unwrap_or(&0);
        *seq < before && bytes <= UNREAD_LIMIT.1
    });
    let entries = sql.entries(&seqs).await?;
    let bodies = sql.bodies(seqs).await?;
    let part = Id::folded(text);
    let read = |entry: &Entry| {
        let (kind, entity, order) = config.source(entry.source.as_deref()?)?.source.names_in(bodies.get(&entry.seq)?);
        let is_match = entity.iter().chain(&order).any(|name| Id::folded(name).contains(&part));
        is_match.then(|| MatchView::new(entry, kind, entity, order))
    };
    Ok(entries.iter().filter(|entry| entry.outcome == Some(Outcome::Unrecognized)).filter_map(read).collect())
}

/// The matches among the entries before `before`: the newest `limit` by a name, and any by an event's id.
pub(crate) async fn named(
    sql: &mut dyn Sql,
    config: &Config,
    text: &str,
    before: Seq,
    limit: usize,
) -> Result<Vec<MatchView>> {
    let text = without_hash(text);
    let seqs = sql.naming(text, before, limit).await?;
    let mut entries = sql.entries(&seqs).await?;
    let events: Vec<Key> = config.sources.iter().map(|configured| configured.source.key_of_event(text)).collect();
    let is_other = |entry: &Entry| entry.seq < before && !seqs.contains(&entry.seq);
    entries.extend(sql.entries_under(&events).await?.into_iter().filter(is_other));
    let cases = sql.readable_cases(entries.iter().filter_map(|entry| entry.case).collect()).await?;
    let view = |entry: &Entry| {
        let fact = entry.fact.as_ref();
        let is_taken = !entry.outcome.is_some_and(Outcome::is_refusal);
        let case = if is_taken { entry.case.and_then(|case| cases.get(case)) } else { None };
        let order = case.and_then(|case| case.order()).or(fact.and_then(|fact| fact.order.as_ref()));
        MatchView::new(
            entry,
            fact.map(|fact| fact.kind()),
            fact.map(|fact| fact.id.to_string()),
            order.map(ToString::to_string),
        )
    };
    Ok(entries.iter().map(view).collect())
}

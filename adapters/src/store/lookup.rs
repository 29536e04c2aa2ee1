//! The reads behind narrowed lists and search. None has an index of its own to slow intake.

use std::ops::Range;

use paystate_domain::{
    Case, EffectName, EffectStatus, Entry, Id, Key, Millis, Named, Outcome, PaymentClass, Position, Reason,
    ReviewStatus, Seq, Wait,
};

use super::state::effects_from;
use super::{Result, Sql, StoredEffect, Value, decode, queries};
use crate::values;

const NONE: i64 = -1;
const SEVERAL: i64 = 0;

fn source_code(name: &str) -> i64 {
    Key::of(&[name.as_bytes()]).prefix() & 0x7fff | 1
}

/// A short hash of the one source that has reported on the order, if there is just one.
pub(super) fn sources_code(case: &Case) -> i64 {
    let mut sources = case.entities().map(|entity| &entity.source);
    sources.next().map_or(NONE, |first| if sources.all(|other| other == first) { source_code(first) } else { SEVERAL })
}

pub(super) fn wait_code(wait: Option<Wait>) -> i64 {
    wait.map_or(NONE, |wait| wait.code().into())
}

/// What the index of orders can be asked.
#[derive(Clone, Debug)]
pub struct OrderIndex<'a> {
    pub classes: &'a [PaymentClass],
    pub ids: Range<Seq>,
    /// Orders of other sources may come too.
    pub source: Option<&'a str>,
    /// With none, it does not matter. Those between the first and the last come too.
    pub waits: &'a [Wait],
    pub newest_first: bool,
}

impl dyn Sql + '_ {
    pub async fn orders_where(&mut self, index: &OrderIndex<'_>, limit: usize) -> Result<Vec<Seq>> {
        let query = if index.newest_first { queries::NEWEST_ORDERS } else { queries::OLDEST_ORDERS };
        let sources = index
            .source
            .map_or(vec![(NONE, i64::MAX)], |name| [source_code(name), SEVERAL].map(|code| (code, code)).into());
        let first = wait_code(index.waits.first().copied());
        let last = index.waits.last().map_or(i64::MAX, |wait| wait.code().into());
        let Range { start, end } = index.ids;
        let mut parts = Vec::new();
        for class in index.classes {
            for (low, high) in &sources {
                parts.push((query, values![class.code(), start, end, *low, *high, first, last, limit]));
            }
        }
        let mut ids = self.rows_of(parts).await?.iter().map(|row| row.number(0)).collect::<Result<Vec<_>>>()?;
        ids.sort_unstable_by_key(|id| if index.newest_first { !*id } else { *id });
        ids.truncate(limit);
        Ok(ids)
    }

    /// The entries of a span of time. They are found by halving, which takes the clock never to have been set back.
    pub async fn entries_within(&mut self, span: &Range<Millis>) -> Result<Range<Seq>> {
        let mut ends = [0, Seq::MAX >> 24];
        for (end, at) in
            ends.iter_mut().zip([span.start, span.end]).filter(|(_, at)| ![Millis::MIN, Millis::MAX].contains(at))
        {
            let mut low = 1;
            let mut high = self.head().await?.tree.size() + 1;
            while low < high {
                let middle = low.midpoint(high);
                let is_before = self.entries(&[middle]).await?.first().is_some_and(|entry| entry.at < at);
                (low, high) = if is_before { (middle + 1, high) } else { (low, middle) };
            }
            *end = low;
        }
        Ok(ends[0]..ends[1])
    }

    /// The entries that brought a name with this in it, in any letter case, newest first.
    pub async fn naming(&mut self, part: &str, before: Seq, limit: usize) -> Result<Vec<Seq>> {
        if part.contains(char::is_control) {
            return Ok(Vec::new());
        }
        let pattern = format!("%{}%", Id::folded(part).replace('!', "!!").replace('%', "!%").replace('_', "!_"));
        self.numbers(queries::NAMES_LIKE, values![before, pattern.as_str(), limit]).await
    }

    /// The entries that first used these dedupe keys.
    pub async fn entries_under(&mut self, keys: &[Key]) -> Result<Vec<Entry>> {
        let keys = Value::list(keys.iter().map(Key::prefix));
        self.run(queries::ENTRIES_UNDER_KEYS, vec![keys]).await?.iter().map(decode::entry).collect()
    }

    /// The entries with an outcome that is a refusal, newest first.
    pub async fn refused(
        &mut self,
        outcome: Outcome,
        source: Option<&str>,
        before: Seq,
        limit: usize,
    ) -> Result<Vec<Seq>> {
        self.numbers(queries::REFUSED, values![outcome.code(), before, source.unwrap_or("*"), limit]).await
    }

    /// The effects strictly between two positions.
    pub async fn effects_where(
        &mut self,
        status: Option<EffectStatus>,
        name: Option<EffectName>,
        between: Range<Position>,
        limit: usize,
    ) -> Result<Vec<StoredEffect>> {
        let mut params = values![between.start.0, between.end.0, name.map_or(NONE, |name| name.code().into()), limit];
        params.extend(status.map(|status| status.code().into()));
        let query = if status.is_some() { queries::EFFECTS_BY_STATUS_WITHIN } else { queries::EFFECTS_WITHIN };
        effects_from(&self.run(query, params).await?)
    }

    /// How many reviews of each reason have this status.
    pub async fn reasons(&mut self, status: ReviewStatus) -> Result<Vec<(Reason, u64)>> {
        self.run(queries::REASONS_COUNTED, values![status.code()])
            .await?
            .iter()
            .map(|row| Ok((row.named(0)?, row.number(1)?)))
            .collect()
    }
}

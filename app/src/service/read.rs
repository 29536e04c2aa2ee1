//! What the routes, the console and the commands can ask. Each answer takes a connection of its own.

use std::sync::Arc;

use paystate_adapters::proof::{Frontier, Span};
use paystate_adapters::record::Record;
use paystate_adapters::store::{Backlog, Holding, Sql, Store, Tally};
use paystate_domain::{Digest, Entry, Key, Millis, Position, Reason, ReviewStatus, Seq};

use super::jobs::Job;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::filters::{EffectFilter, LogFilter, MoneyFilter, OrderFilter};
use crate::views::{
    self, AsOf, DeliveryView, DestinationView, EffectView, EntityFilter, EntityStory, EntityView, EventView, JobView,
    List, MatchView, MoneyReport, MoveView, OrderView, ReviewView, SellerView, SourceView, Standing, Story,
};

#[derive(Clone)]
pub(crate) struct Reader {
    pub(super) store: Arc<dyn Store>,
    pub(super) config: Arc<Config>,
}

impl Reader {
    pub(super) async fn sql(&self) -> Result<Box<dyn Sql>> {
        Ok(self.store.reader().await?)
    }

    /// For an answer whose queries must all see one moment.
    async fn snapshot(&self) -> Result<Box<dyn Sql>> {
        Ok(self.store.snapshot().await?)
    }

    pub async fn order(&self, reference: &str, as_of: Option<AsOf>) -> Result<Option<OrderView>> {
        Ok(views::order(&mut *self.sql().await?, reference, as_of).await?)
    }

    /// The order that each key leads to.
    pub async fn orders(&self, keys: &[Key]) -> Result<Vec<Option<OrderView>>> {
        Ok(views::orders(&mut *self.sql().await?, keys).await?)
    }

    pub async fn orders_found(&self, keys: &[Key]) -> Result<Vec<OrderView>> {
        Ok(views::orders_found(&mut *self.sql().await?, keys).await?)
    }

    pub async fn order_list(&self, filter: &OrderFilter<'_>, after: Seq, limit: usize) -> Result<List<OrderView>> {
        Ok(views::order_list(&mut *self.snapshot().await?, filter, after, limit).await?)
    }

    pub async fn order_story(&self, reference: &str) -> Result<(OrderView, Story)> {
        views::order_story(&mut *self.snapshot().await?, reference).await?.ok_or(Error::NotFound("order"))
    }

    pub async fn standing(&self, reference: &str) -> Result<Option<Standing>> {
        Ok(self.sql().await?.case(Key::order(reference)).await?.as_ref().and_then(Standing::of))
    }

    pub async fn order_count(&self, filter: &OrderFilter<'_>) -> Result<Option<u64>> {
        Ok(views::order_count(&mut *self.sql().await?, filter).await?)
    }

    pub async fn newest_payouts(
        &self,
        source: &str,
        code: &str,
        before: Seq,
        limit: usize,
    ) -> Result<List<EntityView>> {
        Ok(views::newest_payouts(&mut *self.sql().await?, source, code, before, limit).await?)
    }

    /// The keys of the orders and entities that could go by exactly this text.
    pub async fn exact_keys(&self, text: &str) -> Result<Vec<Key>> {
        Ok(views::exact_keys(&mut *self.sql().await?, &self.config, text).await?)
    }

    /// Newest first. `before` is the last page's cursor, or 0.
    pub async fn search(&self, text: &str, before: Seq, limit: usize) -> Result<List<MatchView>> {
        let before = if before == 0 { Seq::MAX } else { before };
        let named =
            async { views::named(&mut *self.store.reader().await?, &self.config, text, before, limit + 1).await };
        let unread = async { views::unread(&mut *self.store.reader().await?, &self.config, text, before).await };
        let (mut found, unread) = tokio::try_join!(named, unread)?;
        found.extend(unread);
        found.sort_by_key(|found| std::cmp::Reverse(found.seq));
        let (items, next) = views::paged(found, limit, |found| found.seq.to_string());
        Ok(List { items, next })
    }

    pub async fn entity(&self, key: Key, as_of: Option<AsOf>) -> Result<Option<EntityView>> {
        Ok(views::entity(&mut *self.sql().await?, key, as_of).await?)
    }

    pub async fn entity_list(&self, filter: EntityFilter<'_>, after: Seq, limit: usize) -> Result<List<EntityView>> {
        Ok(views::entity_list(&mut *self.snapshot().await?, filter, after, limit).await?)
    }

    pub async fn entity_story(&self, key: Key) -> Result<Option<EntityStory>> {
        Ok(views::entity_story(&mut *self.snapshot().await?, key).await?)
    }

    pub async fn seller(&self, source: &str, code: &str, after: Seq, limit: usize) -> Result<Option<SellerView>> {
        Ok(views::seller(&mut *self.sql().await?, source, code, after, limit).await?)
    }

    /// The names of the sources that know a seller of this code.
    pub async fn sources_of_seller(&self, code: &str) -> Result<Vec<String>> {
        Ok(views::sources_of_seller(&mut *self.sql().await?, code).await?)
    }

    pub async fn effect_list(
        &self,
        filter: &EffectFilter<'_>,
        after: Position,
        limit: usize,
    ) -> Result<List<EffectView>> {
        Ok(views::effect_list(&mut *self.snapshot().await?, filter, after, limit).await?)
    }

    pub async fn review(&self, id: &str) -> Result<ReviewView> {
        let mut sql = self.sql().await?;
        let stored = sql.reviews_at(Position::parse(id).into_iter().collect()).await?;
        views::review_views(&mut *sql, &stored).await?.pop().ok_or(Error::NotFound("review"))
    }

    pub async fn review_list(
        &self,
        status: Option<ReviewStatus>,
        reason: Option<Reason>,
        after: Position,
        limit: usize,
    ) -> Result<List<ReviewView>> {
        Ok(views::review_list(&mut *self.sql().await?, status, reason, after, limit).await?)
    }

    pub async fn review_counts(&self, status: ReviewStatus) -> Result<Vec<(Reason, u64)>> {
        Ok(self.sql().await?.reasons(status).await?)
    }

    pub async fn money_report(&self, filter: &MoneyFilter<'_>) -> Result<MoneyReport> {
        Ok(views::money_report(&mut *self.snapshot().await?, filter).await?)
    }

    pub async fn money_moves(
        &self,
        filter: &MoneyFilter<'_>,
        after: Option<(Millis, Position)>,
        limit: usize,
    ) -> Result<List<MoveView>> {
        Ok(views::money_moves(&mut *self.sql().await?, filter, after, limit).await?)
    }

    /// The log's tree as it is now.
    pub async fn tree(&self) -> Result<Frontier> {
        Ok(self.sql().await?.head().await?.tree)
    }

    pub async fn proof(&self, path: Vec<Span>) -> Result<Vec<Digest>> {
        Ok(self.sql().await?.proofs(&[path]).await?.concat())
    }

    /// The next entries of the log, or of one order.
    pub async fn entries(&self, order: Option<&str>, after: Seq, limit: usize) -> Result<Vec<Entry>> {
        let mut sql = self.sql().await?;
        Ok(match order {
            Some(order) => views::events_of_order(&mut *sql, order, after, limit).await?,
            None => sql.entries_after(after, limit).await?,
        })
    }

    pub async fn entry(&self, seq: Seq) -> Result<Entry> {
        self.sql().await?.entries(&[seq]).await?.pop().ok_or(Error::NotFound("entry"))
    }

    /// An entry's bytes, as they were hashed.
    pub async fn leaf(&self, seq: Seq) -> Result<Vec<u8>> {
        self.sql().await?.leaves(vec![seq]).await?.remove(&seq).ok_or(Error::NotFound("entry"))
    }

    pub async fn body(&self, seq: Seq) -> Result<Option<Record>> {
        Ok(self.sql().await?.bodies(vec![seq]).await?.remove(&seq))
    }

    pub async fn events(&self, entries: &[Entry]) -> Result<Vec<EventView>> {
        Ok(views::event_views(&mut *self.sql().await?, entries).await?)
    }

    pub async fn newest_events(
        &self,
        filter: &LogFilter<'_>,
        order: Option<&str>,
        before: Seq,
        limit: usize,
    ) -> Result<List<EventView>> {
        Ok(views::newest_events(&mut *self.sql().await?, filter, order, before, limit).await?)
    }

    /// Logged outcomes since a time, summed over spans of `minutes`.
    pub async fn tallies(&self, since: Millis, minutes: i64) -> Result<Vec<Tally>> {
        Ok(self.sql().await?.tallies(since, minutes).await?)
    }

    /// Each source's logged outcomes since a time.
    pub async fn totals(&self, since: Millis) -> Result<Vec<Tally>> {
        self.tallies(since, i64::from(i32::MAX)).await
    }

    pub async fn backlog(&self) -> Result<Backlog> {
        Ok(self.sql().await?.backlog().await?)
    }

    pub async fn job(&self, id: Seq) -> Result<Job> {
        Ok(Job::decode(&self.sql().await?.job(id).await?.ok_or(Error::NotFound("job"))?)?)
    }

    /// Newest first. `before` is the last page's cursor, or 0.
    pub async fn jobs(&self, before: Seq, limit: usize) -> Result<List<JobView>> {
        let states = self.sql().await?.jobs(if before == 0 { Seq::MAX } else { before }, limit + 1).await?;
        let jobs = states.iter().map(|state| Ok(JobView::from(&Job::decode(state)?))).collect::<Result<_>>()?;
        let (items, next) = views::paged(jobs, limit, |job: &JobView| job.id.to_string());
        Ok(List { items, next })
    }

    /// The catch-ups that hold orders.
    pub async fn holdings(&self) -> Result<Vec<Holding>> {
        Ok(self.sql().await?.holdings().await?)
    }

    pub async fn delivery(&self) -> Result<DeliveryView> {
        Ok(views::delivery(&mut *self.sql().await?).await?)
    }

    pub async fn sources(&self) -> Result<Vec<SourceView>> {
        Ok(views::source_views(&mut *self.sql().await?, &self.config).await?)
    }

    pub async fn destinations(&self) -> Result<Vec<DestinationView>> {
        Ok(views::destination_views(&mut *self.sql().await?, &self.config).await?)
    }

    pub async fn listeners(&self) -> Result<Vec<DestinationView>> {
        Ok(views::listener_views(&mut *self.sql().await?, &self.config).await?)
    }
}

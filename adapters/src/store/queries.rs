//! Every query behind a route or a worker. A test checks that each one uses an index on both stores.

/// One of the statements below.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Query {
    /// In the SQL that both stores share.
    pub(super) text: &'static str,
    /// Set if it begins by looking keys up: all that follows. SQLite puts a faster lookup before that.
    pub(super) after_keys: Option<&'static str>,
}

/// `with_keys` gives a query the table `found`, of the keys whose first halves are in `$1`.
macro_rules! query {
    ($text:literal) => {
        Query { text: $text, after_keys: None }
    };
    ($rest:literal with_keys) => {
        Query {
            text: concat!("WITH found AS (SELECT high, low, target, claim FROM all_keys WHERE high = ANY($1)) ", $rest),
            after_keys: Some($rest),
        }
    };
}

macro_rules! queries {
    ($($(#[$doc:meta])* $name:ident = $text:literal $($sort:ident)?;)*) => {
        $($(#[$doc])* pub(super) const $name: Query = query!($text $($sort)?);)*

        /// Each query with its name.
        pub const ALL: &[(&str, &str)] = &[$((stringify!($name), $name.text)),*];
    };
}

pub(super) const REPLACE_BODY: Query = query!("UPDATE bodies SET bytes = $2 WHERE seq = $1");
pub(super) const REPLACE_DETAILS: Query = query!("UPDATE details SET bytes = $2 WHERE seq = $1");

queries! {
    HEAD = "SELECT schema_version, size, commits, purged, frontier FROM head WHERE id = 1";

    /// The keys, then the cases that they lead to, each once.
    KEYS_AND_CASES = "SELECT target, NULL, NULL, high, low, claim FROM found UNION ALL \
        SELECT id, state, clocks, NULL, NULL, NULL FROM cases WHERE id IN (SELECT target FROM found WHERE claim IS NULL)" with_keys;
    CASES_UNDER_KEYS = "SELECT id, state, clocks, high, low FROM found JOIN cases ON id = target WHERE claim IS NULL" with_keys;
    CASES = "SELECT id, state, clocks FROM cases WHERE id = ANY($1)";
    OLDEST_ORDERS = "SELECT id FROM cases WHERE payment = $1 AND id >= $2 AND id < $3 \
        AND sources >= $4 AND sources <= $5 AND waits >= $6 AND waits <= $7 ORDER BY id LIMIT $8";
    NEWEST_ORDERS = "SELECT id FROM cases WHERE payment = $1 AND id >= $2 AND id < $3 \
        AND sources >= $4 AND sources <= $5 AND waits >= $6 AND waits <= $7 ORDER BY id DESC LIMIT $8";
    NAMES_LIKE = "SELECT seq FROM names WHERE seq < $1 AND lines LIKE $2 ESCAPE '!' ORDER BY seq DESC LIMIT $3";
    ORDERS_UNFULFILLED = "SELECT id FROM cases WHERE unfulfilled_since <= $1 ORDER BY unfulfilled_since LIMIT $2";
    /// The column holds any of an order's alarms: an escrow's, an authorisation's or its expiry.
    ORDERS_ALARMED = "SELECT id FROM cases WHERE escrow_alarm <= $1 ORDER BY escrow_alarm LIMIT $2";

    ENTITIES_BY_STATUS = "SELECT number, case_id FROM entities \
        WHERE source = $1 AND status = $2 AND number > $3 ORDER BY number LIMIT $4";
    ENTITIES_BY_SELLER = "SELECT number, case_id FROM entities WHERE seller = $1 AND number > $2 ORDER BY number LIMIT $3";
    NEWEST_BY_SELLER = "SELECT number, case_id FROM entities WHERE seller = $1 AND number < $2 ORDER BY number DESC LIMIT $3";
    ENTITIES_STUCK = "SELECT case_id FROM entities WHERE stuck_since <= $1 ORDER BY stuck_since LIMIT $2";
    ENTITIES_TO_POLL = "SELECT number, case_id FROM entities \
        WHERE source = $1 AND poll_from <= $2 ORDER BY poll_from LIMIT $3";
    POLLS_AHEAD = "SELECT poll_from, number, case_id FROM entities \
        WHERE source = $1 AND poll_from >= $2 AND (poll_from, number) > ($2, $3) ORDER BY poll_from, number LIMIT $4";
    CONFIRMATIONS_AHEAD = "SELECT confirm_at, number, case_id FROM entities \
        WHERE source = $1 AND confirm_at >= $2 AND (confirm_at, number) > ($2, $3) ORDER BY confirm_at, number LIMIT $4";
    POSTPONE_POLL = "UPDATE entities SET poll_from = $2 WHERE number = $1";
    POSTPONE_CONFIRMATION = "UPDATE entities SET confirm_at = $2 WHERE number = $1";
    ENTITIES_TO_CONFIRM = "SELECT number, case_id FROM entities \
        WHERE source = $1 AND confirm_at <= $2 ORDER BY confirm_at LIMIT $3";

    EFFECTS = "SELECT position, case_id, status, attempts, owed FROM effects WHERE position > $1 ORDER BY position LIMIT $2";
    EFFECTS_AT = "SELECT position, case_id, status, attempts, owed FROM effects WHERE position = ANY($1)";
    EFFECTS_BY_STATUS = "SELECT position, case_id, status, attempts, owed FROM effects \
        WHERE status = $1 AND position > $2 ORDER BY position LIMIT $3";
    EFFECTS_WITHIN = "SELECT position, case_id, status, attempts, owed FROM effects \
        WHERE position > $1 AND position < $2 AND (name_code = $3 OR $3 = -1) ORDER BY position LIMIT $4";
    EFFECTS_BY_STATUS_WITHIN = "SELECT position, case_id, status, attempts, owed FROM effects \
        WHERE position > $1 AND position < $2 AND (name_code = $3 OR $3 = -1) AND status = $5 ORDER BY position LIMIT $4";
    EFFECTS_OF_CASES = "SELECT position, case_id, status, attempts, owed FROM effects WHERE case_id = ANY($1)";
    /// The effects of two statuses and the reviews of a third, each counted up to `$4`.
    BACKLOG = "SELECT (SELECT count(*) FROM (SELECT 1 FROM effects WHERE status = $1 LIMIT $4) AS counted), \
        (SELECT count(*) FROM (SELECT 1 FROM effects WHERE status = $2 LIMIT $4) AS counted), \
        (SELECT count(*) FROM (SELECT 1 FROM reviews WHERE status = $3 LIMIT $4) AS counted)";

    /// Each lane in use with its earliest due time, by hopping along the index from one lane to the next.
    /// There are none while delivery is paused.
    LANES = "WITH RECURSIVE lanes (lane) AS (SELECT min(lane) FROM effects WHERE lane >= 0 UNION ALL \
        SELECT (SELECT min(e.lane) FROM effects e WHERE e.lane > lanes.lane) FROM lanes WHERE lanes.lane IS NOT NULL) \
        SELECT lane, (SELECT min(e.due) FROM effects e WHERE e.lane = lanes.lane) FROM lanes \
        WHERE lane IS NOT NULL AND NOT EXISTS (SELECT 1 FROM delivery WHERE id = 1 AND paused = 1)";
    QUEUE = "SELECT due, position, case_id FROM effects WHERE lane = $1 AND due >= $2 AND due <= $3 \
        ORDER BY due, position LIMIT $4";
    LANE_AFTER = "SELECT min(lane) FROM effects WHERE lane > $1";
    QUEUE_AHEAD = "SELECT due, position, case_id FROM effects \
        WHERE lane = $1 AND due >= $2 AND (due, position) > ($2, $3) ORDER BY due, position LIMIT $4";
    POSTPONE_EFFECT = "UPDATE effects SET due = $2 WHERE position = $1";
    PAUSED_BY = "SELECT seq FROM delivery WHERE id = 1 AND paused = 1";

    SUMS = "SELECT since, source, currency, figure, limb, total FROM sums WHERE since >= $1 AND since < $2 AND figure < $3";
    /// `*` and -1 stand for any. With 1 as `$9`, it gives only those that have no time of the provider's.
    MOVES = "SELECT at, position, case_id, entity, source, currency, figure, amount, provider_at FROM moves \
        WHERE at >= $1 AND (at, position) > ($1, $2) AND at < $3 AND (source = $4 OR $4 = '*') \
        AND (currency = $5 OR $5 = '*') AND (figure IN ($6, $8) OR $6 = -1) AND (provider_at IS NULL OR $9 = 0) \
        ORDER BY at, position LIMIT $7";
    MOVES_BY_PROVIDER_TIME = "SELECT at, position, case_id, entity, source, currency, figure, amount, provider_at FROM moves \
        WHERE provider_at >= $1 AND (provider_at, position) > ($1, $2) AND provider_at < $3 AND (source = $4 OR $4 = '*') \
        AND (currency = $5 OR $5 = '*') AND (figure IN ($6, $8) OR $6 = -1) ORDER BY provider_at, position LIMIT $7";

    REFUSED = "SELECT seq FROM refused WHERE outcome = $1 AND seq < $2 AND (source = $3 OR $3 = '*') ORDER BY seq DESC LIMIT $4";
    KEPT = "SELECT id, came, expires, entity_key, order_key, bytes FROM kept WHERE source = $1 AND id < $2 ORDER BY id DESC LIMIT $3";
    KEPT_COUNTED = "SELECT count(*), CAST(coalesce(sum(size), 0) AS BIGINT) FROM kept WHERE source = $1";
    KEPT_BY_SOURCE = "SELECT source, count(*) FROM kept WHERE source > '' GROUP BY source";
    KEPT_LAST = "SELECT id FROM kept WHERE id > 0 ORDER BY id DESC LIMIT 1";
    KEPT_EXPIRED = "SELECT id FROM kept WHERE expires <= $1 ORDER BY expires LIMIT $2";
    KEPT_OF_ENTITIES = "SELECT id FROM kept WHERE entity_key = ANY($1)";
    KEPT_OF_ORDERS = "SELECT id FROM kept WHERE order_key = ANY($1)";
    DISCARD_KEPT = "DELETE FROM kept WHERE id = ANY($1) RETURNING id";

    REVIEWS = "SELECT position, case_id, status, closed_by, reason, entity, effect FROM reviews \
        WHERE position > $1 ORDER BY position LIMIT $2";
    REVIEWS_AT = "SELECT position, case_id, status, closed_by, reason, entity, effect FROM reviews \
        WHERE position = ANY($1)";
    REVIEWS_BY_STATUS = "SELECT position, case_id, status, closed_by, reason, entity, effect FROM reviews \
        WHERE status = $1 AND position > $2 ORDER BY position LIMIT $3";
    REVIEWS_BY_REASON = "SELECT position, case_id, status, closed_by, reason, entity, effect FROM reviews \
        WHERE reason = $1 AND status = $2 AND position > $3 ORDER BY position LIMIT $4";
    REASONS_COUNTED = "SELECT reason, count(*) FROM reviews WHERE status = $1 GROUP BY reason";

    LEAVES = "SELECT seq, leaf FROM entries WHERE seq = ANY($1) ORDER BY seq";
    LEAVES_AFTER = "SELECT seq, leaf, case_id, hash FROM entries WHERE seq > $1 ORDER BY seq LIMIT $2";
    ENTRIES_UNDER_KEYS = "SELECT seq, leaf FROM entries WHERE seq IN (SELECT target FROM found WHERE claim IS NOT NULL)" with_keys;
    ENTRIES_OF_CASES = "SELECT seq FROM entries WHERE case_id = ANY($1) AND seq > $2 ORDER BY seq LIMIT $3";
    MENTIONS = "SELECT seq FROM mentions WHERE high = ANY($1)";
    MENTIONS_IN_REVIEW = "SELECT high, seq, position, closed_by FROM mentions JOIN reviews ON position = review \
        WHERE high = ANY($1) AND reason = $2";

    /// A long body is left out and its length given, so that a page's size is known before it is read.
    /// The joins repeat the bound, or PostgreSQL may merge from each table's first row.
    LOG_PAGE = "SELECT e.seq, e.leaf, e.case_id, e.hash, \
        CASE WHEN length(b.bytes) <= 8192 THEN b.bytes END, length(b.bytes), d.bytes \
        FROM entries e LEFT JOIN bodies b ON b.seq = e.seq AND b.seq > $1 \
        LEFT JOIN details d ON d.seq = e.seq AND d.seq > $1 \
        WHERE e.seq > $1 ORDER BY e.seq LIMIT $2";
    BODIES = "SELECT seq, bytes FROM bodies WHERE seq = ANY($1)";
    DETAILS = "SELECT seq, bytes FROM details WHERE seq = ANY($1)";
    BODY_LENGTHS = "SELECT seq, length(bytes), substr(bytes, 1, 1) FROM bodies WHERE seq = ANY($1)";
    DETAIL_LENGTHS = "SELECT seq, length(bytes), substr(bytes, 1, 1) FROM details WHERE seq = ANY($1)";
    FIRST_BODY_WITHIN = "SELECT seq FROM bodies WHERE seq >= $1 AND seq <= $2 ORDER BY seq LIMIT 1";
    OLDEST_BODIES = "SELECT seq FROM bodies WHERE seq > $1 ORDER BY seq LIMIT $2";
    PURGE = "DELETE FROM bodies WHERE seq >= $1 AND seq <= $2";
    NODES = "SELECT id, hash FROM nodes WHERE id = ANY($1)";

    HOLDS = "SELECT seq, case_id FROM holds \
        WHERE job = $1 AND seq > $2 AND since IS NOT NULL AND (source = $3 OR $3 = '*') ORDER BY seq LIMIT $4";
    HOLDINGS = "SELECT job, source, count(*), min(since) FROM holds WHERE job >= 0 AND since IS NOT NULL GROUP BY job, source";
    JOB = "SELECT state FROM jobs WHERE id = $1";
    JOB_UNDER = "SELECT state FROM jobs WHERE request = $1";
    JOBS = "SELECT state FROM jobs WHERE id < $1 ORDER BY id DESC LIMIT $2";
    JOBS_RUNNING = "SELECT state FROM jobs WHERE running = 1 ORDER BY id LIMIT $1";
    EFFECTS_MOVED = "SELECT position FROM effects WHERE position = ANY($1) AND moved > $2";
    USED_KEYS = "SELECT target, NULL, NULL, high, low FROM found" with_keys;
    REFUSED_AFTER = "SELECT seq FROM refused WHERE outcome = $1 AND seq > $2 AND source = $3 ORDER BY seq LIMIT $4";
    KEPT_AFTER = "SELECT id, came, expires, entity_key, order_key, bytes FROM kept \
        WHERE id > $1 AND (source = $2 OR $2 = '*') ORDER BY id LIMIT $3";

    TALLIES = "SELECT minute / $2 * $2, source, outcome, CAST(sum(total) AS BIGINT) FROM tallies \
        WHERE minute >= $1 GROUP BY 1, 2, 3";
    SOURCES = "SELECT seq, name, provider, since FROM sources WHERE seq > 0 ORDER BY seq";
    TURNS = "SELECT until, note, name FROM turns WHERE name > ''";
    TURN = "SELECT until, note FROM turns WHERE name = $1";
}

-- Format 3. Entries log what they conclude, and stored state holds those conclusions.
-- The upgrade makes every derived row again once this has run.

-- Keys lie in two tables. Paystate's own lookups go through an index of `new_keys` that it keeps in memory.
CREATE VIEW all_keys AS SELECT high, low, target, claim FROM keys UNION ALL SELECT high, low, target, claim FROM new_keys;

-- The entry that last changed an effect's status.
ALTER TABLE effects ADD COLUMN moved INTEGER;

-- Derived. Each hold of a catch-up on an order, by the entry that began it. A sweep's job is 0. `since` is null once it is over.
CREATE TABLE holds (seq INTEGER PRIMARY KEY, job INTEGER, source TEXT, case_id INTEGER, since INTEGER) STRICT;
CREATE INDEX holds_in_force ON holds (job, seq) WHERE since IS NOT NULL;

-- Not derived. Each job's progress and result, by the entry that started it.
CREATE TABLE jobs (id INTEGER PRIMARY KEY, request INTEGER, running INTEGER, state BLOB NOT NULL) STRICT;
CREATE INDEX jobs_by_request ON jobs (request) WHERE request IS NOT NULL;
CREATE INDEX jobs_running ON jobs (running, id) WHERE running IS NOT NULL;

-- When a move happened by the provider's clock, if the provider said.
ALTER TABLE moves ADD COLUMN provider_at INTEGER;
CREATE INDEX moves_by_provider_time ON moves (provider_at, position) WHERE provider_at IS NOT NULL;

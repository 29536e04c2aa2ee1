-- Format 3. Entries log what they conclude, and stored state holds those conclusions.
-- The upgrade makes every derived row again once this has run.

-- The queries that both stores share look keys up here, since SQLite keeps them in two tables.
CREATE VIEW all_keys AS SELECT high, low, target, claim FROM keys;

-- The entry that last changed an effect's status.
ALTER TABLE effects ADD COLUMN moved BIGINT;

-- Derived. Each hold of a catch-up on an order, by the entry that began it. A sweep's job is 0. `since` is null once it is over.
CREATE TABLE holds (seq BIGINT PRIMARY KEY, job BIGINT, source TEXT COLLATE "C", case_id BIGINT, since BIGINT);
CREATE INDEX holds_in_force ON holds (job, seq) WHERE since IS NOT NULL;

-- Not derived. Each job's progress and result, by the entry that started it.
CREATE TABLE jobs (id BIGINT PRIMARY KEY, request BIGINT, running BIGINT, state BYTEA NOT NULL);
CREATE INDEX jobs_by_request ON jobs (request) WHERE request IS NOT NULL;
CREATE INDEX jobs_running ON jobs (running, id) WHERE running IS NOT NULL;

-- When a move happened by the provider's clock, if the provider said.
ALTER TABLE moves ADD COLUMN provider_at BIGINT;
CREATE INDEX moves_by_provider_time ON moves (provider_at, position) WHERE provider_at IS NOT NULL;

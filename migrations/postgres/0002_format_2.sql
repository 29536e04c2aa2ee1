-- Format 2. Stored state begins with its format's number, and clocks are stored by field name.
-- The upgrade makes every derived row again once this has run.

-- The review that the mentioning webhook opened or joined.
ALTER TABLE mentions ADD COLUMN review BIGINT;

CREATE INDEX reviews_by_reason ON reviews (reason, status, position);

-- Derived. At most one row: whether delivery is paused, and the entry that last said so.
CREATE TABLE delivery (id BIGINT PRIMARY KEY CHECK (id = 1), seq BIGINT NOT NULL, paused BIGINT NOT NULL);

-- Derived. The webhooks that were ignored, which other settings might take.
CREATE TABLE ignored (seq BIGINT PRIMARY KEY, source TEXT COLLATE "C" NOT NULL);
CREATE INDEX ignored_by_source ON ignored (source, seq);

-- Outside the log, and unverified: requests whose signature matched no secret, with what they claim to be about.
CREATE TABLE kept (
    id BIGINT PRIMARY KEY,
    source TEXT COLLATE "C" NOT NULL,
    came BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    size BIGINT NOT NULL,
    entity_key BIGINT,
    order_key BIGINT,
    bytes BYTEA NOT NULL
);
CREATE INDEX kept_by_source ON kept (source, id);
CREATE INDEX kept_by_expiry ON kept (expires);
CREATE INDEX kept_by_entity ON kept (entity_key);
CREATE INDEX kept_by_order ON kept (order_key);

-- Format 2. Stored state begins with its format's number, and clocks are stored by field name.
-- The upgrade makes every derived row again once this has run.

-- The review that the mentioning webhook opened or joined.
ALTER TABLE mentions ADD COLUMN review INTEGER;

CREATE INDEX reviews_by_reason ON reviews (reason, status);

-- Derived. At most one row: whether delivery is paused, and the entry that last said so.
CREATE TABLE delivery (id INTEGER PRIMARY KEY CHECK (id = 1), seq INTEGER NOT NULL, paused INTEGER NOT NULL) STRICT;

-- Derived. The webhooks that were ignored, which other settings might take.
CREATE TABLE ignored (seq INTEGER PRIMARY KEY, source TEXT NOT NULL) STRICT;
CREATE INDEX ignored_by_source ON ignored (source);

-- Outside the log, and unverified: requests whose signature matched no secret, with what they claim to be about.
CREATE TABLE kept (
    id INTEGER PRIMARY KEY,
    source TEXT NOT NULL,
    came INTEGER NOT NULL,
    expires INTEGER NOT NULL,
    size INTEGER NOT NULL,
    entity_key INTEGER,
    order_key INTEGER,
    bytes BLOB NOT NULL
) STRICT;
CREATE INDEX kept_by_source ON kept (source);
CREATE INDEX kept_by_expiry ON kept (expires);
CREATE INDEX kept_by_entity ON kept (entity_key);
CREATE INDEX kept_by_order ON kept (order_key);

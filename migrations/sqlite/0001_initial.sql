-- One row. Every writer locks it first, so entry numbers follow commit order.
CREATE TABLE head (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    schema_version INTEGER NOT NULL,
    size INTEGER NOT NULL,
    commits INTEGER NOT NULL,
    purged INTEGER NOT NULL,
    frontier BLOB NOT NULL
) STRICT;
INSERT INTO head VALUES (1, 1, 0, 0, 0, x'');

-- The log: entries, and the two erasable records beside them.
CREATE TABLE entries (seq INTEGER PRIMARY KEY, case_id INTEGER, hash INTEGER NOT NULL, leaf BLOB NOT NULL) STRICT;
CREATE INDEX entries_by_case ON entries (case_id) WHERE case_id IS NOT NULL;
CREATE TRIGGER entries_are_never_updated BEFORE UPDATE ON entries
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER entries_are_never_deleted BEFORE DELETE ON entries
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
-- INSERT OR REPLACE deletes a row without firing the trigger above.
CREATE TRIGGER entries_are_never_replaced BEFORE INSERT ON entries WHEN NEW.seq <= (SELECT max(seq) FROM entries)
BEGIN SELECT RAISE(FAIL, 'the log is append-only'); END;
CREATE TABLE bodies (seq INTEGER PRIMARY KEY, bytes BLOB NOT NULL) STRICT;
CREATE TABLE details (seq INTEGER PRIMARY KEY, bytes BLOB NOT NULL) STRICT;

-- Derived from the log. None of these holds a personal detail.
CREATE TABLE nodes (id INTEGER PRIMARY KEY, hash BLOB NOT NULL) STRICT;

-- The only index with random keys: dedupe keys, entities and references, all by hash.
CREATE TABLE keys (
    high INTEGER NOT NULL,
    low INTEGER NOT NULL,
    target INTEGER NOT NULL,
    claim INTEGER,
    PRIMARY KEY (high, low)
) STRICT, WITHOUT ROWID;

CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    payment INTEGER,
    unfulfilled_since INTEGER,
    escrow_alarm INTEGER,
    state BLOB NOT NULL,
    clocks BLOB
) STRICT;
CREATE INDEX cases_by_payment ON cases (payment) WHERE payment IS NOT NULL;
CREATE INDEX cases_unfulfilled ON cases (unfulfilled_since) WHERE unfulfilled_since IS NOT NULL;
CREATE INDEX cases_by_escrow_alarm ON cases (escrow_alarm) WHERE escrow_alarm IS NOT NULL;

CREATE TABLE entities (
    number INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL,
    source TEXT NOT NULL,
    status INTEGER,
    seller INTEGER,
    stuck_since INTEGER,
    poll_from INTEGER,
    confirm_at INTEGER
) STRICT;
CREATE INDEX entities_by_status ON entities (source, status);
CREATE INDEX entities_by_seller ON entities (seller) WHERE seller IS NOT NULL;
CREATE INDEX entities_stuck ON entities (stuck_since) WHERE stuck_since IS NOT NULL;
CREATE INDEX entities_to_poll ON entities (source, poll_from) WHERE poll_from IS NOT NULL;
CREATE INDEX entities_to_confirm ON entities (source, confirm_at) WHERE confirm_at IS NOT NULL;

CREATE TABLE effects (
    position INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL,
    status INTEGER NOT NULL,
    attempts INTEGER NOT NULL,
    owed BLOB,
    lane INTEGER,
    due INTEGER
) STRICT;
CREATE INDEX effects_by_case ON effects (case_id);
CREATE INDEX effects_by_status ON effects (status);
CREATE INDEX effects_queued ON effects (lane, due) WHERE lane IS NOT NULL;

CREATE TABLE reviews (
    position INTEGER PRIMARY KEY,
    case_id INTEGER NOT NULL,
    status INTEGER NOT NULL,
    closed_by INTEGER,
    reason INTEGER NOT NULL,
    entity INTEGER,
    effect INTEGER
) STRICT;
CREATE INDEX reviews_by_status ON reviews (status);

CREATE TABLE mentions (high INTEGER NOT NULL, seq INTEGER NOT NULL, PRIMARY KEY (high, seq)) STRICT, WITHOUT ROWID;

CREATE TABLE tallies (
    minute INTEGER NOT NULL,
    source TEXT NOT NULL,
    outcome INTEGER NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (minute, source, outcome)
) STRICT, WITHOUT ROWID;

CREATE TABLE sources (seq INTEGER PRIMARY KEY, name TEXT NOT NULL, provider INTEGER NOT NULL, since INTEGER NOT NULL) STRICT;

-- Not derived and safe to lose: which instance may call a provider next, and how polling is going.
CREATE TABLE turns (name TEXT PRIMARY KEY, until INTEGER NOT NULL, note BLOB) STRICT, WITHOUT ROWID;

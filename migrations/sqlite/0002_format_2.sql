-- Format 2. Stored state begins with its format's number, and clocks are stored by field name.
-- The upgrade makes every derived row again once this has run.

-- The review that the mentioning webhook opened or joined.
ALTER TABLE mentions ADD COLUMN review INTEGER;

CREATE INDEX reviews_by_reason ON reviews (reason, status);

-- Derived. At most one row: whether delivery is paused, and the entry that last said so.
CREATE TABLE delivery (id INTEGER PRIMARY KEY CHECK (id = 1), seq INTEGER NOT NULL, paused INTEGER NOT NULL) STRICT;

-- Derived. The facts that were not taken.
CREATE TABLE refused (seq INTEGER PRIMARY KEY, source TEXT NOT NULL, outcome INTEGER NOT NULL) STRICT;
CREATE INDEX refused_by_outcome ON refused (outcome, seq, source);

-- Lists of orders are narrowed within the index.
ALTER TABLE cases ADD COLUMN sources INTEGER;
ALTER TABLE cases ADD COLUMN waits INTEGER;
DROP INDEX cases_by_payment;
CREATE INDEX cases_by_payment ON cases (payment, id, sources, waits) WHERE payment IS NOT NULL;
ALTER TABLE effects ADD COLUMN name_code INTEGER;

-- Derived. The references and ids that each entry brought, folded, one on each line. A search reads them all.
CREATE TABLE names (seq INTEGER PRIMARY KEY, lines TEXT NOT NULL) STRICT;

-- Derived. Each move of money, and their sums for each quarter of an hour, in limbs of nine digits.
CREATE TABLE moves (
    at INTEGER NOT NULL,
    position INTEGER NOT NULL,
    case_id INTEGER NOT NULL,
    entity INTEGER NOT NULL,
    source TEXT NOT NULL,
    currency TEXT NOT NULL,
    figure INTEGER NOT NULL,
    amount TEXT NOT NULL,
    PRIMARY KEY (at, position)
) STRICT, WITHOUT ROWID;
CREATE TABLE sums (
    since INTEGER NOT NULL,
    source TEXT NOT NULL,
    currency TEXT NOT NULL,
    figure INTEGER NOT NULL,
    limb INTEGER NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (since, source, currency, figure, limb)
) STRICT, WITHOUT ROWID;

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

-- Derived. The newest keys in the order that they came, on their way into `keys`. No id is ever used twice.
CREATE TABLE new_keys (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    high INTEGER NOT NULL,
    low INTEGER NOT NULL,
    target INTEGER NOT NULL,
    claim INTEGER
) STRICT;

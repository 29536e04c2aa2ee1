-- Format 2. Stored state begins with its format's number, and clocks are stored by field name.
-- The upgrade makes every derived row again once this has run.

-- The review that the mentioning webhook opened or joined.
ALTER TABLE mentions ADD COLUMN review BIGINT;

CREATE INDEX reviews_by_reason ON reviews (reason, status, position);

-- Derived. At most one row: whether delivery is paused, and the entry that last said so.
CREATE TABLE delivery (id BIGINT PRIMARY KEY CHECK (id = 1), seq BIGINT NOT NULL, paused BIGINT NOT NULL);

-- Derived. The facts that were not taken.
CREATE TABLE refused (seq BIGINT PRIMARY KEY, source TEXT COLLATE "C" NOT NULL, outcome BIGINT NOT NULL);
CREATE INDEX refused_by_outcome ON refused (outcome, seq, source);

-- Lists of orders are narrowed within the index.
ALTER TABLE cases ADD COLUMN sources BIGINT, ADD COLUMN waits BIGINT;
DROP INDEX cases_by_payment;
CREATE INDEX cases_by_payment ON cases (payment, id, sources, waits) WHERE payment IS NOT NULL;
ALTER TABLE effects ADD COLUMN name_code BIGINT;

-- Derived. The references and ids that each entry brought, folded, one on each line. A search reads them all.
CREATE TABLE names (seq BIGINT PRIMARY KEY, lines TEXT COLLATE "C" NOT NULL);

-- Derived. Each move of money, and their sums for each quarter of an hour, in limbs of nine digits.
CREATE TABLE moves (
    at BIGINT NOT NULL,
    position BIGINT NOT NULL,
    case_id BIGINT NOT NULL,
    entity BIGINT NOT NULL,
    source TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    figure BIGINT NOT NULL,
    amount TEXT NOT NULL,
    PRIMARY KEY (at, position)
);
CREATE TABLE sums (
    since BIGINT NOT NULL,
    source TEXT COLLATE "C" NOT NULL,
    currency TEXT COLLATE "C" NOT NULL,
    figure BIGINT NOT NULL,
    limb BIGINT NOT NULL,
    total BIGINT NOT NULL,
    PRIMARY KEY (since, source, currency, figure, limb)
);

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

-- One row. Every writer locks it first, so entry numbers follow commit order.
CREATE TABLE head (
    id BIGINT PRIMARY KEY CHECK (id = 1),
    schema_version BIGINT NOT NULL,
    size BIGINT NOT NULL,
    commits BIGINT NOT NULL,
    purged BIGINT NOT NULL,
    frontier BYTEA NOT NULL
);
INSERT INTO head VALUES (1, 1, 0, 0, 0, '');

-- The log: entries, and the two erasable records beside them.
CREATE TABLE entries (seq BIGINT PRIMARY KEY, case_id BIGINT, hash BIGINT NOT NULL, leaf BYTEA NOT NULL);
CREATE INDEX entries_by_case ON entries (case_id, seq) WHERE case_id IS NOT NULL;
CREATE FUNCTION refuse_to_change_the_log() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN RAISE EXCEPTION 'the log is append-only'; END $$;
CREATE TRIGGER entries_are_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON entries
FOR EACH STATEMENT EXECUTE FUNCTION refuse_to_change_the_log();
CREATE TABLE bodies (seq BIGINT PRIMARY KEY, bytes BYTEA NOT NULL);
CREATE TABLE details (seq BIGINT PRIMARY KEY, bytes BYTEA NOT NULL);

-- Derived from the log. None of these holds a personal detail.
CREATE TABLE nodes (id BIGINT PRIMARY KEY, hash BYTEA NOT NULL);

-- The only index with random keys: dedupe keys, entities and references, all by hash.
CREATE TABLE keys (
    high BIGINT NOT NULL,
    low BIGINT NOT NULL,
    target BIGINT NOT NULL,
    claim BIGINT,
    PRIMARY KEY (high, low)
);

CREATE TABLE cases (
    id BIGINT PRIMARY KEY,
    payment BIGINT,
    unfulfilled_since BIGINT,
    escrow_alarm BIGINT,
    state BYTEA NOT NULL,
    clocks BYTEA
);
CREATE INDEX cases_by_payment ON cases (payment, id) WHERE payment IS NOT NULL;
CREATE INDEX cases_unfulfilled ON cases (unfulfilled_since) WHERE unfulfilled_since IS NOT NULL;
CREATE INDEX cases_by_escrow_alarm ON cases (escrow_alarm) WHERE escrow_alarm IS NOT NULL;

CREATE TABLE entities (
    number BIGINT PRIMARY KEY,
    case_id BIGINT NOT NULL,
    source TEXT COLLATE "C" NOT NULL,
    status BIGINT,
    seller BIGINT,
    stuck_since BIGINT,
    poll_from BIGINT,
    confirm_at BIGINT
);
CREATE INDEX entities_by_status ON entities (source, status, number);
CREATE INDEX entities_by_seller ON entities (seller, number) WHERE seller IS NOT NULL;
CREATE INDEX entities_stuck ON entities (stuck_since) WHERE stuck_since IS NOT NULL;
CREATE INDEX entities_to_poll ON entities (source, poll_from) WHERE poll_from IS NOT NULL;
CREATE INDEX entities_to_confirm ON entities (source, confirm_at) WHERE confirm_at IS NOT NULL;

CREATE TABLE effects (
    position BIGINT PRIMARY KEY,
    case_id BIGINT NOT NULL,
    status BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    owed BYTEA,
    lane BIGINT,
    due BIGINT
);
CREATE INDEX effects_by_case ON effects (case_id, position);
CREATE INDEX effects_by_status ON effects (status, position);
CREATE INDEX effects_queued ON effects (lane, due, position) WHERE lane IS NOT NULL;

CREATE TABLE reviews (
    position BIGINT PRIMARY KEY,
    case_id BIGINT NOT NULL,
    status BIGINT NOT NULL,
    closed_by BIGINT,
    reason BIGINT NOT NULL,
    entity BIGINT,
    effect BIGINT
);
CREATE INDEX reviews_by_status ON reviews (status, position);

CREATE TABLE mentions (high BIGINT NOT NULL, seq BIGINT NOT NULL, PRIMARY KEY (high, seq));

CREATE TABLE tallies (
    minute BIGINT NOT NULL,
    source TEXT COLLATE "C" NOT NULL,
    outcome BIGINT NOT NULL,
    total BIGINT NOT NULL,
    PRIMARY KEY (minute, source, outcome)
);

CREATE TABLE sources (seq BIGINT PRIMARY KEY, name TEXT COLLATE "C" NOT NULL, provider BIGINT NOT NULL, since BIGINT NOT NULL);

-- Not derived and safe to lose: which instance may call a provider next, and how polling is going.
CREATE TABLE turns (name TEXT COLLATE "C" PRIMARY KEY, until BIGINT NOT NULL, note BYTEA);

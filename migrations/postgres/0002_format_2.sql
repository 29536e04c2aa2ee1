-- Format 2. Stored state begins with its format's number, and clocks are stored by field name.
-- The upgrade makes every derived row again once this has run.

-- The review that the mentioning webhook opened or joined.
ALTER TABLE mentions ADD COLUMN review BIGINT;

-- Format 3. Entries log what they conclude, and stored state holds those conclusions.
-- The upgrade makes every derived row again once this has run.

-- The queries that both stores share look keys up here, since SQLite keeps them in two tables.
CREATE VIEW all_keys AS SELECT high, low, target, claim FROM keys;

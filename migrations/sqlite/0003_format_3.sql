-- Format 3. Entries log what they conclude, and stored state holds those conclusions.
-- The upgrade makes every derived row again once this has run.

-- Keys lie in two tables. Paystate's own lookups go through an index of `new_keys` that it keeps in memory.
CREATE VIEW all_keys AS SELECT high, low, target, claim FROM keys UNION ALL SELECT high, low, target, claim FROM new_keys;

-- Writes what is new. SQLite needs a WHERE between a SELECT and its ON CONFLICT.

-- Pins say what this ledger's own stations may use, so an import never widens them.
INSERT INTO rpmc_pinned_keys
SELECT * FROM incoming_pinned_keys WHERE NOT EXISTS (SELECT 1 FROM rpmc_pinned_keys);

-- Retirements come first, because they free serials for the chips below.
UPDATE rpmc_units AS here SET retired_at = there.retired_at
FROM updates AS there
WHERE here.unique_id = there.unique_id
  AND there.retired_at < coalesce(here.retired_at, there.retired_at + 1);

-- Relabelled chips may have swapped serials, so each first steps aside. No serial starts with a
-- space.
UPDATE rpmc_units SET serial = ' ' || unique_id
WHERE unique_id IN (SELECT unique_id FROM updates WHERE is_relabelled);
UPDATE rpmc_units AS here SET serial = there.serial_here
FROM updates AS there
WHERE here.unique_id = there.unique_id AND there.is_relabelled;

INSERT INTO rpmc_units
SELECT * FROM incoming_units AS there
WHERE NOT EXISTS (SELECT 1 FROM rpmc_units WHERE unique_id = there.unique_id);

INSERT INTO rpmc_events SELECT * FROM new_events WHERE true ON CONFLICT DO NOTHING;
INSERT INTO rpmc_events SELECT * FROM missed_chips WHERE true ON CONFLICT DO NOTHING;
INSERT INTO rpmc_spent_challenges
SELECT * FROM incoming_spent_challenges WHERE true ON CONFLICT DO NOTHING;

-- Rows that a verifier may want come late, so that PostgreSQL locks them only briefly. Until then
-- verifiers and stations can change them, so each new value is worked out from the row itself.
UPDATE rpmc_units AS here SET
    serial = CASE WHEN there.takes_serial AND here.finished_at IS NULL
        THEN there.serial ELSE here.serial END,
    started_at = CASE WHEN there.takes_serial AND here.finished_at IS NULL
        THEN there.started_at ELSE here.started_at END,
    station = CASE WHEN (there.takes_serial AND here.finished_at IS NULL)
            OR there.finished_at < coalesce(here.finished_at, there.finished_at + 1)
        THEN there.station ELSE here.station END,
    finished_at = CASE WHEN there.finished_at < here.finished_at
        THEN there.finished_at ELSE coalesce(here.finished_at, there.finished_at) END,
    suspect_at = CASE WHEN there.suspect_at < here.suspect_at
        THEN there.suspect_at ELSE coalesce(here.suspect_at, there.suspect_at) END,
    attested_at = CASE WHEN there.attested_at > here.attested_at
        THEN there.attested_at ELSE coalesce(here.attested_at, there.attested_at) END,
    start_values = rpmc_highest(here.start_values, there.start_values),
    attested_values = rpmc_highest(here.attested_values, there.attested_values)
FROM updates AS there
WHERE here.unique_id = there.unique_id;

-- A chip's row shows that its retirement was blind only as long as the chip is unfinished.
INSERT INTO rpmc_events
SELECT blind.serial, blind.at_us, 'abandoned', blind.unique_id, blind.station, blind.login, ''
FROM blind_retirements AS blind CROSS JOIN rpmc_units AS chip
WHERE chip.unique_id = blind.unique_id AND chip.finished_at IS NOT NULL
  AND blind.of_unfinished_chip = 1
ON CONFLICT DO NOTHING;

-- Finds the chips that a retirement missed, because only the other ledger knew that they were
-- finished.

-- A serial may have been retired here while the ledgers were compared: an incoming chip's, or one
-- that it had before it was relabelled.
INSERT INTO retired_serials
SELECT here.serial FROM incoming_units AS there CROSS JOIN rpmc_units AS here
WHERE there.id_is_assigned = 1 AND here.serial = there.serial AND here.retired_at IS NOT NULL
UNION SELECT former FROM relabellings
EXCEPT SELECT serial FROM retired_serials;

-- The events of assigned IDs under those serials. Each flag is 1 or 0: whether this ledger has the
-- event, whether the other has it, and whether one that has it holds the chip to be unfinished.
CREATE TEMP TABLE known_events AS
SELECT serial, at_us, kind, unique_id, station, login, detail,
    max(here) AS here, max(there) AS there,
    max(CASE WHEN chip_finished_at IS NULL THEN 1 ELSE 0 END) AS of_unfinished_chip
FROM (
    SELECT event.*, chip.finished_at AS chip_finished_at, 1 AS here, 0 AS there
    FROM retired_serials CROSS JOIN rpmc_events AS event CROSS JOIN rpmc_units AS chip
    WHERE event.serial = retired_serials.serial AND chip.unique_id = event.unique_id
      AND chip.id_is_assigned = 1
    UNION ALL
    SELECT *, 0, 1 FROM assigned_events WHERE serial IN (SELECT serial FROM retired_serials)
) AS both_ledgers
GROUP BY serial, at_us, kind, unique_id, station, login, detail;
CREATE INDEX known_events_by_serial ON known_events (serial);
ANALYZE known_events;

-- Retirements that were made without knowing which chip is on the board. 14_merge.sql adds an
-- 'abandoned' event to keep this known when the retired chip turns out to be finished.
CREATE TEMP TABLE blind_retirements AS
SELECT * FROM known_events AS retirement
WHERE kind = 'retired' AND (of_unfinished_chip = 1 OR EXISTS (
    SELECT 1 FROM known_events
    WHERE serial = retirement.serial AND unique_id = retirement.unique_id AND kind = 'abandoned'));

-- A 'retired' event for each chip that was started under such a serial before the retirement, and
-- finished under it. A ledger that has all three events has judged the case already.
CREATE TEMP TABLE missed_chips AS
SELECT DISTINCT retirement.serial, retirement.at_us, retirement.kind, finish.unique_id,
    retirement.station, retirement.login, retirement.detail
FROM blind_retirements AS retirement
JOIN known_events AS finish ON finish.serial = retirement.serial AND finish.kind = 'finished'
JOIN known_events AS beginning ON beginning.serial = retirement.serial
    AND beginning.kind = 'started' AND beginning.unique_id = finish.unique_id
WHERE beginning.at_us < retirement.at_us AND finish.unique_id <> retirement.unique_id
  AND 0 IN (retirement.here, beginning.here, finish.here)
  AND 0 IN (retirement.there, beginning.there, finish.there);
ANALYZE missed_chips;

CREATE TEMP TABLE retired_there AS
SELECT unique_id FROM incoming_units WHERE retired_at IS NOT NULL;

-- The later steps treat the missed chips as if the other ledger had retired them.
INSERT INTO incoming_units
SELECT * FROM rpmc_units WHERE unique_id IN (
    SELECT unique_id FROM missed_chips
    EXCEPT SELECT unique_id FROM incoming_units
    WHERE unique_id IN (SELECT unique_id FROM missed_chips));

UPDATE incoming_units AS there SET retired_at = missed.retired_at
FROM (SELECT unique_id, min(at_us) / 1000000 AS retired_at
      FROM missed_chips GROUP BY unique_id) AS missed
WHERE there.unique_id = missed.unique_id
  AND missed.retired_at < coalesce(there.retired_at, missed.retired_at + 1);

-- The chips that this ledger has already, and what changes for each.
CREATE TEMP TABLE updates AS SELECT * FROM differences WHERE NOT is_added;
ANALYZE updates;

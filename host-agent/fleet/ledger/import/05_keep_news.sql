-- Cuts the copy down to the chips that bring news, and locks nothing. They are usually few, so it
-- is much quicker to copy them than to delete the rest. 04_view_differences.sql follows once more.
CREATE TEMP TABLE news AS
SELECT serial, unique_id, jedec_id, op1, op2, counters, master_key_fingerprint, station, started_at,
    finished_at, start_values, attested_at, attested_values, id_is_assigned, retired_at, suspect_at
FROM differences
WHERE is_added OR is_relabelled OR takes_serial OR gains_state OR gains_values OR clashes
   OR unique_id IN (SELECT unique_id FROM new_events WHERE kind = 'relabelled');

DROP VIEW differences;
DROP TABLE incoming_units;
ALTER TABLE news RENAME TO incoming_units;
CREATE INDEX incoming_retirements ON incoming_units (unique_id) WHERE retired_at IS NOT NULL;
ANALYZE incoming_units;

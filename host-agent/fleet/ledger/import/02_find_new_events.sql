-- Finds the events that are new here, and all relabellings. This locks nothing.
ANALYZE incoming_units;
ANALYZE incoming_events;

CREATE TEMP TABLE new_events AS
SELECT * FROM incoming_events AS there
WHERE NOT EXISTS (
    SELECT 1 FROM rpmc_events AS here
    WHERE here.serial = there.serial AND here.at_us = there.at_us
      AND here.kind = there.kind AND here.unique_id = there.unique_id);

INSERT INTO relabellings
SELECT unique_id, at_us, serial, detail FROM rpmc_events WHERE kind = 'relabelled'
UNION ALL SELECT unique_id, at_us, serial, detail FROM new_events WHERE kind = 'relabelled';

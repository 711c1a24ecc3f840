-- Picks out the events that the later steps need. This locks nothing.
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

-- What happened there to chips with an assigned ID, new or not.
CREATE TEMP TABLE assigned_events AS
SELECT event.*, chip.finished_at AS chip_finished_at
FROM incoming_units AS chip JOIN incoming_events AS event ON event.unique_id = chip.unique_id
WHERE chip.id_is_assigned = 1 AND event.kind IN ('started', 'finished', 'retired', 'abandoned');
CREATE INDEX assigned_events_by_serial ON assigned_events (serial);

CREATE TEMP TABLE retired_serials AS
SELECT serial FROM rpmc_events WHERE kind = 'retired'
UNION SELECT serial FROM assigned_events WHERE kind = 'retired';

ANALYZE new_events;
ANALYZE assigned_events;
ANALYZE retired_serials;

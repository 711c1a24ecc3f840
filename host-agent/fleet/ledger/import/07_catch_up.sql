-- From this step on, no other import, relabelling or retirement runs. One may have relabelled a
-- chip while the ledgers were compared. That matters only if an incoming chip's serial is in doubt,
-- so only then are the events read again. 03_apply_labels.sql follows once more.
INSERT INTO relabellings
SELECT event.unique_id, event.at_us, event.serial, event.detail
FROM (SELECT 1 FROM incoming_units AS there CROSS JOIN rpmc_units AS here
      WHERE here.unique_id = there.unique_id AND (here.serial <> there.serial
          OR there.unique_id IN (SELECT unique_id FROM relabellings))
      LIMIT 1) AS any_doubt
CROSS JOIN rpmc_events AS event
WHERE event.kind = 'relabelled';

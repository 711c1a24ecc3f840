-- Works out each relabelled chip's serial, and gives it to the incoming row.
DELETE FROM labels;
INSERT INTO labels
SELECT named.unique_id, named.serial, latest.serial
FROM (SELECT unique_id, serial FROM relabellings
      UNION SELECT unique_id, former FROM relabellings) AS named
JOIN (SELECT unique_id, serial,
          row_number() OVER (PARTITION BY unique_id ORDER BY at_us DESC, serial DESC) AS place
      FROM relabellings) AS latest ON latest.unique_id = named.unique_id
WHERE latest.place = 1 AND named.serial <> latest.serial;
ANALYZE labels;

UPDATE incoming_units AS there SET serial = (
    SELECT serial FROM labels WHERE unique_id = there.unique_id AND former = there.serial)
WHERE EXISTS (SELECT 1 FROM labels)
  AND EXISTS (SELECT 1 FROM labels WHERE unique_id = there.unique_id AND former = there.serial);

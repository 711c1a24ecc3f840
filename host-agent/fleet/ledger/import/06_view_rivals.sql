-- Each incoming chip that will hold its serial, beside each other chip of that serial here.
CREATE TEMP VIEW rivals AS
SELECT there.serial, there.unique_id, other.unique_id AS other_id,
    other.retired_at IS NOT NULL AS other_was_retired,
    other.retired_at IS NULL AND (other.id_is_assigned = 0 OR other.finished_at IS NOT NULL)
        AND NOT EXISTS (SELECT 1 FROM incoming_units
                        WHERE unique_id = other.unique_id AND retired_at IS NOT NULL)
        AS other_holds_serial
FROM incoming_units AS there CROSS JOIN rpmc_units AS other -- SQLite keeps a CROSS JOIN's order
WHERE other.serial = there.serial AND other.unique_id <> there.unique_id
  AND NOT EXISTS (SELECT 1 FROM labels WHERE unique_id = other.unique_id AND former = other.serial)
  AND there.retired_at IS NULL AND (there.id_is_assigned = 0 OR there.finished_at IS NOT NULL)
  AND NOT EXISTS (SELECT 1 FROM rpmc_units
                  WHERE unique_id = there.unique_id AND retired_at IS NOT NULL);

-- The chips that this import retires: those that were in use here, and those that were in use
-- there. Columns: the serial, the chip, and 1 if neither ledger had retired that chip itself.
SELECT coalesce(serial_here, serial), unique_id, is_missed
FROM (
    SELECT serial_here, serial, unique_id, is_added,
        CASE WHEN unique_id IN (SELECT unique_id FROM missed_chips)
            AND unique_id NOT IN (SELECT unique_id FROM retired_there)
        THEN 1 ELSE 0 END AS is_missed
    FROM differences WHERE retired_at IS NOT NULL AND retired_at_here IS NULL
) AS newly_retired
WHERE is_missed = 1 OR NOT is_added
ORDER BY 1, 2;

-- The chips that this import relabels. Columns: the new serial, the chip, and its serial until now.
SELECT serial_here, unique_id, former_serial FROM updates
WHERE is_relabelled
ORDER BY 1, 2;

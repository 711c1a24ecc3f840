-- Any row stops the import. Columns: the serial and the chip there; then either the same chip's
-- serial here, or the other chip that holds the serial here.
SELECT serial, unique_id, serial_here, NULL FROM updates WHERE clashes
UNION ALL
SELECT serial, unique_id, NULL, other_id FROM rivals WHERE other_holds_serial;

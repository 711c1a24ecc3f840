-- Adds an event to each chip that is new or changes its state. $1 is the station, $2 the user,
-- and $3 names the other ledger.
INSERT INTO rpmc_events
SELECT CASE WHEN is_added OR takes_serial THEN serial ELSE serial_here END,
    rpmc_now_us(), 'imported', unique_id, $1, $2, $3
FROM differences WHERE is_added OR is_relabelled OR takes_serial OR gains_state;

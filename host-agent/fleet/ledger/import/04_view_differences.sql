-- Each incoming chip, and how it differs from the same chip's row here. It is a view, so that
-- it still tells the truth once the ledger is locked.
CREATE TEMP VIEW differences AS
SELECT there.*,
    coalesce(label.serial, here.serial) AS serial_here,
    here.serial AS former_serial,
    label.serial IS NOT NULL AS is_relabelled,
    here.retired_at AS retired_at_here,
    here.unique_id IS NULL AS is_added,

    -- An unfinished assigned ID may move from serial to serial. The row that has come further
    -- names the serial: a finished one, else a retired one, else the one that was started last.
    here.id_is_assigned = 1 AND here.finished_at IS NULL AND CASE
        WHEN there.finished_at IS NOT NULL THEN true
        WHEN (there.retired_at IS NULL) <> (here.retired_at IS NULL) THEN here.retired_at IS NULL
        WHEN there.started_at <> here.started_at THEN there.started_at > here.started_at
        WHEN there.serial = here.serial THEN false
        -- Both starts fell within one second, and only the events have microseconds.
        ELSE (SELECT max(at_us) FROM assigned_events
              WHERE serial = there.serial AND unique_id = there.unique_id AND kind = 'started')
           > (SELECT max(at_us) FROM rpmc_events
              WHERE serial = here.serial AND unique_id = here.unique_id AND kind = 'started')
    END AS takes_serial,

    -- It was finished, retired or found suspect there, and here only later or not at all.
    there.finished_at < coalesce(here.finished_at, there.finished_at + 1)
        OR there.retired_at < coalesce(here.retired_at, there.retired_at + 1)
        OR there.suspect_at < coalesce(here.suspect_at, there.suspect_at + 1) AS gains_state,

    there.attested_at > coalesce(here.attested_at, 0)
        OR rpmc_highest(here.start_values, there.start_values) <> coalesce(here.start_values, '')
        OR rpmc_highest(here.attested_values, there.attested_values)
            <> coalesce(here.attested_values, '') AS gains_values,

    -- The rows cannot both be true. Retiring the chip in either ledger settles that, unless the
    -- lists of values differ in length and so cannot be merged.
    there.counters <> here.counters OR (there.retired_at IS NULL AND here.retired_at IS NULL AND (
        there.jedec_id <> here.jedec_id OR there.op1 <> here.op1 OR there.op2 <> here.op2
        OR there.master_key_fingerprint <> here.master_key_fingerprint
        OR there.id_is_assigned <> here.id_is_assigned
        OR (there.serial <> coalesce(label.serial, here.serial) AND (here.id_is_assigned = 0
            OR (there.finished_at IS NOT NULL AND here.finished_at IS NOT NULL))))) AS clashes
FROM incoming_units AS there LEFT JOIN rpmc_units AS here ON here.unique_id = there.unique_id
LEFT JOIN labels AS label ON label.unique_id = here.unique_id AND label.former = here.serial;

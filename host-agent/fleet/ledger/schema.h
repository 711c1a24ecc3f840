/* The tables, and bringing those of an earlier release up to date. docs/formats.md lists them. */
#ifndef FLEET_SCHEMA_H
#define FLEET_SCHEMA_H

#include "sql.h"

#define SCHEMA_VERSION 2

/* Conditions on a row of rpmc_units, which is a chip; `t` is a table's name with its dot, or "". An
 * unfinished assigned ID is "loose": it may be on any board, so it does not hold its serial. */
#define IS_LOOSE(t)                                                                                \
    "(" t "id_is_assigned = 1 AND " t "finished_at IS NULL AND " t "retired_at IS NULL)"
#define HOLDS_SERIAL(t)                                                                            \
    "(" t "retired_at IS NULL AND (" t "id_is_assigned = 0 OR " t "finished_at IS NOT NULL))"

/* The columns of rpmc_units, in order. Version 1 ends before ID_IS_ASSIGNED. */
enum unit_column {
    SERIAL,
    UNIQUE_ID,
    JEDEC_ID,
    OP1,
    OP2,
    COUNTERS,
    FINGERPRINT,
    STATION,
    STARTED_AT,
    FINISHED_AT,
    START_VALUES,
    ATTESTED_AT,
    ATTESTED_VALUES,
    ID_IS_ASSIGNED,
    RETIRED_AT,
    SUSPECT_AT,
    UNIT_COLUMNS,
};

/* Starts or upgrades the ledger as far as `access` allows, and sets its version. */
struct result schema_prepare(struct ledger *ledger, enum ledger_access access);

/* Sets the ledger's version, and refuses one that this release does not know. */
struct result schema_read_version(struct ledger *ledger);

/* A row_function that fills a struct unit_record from `SELECT * FROM rpmc_units`, of either
 * version. */
struct result take_record(void *context, const char *const *row);

#endif

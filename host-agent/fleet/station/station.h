/* Taking one board from blank to finished. Running it again is always safe. */
#ifndef FLEET_STATION_H
#define FLEET_STATION_H

#include "fleet/keys/master.h"
#include "fleet/ledger/ledger.h"

/* The same for all boards of a run. */
struct station {
    const struct master *master;
    const char *part;
    bool trace;
};

struct board {
    const char *serial;
    const char *programmer;
    const char *credential_path;
};

/* On success, adds the unit's fields to `report`, among them "warnings", a list of sentences. */
struct result station_provision(const struct station *station, struct ledger *ledger,
                                const struct board *board, json_t *report);

/* Prints a unit's warnings for people. */
void station_warn(const json_t *report);

/* Refuses a serial that no chip may be given, unless the ledger has such a unit already. It needs
 * no board, and makes no ledger. */
struct result station_check_serial(const struct ledger_options *options, const char *serial);

#endif

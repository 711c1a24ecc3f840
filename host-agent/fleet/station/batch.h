/* Provisioning the boards of a batch side by side. */
#ifndef FLEET_BATCH_H
#define FLEET_BATCH_H

#include "batch_file.h"
#include "station.h"

#define MAX_JOBS 64
#define DEFAULT_JOBS 16

struct batch {
    const struct station *station;
    const struct batch_file *file;
    const struct ledger_options *ledger;
    const char *credential_dir;
    uint32_t jobs;
};

/* Tries every row, and adds "units" to the report in the file's order. If any fails, so does this,
 * with the result of the first. `ledger` is open, and is used by the calling thread. */
struct result batch_run(const struct batch *batch, struct ledger *ledger, json_t *report);

#endif

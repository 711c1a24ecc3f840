/* Adding to a ledger all that another one knows. */
#ifndef FLEET_IMPORT_H
#define FLEET_IMPORT_H

#include "ledger.h"

#define MAX_NAMED_CONFLICTS 100

/* The caller makes and frees the three arrays, and zeroes the rest. The numbers count chips. */
struct import_outcome {
    int64_t added;
    int64_t updated;
    int64_t unchanged;
    int64_t reused; /* serials that were retired here, and came with another chip */
    char first_reused[MAX_SERIAL + 1];
    int64_t conflict_count;
    json_t *conflicts; /* the first of them, each with "serial", "unique_id" and "message" */
    /* The chips that the import retired, each with "serial" and "unique_id". "by_serial" is true
     * if neither ledger had retired the chip itself. */
    json_t *retired;
    json_t *relabelled; /* each with "serial", "unique_id" and "former_serial" */
};

/* All or nothing: with any conflict the result is RPMC_E_DUPLICATE. `origin` names `from` in the
 * history. An open ledger takes only one import. */
struct result ledger_import(struct ledger *ledger, struct ledger *from, const char *origin,
                            struct import_outcome *outcome);

#endif

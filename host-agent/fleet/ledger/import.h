/* Adding to a ledger all that another one knows. */
#ifndef FLEET_IMPORT_H
#define FLEET_IMPORT_H

#include "ledger.h"

#define MAX_NAMED_CONFLICTS 100

/* Start from {0}. The numbers count chips. */
struct import_outcome {
    int64_t added;
    int64_t updated;
    int64_t unchanged;
    int64_t reused; /* serials that were retired here, and came with another chip */
    char first_reused[MAX_SERIAL + 1];
    int64_t conflict_count;
    json_t *conflicts; /* the first of them, each with "serial", "unique_id" and "message" */
};

/* All or nothing: with any conflict the result is RPMC_E_DUPLICATE. `origin` names `from` in the
 * history. The caller frees `outcome->conflicts`, whatever the result. */
enum rpmc_result ledger_import(struct ledger *ledger, struct ledger *from, const char *origin,
                               struct import_outcome *outcome);

#endif

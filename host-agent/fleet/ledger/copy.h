/* Copying one moment of a ledger's tables into another database, in constant memory. */
#ifndef FLEET_COPY_H
#define FLEET_COPY_H

#include "ledger.h"

/* Within a transaction of `to`. Each table rpmc_NAME goes into `prefix`NAME, which has the columns
 * of the present version. A damaged unit stops it, and a large ledger's progress is noted. */
struct result copy_tables(struct ledger *from, struct ledger *to, const char *prefix,
                          int64_t *chips);

/* Writes an SQLite ledger that is one file, and appears whole or not at all. */
struct result ledger_back_up(struct ledger *ledger, const char *path, int64_t *chips);

#endif

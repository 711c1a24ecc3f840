/* Open ledgers that no thread is using just now. */
#ifndef FLEET_POOL_H
#define FLEET_POOL_H

#include "ledger.h"

#include <pthread.h>

struct pool {
    const char *location;
    pthread_mutex_t mutex;
    size_t count;
    struct ledger *idle[LEDGER_MAX_CONNECTIONS];
};

void pool_init(struct pool *pool, const char *location);
void pool_close(struct pool *pool);

/* Opens a ledger if none is idle. After success, it must be given back. */
enum rpmc_result pool_take(struct pool *pool, struct ledger **ledger);
void pool_give(struct pool *pool, struct ledger *ledger);

#endif

/* A few ledger connections, shared by many threads. */
#ifndef FLEET_POOL_H
#define FLEET_POOL_H

#include "ledger.h"

#include <pthread.h>

#define POOL_SIZE 8

struct pool {
    const char *location;
    pthread_mutex_t mutex;
    pthread_cond_t returned;
    size_t lent;
    size_t idle_count;
    struct ledger *idle[POOL_SIZE];
};

void pool_init(struct pool *pool, const char *location);
void pool_close(struct pool *pool);

/* Waits a few seconds at most. After success, the ledger must be given back. */
enum rpmc_result pool_take(struct pool *pool, struct ledger **ledger);
void pool_give(struct pool *pool, struct ledger *ledger);

#endif

/* Open ledgers that no thread is using just now. */
#ifndef FLEET_POOL_H
#define FLEET_POOL_H

#include "ledger.h"

#include <pthread.h>

/* One for each thread that a verifier may have: for requests, for commits and for metrics. */
#define MAX_REQUEST_THREADS 4
#define POOL_SIZE (MAX_REQUEST_THREADS + 2)

struct pool {
    struct ledger_options options;
    pthread_mutex_t mutex;
    size_t count;
    struct ledger *idle[POOL_SIZE];
};

void pool_init(struct pool *pool, const struct ledger_options *options);
void pool_close(struct pool *pool);

/* How many threads gain from answering requests at once. */
unsigned pool_useful_size(const struct pool *pool);

/* Opens a ledger if none is idle. Neither that nor its use waits past `deadline`. After success, it
 * must be given back, with the result of that use. */
struct result pool_take(struct pool *pool, int64_t deadline, struct ledger **ledger);
void pool_give(struct pool *pool, struct ledger *ledger, struct result result);

#endif

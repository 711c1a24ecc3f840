#include "pool.h"

#include "common/failure.h"

#include <time.h>

#define WAIT_LIMIT_S 8

void pool_init(struct pool *pool, const char *location)
{
    *pool = (struct pool){.location = location,
                          .mutex = PTHREAD_MUTEX_INITIALIZER,
                          .returned = PTHREAD_COND_INITIALIZER};
}

void pool_close(struct pool *pool)
{
    while (pool->idle_count > 0)
        ledger_close(pool->idle[--pool->idle_count]);
}

enum rpmc_result pool_take(struct pool *pool, struct ledger **ledger)
{
    struct timespec deadline = {.tv_sec = time(NULL) + WAIT_LIMIT_S};
    pthread_mutex_lock(&pool->mutex);
    while (pool->lent == POOL_SIZE &&
           pthread_cond_timedwait(&pool->returned, &pool->mutex, &deadline) == 0)
        continue;
    bool has_room = pool->lent < POOL_SIZE;
    pool->lent += has_room;
    *ledger = has_room && pool->idle_count ? pool->idle[--pool->idle_count] : NULL;
    pthread_mutex_unlock(&pool->mutex);
    if (!has_room)
        return fail(RPMC_E_LEDGER, "all connections to the ledger stay busy; check the database");
    enum rpmc_result result = *ledger ? RPMC_OK : ledger_open(ledger, pool->location, false);
    if (result != RPMC_OK) {
        ledger_close(*ledger);
        *ledger = NULL;
        pool_give(pool, NULL);
    }
    return result;
}

void pool_give(struct pool *pool, struct ledger *ledger)
{
    pthread_mutex_lock(&pool->mutex);
    if (ledger)
        pool->idle[pool->idle_count++] = ledger;
    pool->lent--;
    pthread_cond_signal(&pool->returned);
    pthread_mutex_unlock(&pool->mutex);
}

#include "pool.h"

void pool_init(struct pool *pool, const char *location)
{
    *pool = (struct pool){.location = location, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

void pool_close(struct pool *pool)
{
    while (pool->count > 0)
        ledger_close(pool->idle[--pool->count]);
}

enum rpmc_result pool_take(struct pool *pool, struct ledger **ledger)
{
    pthread_mutex_lock(&pool->mutex);
    *ledger = pool->count ? pool->idle[--pool->count] : NULL;
    pthread_mutex_unlock(&pool->mutex);
    enum rpmc_result result = *ledger ? RPMC_OK : ledger_open(ledger, pool->location, false);
    if (result != RPMC_OK)
        ledger_close(*ledger);
    return result;
}

void pool_give(struct pool *pool, struct ledger *ledger)
{
    pthread_mutex_lock(&pool->mutex);
    bool fits = pool->count < LEDGER_MAX_CONNECTIONS;
    if (fits)
        pool->idle[pool->count++] = ledger;
    pthread_mutex_unlock(&pool->mutex);
    if (!fits)
        ledger_close(ledger);
}

#include "pool.h"

void pool_init(struct pool *pool, const struct ledger_options *options)
{
    *pool = (struct pool){.options = *options, .mutex = PTHREAD_MUTEX_INITIALIZER};
    pool->options.is_pooled = true;
}

void pool_close(struct pool *pool)
{
    while (pool->count > 0)
        ledger_close(pool->idle[--pool->count]);
}

/* SQLite has one writer at a time, and each write makes every other connection drop its cache. */
unsigned pool_useful_size(const struct pool *pool)
{
    return ledger_is_on_server(pool->options.location) ? MAX_REQUEST_THREADS : 1;
}

struct result pool_take(struct pool *pool, int64_t deadline, struct ledger **ledger)
{
    pthread_mutex_lock(&pool->mutex);
    *ledger = pool->count ? pool->idle[--pool->count] : NULL;
    pthread_mutex_unlock(&pool->mutex);
    if (*ledger) {
        ledger_move_deadline(*ledger, deadline);
        return SUCCESS;
    }
    struct result result = ledger_open_until(ledger, &pool->options, deadline);
    if (result.code != RPMC_OK)
        ledger_close(*ledger);
    return result;
}

/* A ledger that failed is closed, since its connection might stay bad after the cause is mended. */
void pool_give(struct pool *pool, struct ledger *ledger, struct result result)
{
    pthread_mutex_lock(&pool->mutex);
    bool is_kept =
        pool->count < POOL_SIZE && result.code != RPMC_E_LEDGER && result.code != RPMC_E_IO;
    if (is_kept)
        pool->idle[pool->count++] = ledger;
    pthread_mutex_unlock(&pool->mutex);
    if (!is_kept)
        ledger_close(ledger);
}

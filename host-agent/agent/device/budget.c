#include "budget.h"

#include <time.h>

/* Enough for the largest image with a pure Ed25519 signature. Only a committer may have more,
 * which counts as this much: it is too much for two such calls to run at once. */
#define LARGEST_SHARE (66 * MIB)

#define WAIT_LIMIT_S 120

/* Each rank leaves room for ordinary calls of the next, both in the budget and under the limits. */
static const struct {
    size_t ceiling;  /* on all shares together */
    size_t headroom; /* stays free, for small allocations that take no share */
} limits[RANK_COUNT] = {
    [RANK_GUEST] = {67 * MIB, 6 * MIB},
    [RANK_STATE_USER] = {70 * MIB, 5 * MIB},
    [RANK_COMMITTER] = {73 * MIB, 3 * MIB},
};

void budget_init(struct budget *budget)
{
    pthread_condattr_t attributes;
    *budget = (struct budget){0};
    pthread_mutex_init(&budget->mutex, NULL);
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&budget->changed, &attributes);
    pthread_condattr_destroy(&attributes);
}

void budget_destroy(struct budget *budget)
{
    pthread_cond_destroy(&budget->changed);
    pthread_mutex_destroy(&budget->mutex);
}

static size_t counted(size_t size)
{
    return size < LARGEST_SHARE ? size : LARGEST_SHARE;
}

/* Other calls may not have allocated their shares yet, so there must be room for those as well. */
static bool system_has_room(const struct budget *budget, enum rank rank, size_t size)
{
    return heap_has_room(budget->used + size + limits[rank].headroom);
}

static bool is_free(const struct budget *budget, enum rank rank, size_t size)
{
    for (size_t higher = (size_t)rank + 1; higher < RANK_COUNT; higher++)
        if (budget->waiting[higher])
            return false;
    return budget->used + counted(size) <= limits[rank].ceiling;
}

static struct result await_share(struct budget *budget, enum rank rank, size_t size)
{
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += WAIT_LIMIT_S;
    do {
        bool is_its_turn = is_free(budget, rank, size);
        if (is_its_turn && system_has_room(budget, rank, size))
            return SUCCESS;
        if (is_its_turn && budget->used == 0)
            return fail(RPMC_E_BUSY,
                        "there is not enough memory for the %zu MiB that this needs; free some, or "
                        "raise the limit on rpmc's memory",
                        (size + limits[rank].headroom + MIB - 1) / MIB);
    } while (pthread_cond_timedwait(&budget->changed, &budget->mutex, &deadline) == 0);
    return fail(RPMC_E_BUSY, "other calls are using all of the service's memory; try again");
}

struct result budget_take(struct budget *budget, enum rank rank, size_t size)
{
    if (size > LARGEST_SHARE && rank != RANK_COMMITTER)
        return fail(RPMC_E_DENIED,
                    "this needs more than the %zu MiB of memory that the service gives a user who "
                    "may not commit; give the image as a binary",
                    LARGEST_SHARE / MIB);
    pthread_mutex_lock(&budget->mutex);
    budget->waiting[rank]++;
    struct result result = await_share(budget, rank, size);
    budget->waiting[rank]--;
    if (result.code == RPMC_OK)
        budget->used += counted(size);
    pthread_cond_broadcast(&budget->changed);
    pthread_mutex_unlock(&budget->mutex);
    return result;
}

void budget_give(struct budget *budget, size_t size)
{
    pthread_mutex_lock(&budget->mutex);
    budget->used -= counted(size);
    pthread_cond_broadcast(&budget->changed);
    pthread_mutex_unlock(&budget->mutex);
}

bool budget_admits(struct budget *budget, enum rank rank)
{
    pthread_mutex_lock(&budget->mutex);
    bool admits = rank == RANK_COMMITTER ? heap_has_room(limits[rank].headroom)
                                         : system_has_room(budget, rank, 0);
    pthread_mutex_unlock(&budget->mutex);
    return admits;
}

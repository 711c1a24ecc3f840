#include "committer.h"

#include <string.h>
#include <unistd.h>

/* Bounds how long one commit keeps other writers out. */
#define MAX_BATCH 256

#define SPACING_US 250 /* for each acceptance in a commit that was shared */
#define MAX_SPACING_US 4000

/* Waits for submissions, and takes the oldest. Returns 0 once it is stopped and none is left. */
static size_t take_batch(struct committer *committer, struct submission *batch[MAX_BATCH])
{
    size_t count = 0;
    pthread_mutex_lock(&committer->mutex);
    while (!committer->first && committer->is_running)
        pthread_cond_wait(&committer->has_news, &committer->mutex);
    for (; committer->first && count < MAX_BATCH; committer->first = committer->first->next)
        batch[count++] = committer->first;
    pthread_mutex_unlock(&committer->mutex);
    return count;
}

static void settle(struct submission *submission, enum share_outcome outcome, struct result commit)
{
    submission->is_settled = outcome != SHARE_LEFT_OUT;
    submission->result = outcome == SHARE_STALE ? from_rpmc(RPMC_E_STALE_CHALLENGE) : commit;
    submission->on_done(submission->context);
}

/* It waits only until the earliest deadline. Those with time left can then still try alone. */
static void commit_batch(struct committer *committer, struct submission **batch, size_t count)
{
    struct share shares[MAX_BATCH];
    struct ledger *ledger = NULL;
    int64_t deadline = INT64_MAX;
    for (size_t i = 0; i < count; i++) {
        shares[i] = (struct share){batch[i]->acceptance, SHARE_LEFT_OUT};
        deadline = batch[i]->deadline < deadline ? batch[i]->deadline : deadline;
    }
    struct result result = pool_take(committer->pool, deadline, &ledger);
    if (result.code == RPMC_OK) {
        result = ledger_accept_together(ledger, shares, count);
        pool_give(committer->pool, ledger, result);
    }
    committer->commits += result.code == RPMC_OK;
    for (size_t i = 0; i < count; i++)
        settle(batch[i], shares[i].outcome, result);
}

/* On a fast disk, commits in a row would each take just a few acceptances, and their overhead would
 * use up the processor. So the next one keeps a distance, but only from one that was shared. */
static void keep_distance(int64_t began_us, size_t count)
{
    int64_t spacing = SPACING_US * (int64_t)count;
    int64_t left = began_us + (spacing < MAX_SPACING_US ? spacing : MAX_SPACING_US) - clock_us();
    if (count > 1 && left > 0)
        usleep((useconds_t)left);
}

static void *run(void *committer)
{
    struct submission *batch[MAX_BATCH];
    for (size_t count = 0; (count = take_batch(committer, batch)) > 0;) {
        int64_t began_us = clock_us();
        commit_batch(committer, batch, count);
        if (count < MAX_BATCH)
            keep_distance(began_us, count);
    }
    return NULL;
}

struct result committer_start(struct committer *committer, struct pool *pool)
{
    *committer = (struct committer){.pool = pool,
                                    .mutex = PTHREAD_MUTEX_INITIALIZER,
                                    .has_news = PTHREAD_COND_INITIALIZER,
                                    .is_running = true};
    int error = pthread_create(&committer->thread, NULL, run, committer);
    if (!error)
        return SUCCESS;
    committer->pool = NULL;
    return fail(RPMC_E_IO, "cannot start a thread: %s; check the limits on threads and memory",
                strerror(error));
}

void committer_submit(struct committer *committer, struct submission *submission)
{
    submission->next = NULL;
    pthread_mutex_lock(&committer->mutex);
    bool is_queued = committer->is_running;
    if (is_queued) {
        *(committer->first ? &committer->last->next : &committer->first) = submission;
        committer->last = submission;
    }
    pthread_mutex_unlock(&committer->mutex);
    if (is_queued)
        pthread_cond_signal(&committer->has_news);
    else
        settle(submission, SHARE_LEFT_OUT, SUCCESS);
}

void committer_stop(struct committer *committer)
{
    if (!committer->pool)
        return;
    pthread_mutex_lock(&committer->mutex);
    committer->is_running = false;
    pthread_mutex_unlock(&committer->mutex);
    pthread_cond_signal(&committer->has_news);
    pthread_join(committer->thread, NULL);
}

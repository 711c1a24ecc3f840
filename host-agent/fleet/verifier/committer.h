/* A thread that lets concurrent requests share a commit. Each commit takes whatever arrived since
 * the one before, so a slower disk only makes the commits larger. */
#ifndef FLEET_COMMITTER_H
#define FLEET_COMMITTER_H

#include "fleet/ledger/attestations.h"
#include "fleet/ledger/pool.h"

/* One acceptance in the queue. Its owner sets the first four, and must keep it until `on_done`. */
struct submission {
    const struct acceptance *acceptance;
    int64_t deadline;
    void (*on_done)(void *context); /* called once, from any thread, and never before the sync */
    void *context;
    bool is_settled;      /* if not, nothing was written, and the owner calls ledger_accept */
    struct result result; /* if so, as ledger_accept's */
    struct submission *next;
};

/* Start from {0}. */
struct committer {
    struct pool *pool;
    pthread_t thread;
    pthread_mutex_t mutex; /* of the next four */
    pthread_cond_t has_news;
    struct submission *first;
    struct submission *last;
    bool is_running;
    _Atomic uint64_t commits;
};

struct result committer_start(struct committer *committer, struct pool *pool);
void committer_submit(struct committer *committer, struct submission *submission);

/* Finishes the queue. Any later submission comes back at once, unsettled. */
void committer_stop(struct committer *committer);

#endif

/* The memory that the calls under way may use between them. A call takes its share before it
 * allocates anything large. So many calls at once wait instead of adding up, and under a limit on
 * the process, a call that would not fit fails before allocate() can end the program. */
#ifndef AGENT_BUDGET_H
#define AGENT_BUDGET_H

#include "caller.h"

#include <pthread.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

struct budget {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    size_t used;
    unsigned waiting[RANK_COUNT];
};

void budget_init(struct budget *budget);
void budget_destroy(struct budget *budget);

/* Waits until `size` bytes are free for that rank, and takes them. A higher rank goes first. To
 * rule out deadlock, the caller must hold neither another share nor the turn on the chip. */
struct result budget_take(struct budget *budget, enum rank rank, size_t size);

/* Gives back a share that was taken. */
void budget_give(struct budget *budget, size_t size);

/* Returns whether the process's limits leave room for one more client of that rank. */
bool budget_admits(struct budget *budget, enum rank rank);

#endif

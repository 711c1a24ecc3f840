/* Whom an operation is done for: a client of the service, or the user of the command line. */
#ifndef AGENT_CALLER_H
#define AGENT_CALLER_H

#include "common/base/result.h"

/* The service keeps room for each rank that the ranks before it cannot take. */
enum rank {
    RANK_GUEST, /* may do only what anyone may */
    RANK_STATE_USER,
    RANK_COMMITTER,
    RANK_COUNT,
};

struct caller {
    enum rank rank;
    int socket; /* on which it waits for the reply, or -1 */
};

#define LOCAL_CALLER ((struct caller){RANK_COMMITTER, -1})

/* Fails if the caller has hung up. Call it during the turn on the chip, before changing anything.
 * A client that gives up may ask next what became of its change, and that answer must be final. */
struct result caller_check_waiting(const struct caller *caller);

#endif

/* Who may commit through the service. */
#ifndef AGENT_PEERS_H
#define AGENT_PEERS_H

#include "agent/device/agent.h"

#include <sys/types.h>

/* From both the options and the configuration. */
struct committers {
    size_t user_count;
    size_t group_count;
    uint32_t users[MAX_LIST];
    uint32_t groups[MAX_LIST];
};

struct peer {
    uid_t uid;
    bool may_commit;
};

enum rpmc_result committers_load(struct committers *committers, const struct agent *agent);

/* Asks the kernel who connected. Root and the service's own user may always commit. */
struct peer peer_of(int fd, const struct committers *committers);

#endif

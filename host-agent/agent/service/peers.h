/* A peer is the user at the other end of a connection. A permission lists who may do something. */
#ifndef AGENT_PEERS_H
#define AGENT_PEERS_H

#include "agent/device/config.h"

#include <sys/types.h>

#define MAX_PEER_GROUPS 1024

struct peer {
    int socket;
    uid_t uid; /* -1 if the socket does not say */
    size_t group_count;
    gid_t groups[1 + MAX_PEER_GROUPS];
};

/* Start from {0}. */
struct permission {
    size_t user_count;
    size_t group_count;
    uint32_t users[MAX_LIST];
    uint32_t groups[MAX_LIST];
};

/* Asks the kernel who connected. */
void peer_identify(struct peer *peer, int fd);

/* An admin is root or the service's own user. Both can read the credential, so both may do all. */
bool peer_is_admin(const struct peer *peer);

/* `what` completes "to allow" in the message about an unknown name. */
struct result permission_load(struct permission *permission, const struct principals *names,
                              const char *what);

/* An admin is always allowed. */
bool permission_allows(const struct permission *permission, const struct peer *peer);

#endif

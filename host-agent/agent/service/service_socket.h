/* The socket that the service listens on: systemd's, or one of its own. */
#ifndef AGENT_SERVICE_SOCKET_H
#define AGENT_SERVICE_SOCKET_H

#include "common/base/result.h"

struct service_socket {
    int fd;     /* -1 if closed */
    char *path; /* NULL if it is systemd's, and so not ours to remove */
};

bool service_socket_is_passed(void);
struct result service_socket_adopt(struct service_socket *listener);

/* A `path` of NULL is a mistake of the user's. */
struct result service_socket_open(struct service_socket *listener, const char *path);
void service_socket_close(struct service_socket *listener);

#endif

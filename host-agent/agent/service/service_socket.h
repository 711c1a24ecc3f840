/* The socket that the service listens on: systemd's, or one of its own. */
#ifndef AGENT_SERVICE_SOCKET_H
#define AGENT_SERVICE_SOCKET_H

#include <rpmc/result.h>

struct service_socket {
    int fd;
    const char *path; /* NULL if it is systemd's, and so not ours to remove */
};

/* `path` may be NULL if systemd passes a socket. */
enum rpmc_result service_socket_open(struct service_socket *listener, const char *path);
void service_socket_close(const struct service_socket *listener);

#endif

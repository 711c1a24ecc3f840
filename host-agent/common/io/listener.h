/* What the three servers share. */
#ifndef COMMON_LISTENER_H
#define COMMON_LISTENER_H

#include "common/base/result.h"

struct listener {
    int fd;
    bool is_ipv6;
    char name[80]; /* HOST:PORT, with the port that was really bound */
};

/* Listens on HOST:PORT. Without a host that is loopback; port 0 picks a free one. */
struct result listen_tcp(const char *address, struct listener *listener);

/* Returns a descriptor that becomes readable on SIGTERM or SIGINT. Call it before starting threads.
 */
struct result watch_stop_signals(int *stop_fd);

/* The same for SIGHUP. */
struct result watch_reload_signal(int *reload_fd);

/* Waits for SIGHUP and returns true, or false once `stop_fd` is readable. */
bool await_reload(int reload_fd, int stop_fd);

/* Waits for a client and returns its socket, or -1 once `stop_fd` is readable. */
int accept_client(int listen_fd, int stop_fd);

#endif

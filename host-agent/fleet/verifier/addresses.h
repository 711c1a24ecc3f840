/* How many connections each client address has open. Any thread may use it. libmicrohttpd can
 * count these too, but does not tell when it refuses one. */
#ifndef FLEET_ADDRESSES_H
#define FLEET_ADDRESSES_H

#include <netinet/in.h>
#include <pthread.h>
#include <stdbool.h>

struct address {
    char text[INET6_ADDRSTRLEN + 16]; /* with room for an interface's name */
};

struct address address_of(const struct sockaddr *client);

/* Set the mutex, and zero the rest. It holds no memory once every connection has left. */
struct addresses {
    pthread_mutex_t mutex;
    void *tree;
};

/* Counts one more connection, unless the address has `most` already, which is at least 1. */
bool addresses_enter(struct addresses *addresses, const struct address *address, uint32_t most);
void addresses_leave(struct addresses *addresses, const struct address *address);

#endif

#include "addresses.h"

#include "common/base/heap.h"

#include <netdb.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

struct tally {
    struct address address; /* first, so that an address can stand for its tally in a search */
    uint32_t connections;
};

struct address address_of(const struct sockaddr *client)
{
    struct address address = {""};
    getnameinfo(client,
                client->sa_family == AF_INET6 ? sizeof(struct sockaddr_in6)
                                              : sizeof(struct sockaddr_in),
                address.text, sizeof address.text, NULL, 0, NI_NUMERICHOST);
    return address;
}

static int compare(const void *a, const void *b)
{
    return strcmp(((const struct address *)a)->text, ((const struct address *)b)->text);
}

static struct tally *find(const struct addresses *addresses, const struct address *address)
{
    struct tally *const *node = tfind(address, &addresses->tree, compare);
    return node ? *node : NULL;
}

bool addresses_enter(struct addresses *addresses, const struct address *address, uint32_t most)
{
    pthread_mutex_lock(&addresses->mutex);
    struct tally *tally = find(addresses, address);
    if (!tally) {
        tally = allocate(sizeof *tally);
        tally->address = *address;
        or_die(tsearch(tally, &addresses->tree, compare));
    }
    bool has_room = tally->connections < most;
    tally->connections += has_room;
    pthread_mutex_unlock(&addresses->mutex);
    return has_room;
}

void addresses_leave(struct addresses *addresses, const struct address *address)
{
    pthread_mutex_lock(&addresses->mutex);
    struct tally *tally = find(addresses, address);
    if (tally && --tally->connections == 0) {
        tdelete(tally, &addresses->tree, compare);
        free(tally);
    }
    pthread_mutex_unlock(&addresses->mutex);
}

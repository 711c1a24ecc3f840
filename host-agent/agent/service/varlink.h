/* Varlink's wire format: JSON objects that end in a zero byte, with descriptors beside them. */
#ifndef AGENT_VARLINK_H
#define AGENT_VARLINK_H

#include "common/formats/json.h"

#include <sys/un.h>

#define INTERFACE "org.librpmc.agent"

#define VARLINK_MAX_MESSAGE 16384
#define VARLINK_MAX_VALUES 128
#define VARLINK_MAX_FDS 4

struct fds {
    size_t count;
    int items[VARLINK_MAX_FDS];
};

/* One end of a connection. Set `fd` and zero the rest. */
struct varlink {
    int fd;
    size_t size;
    uint8_t buffer[VARLINK_MAX_MESSAGE];
    struct fds fds;    /* received, and not yet handed out */
    size_t fds_offset; /* in `buffer`, within the message that `fds` came with */
};

struct result varlink_address(const char *path, struct sockaddr_un *address);

/* `fds` may be NULL. */
struct result varlink_send(const struct varlink *link, const json_t *message, const struct fds *fds,
                           int timeout_ms);

/* Waits without limit until a message has begun, or the connection has ended. */
void varlink_await(const struct varlink *link);

/* Takes the next whole message, and the descriptors that came with it, which the caller closes.
 * RPMC_E_ARGUMENT means that the peer broke the format; any other failure, that it is gone. */
struct result varlink_receive(struct varlink *link, json_t **message, struct fds *fds,
                              int timeout_ms);

void fds_close(struct fds *fds);

#endif

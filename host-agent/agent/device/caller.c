#include "caller.h"

#include <poll.h>

struct result caller_check_waiting(const struct caller *caller)
{
    /* POLLHUP needs no asking for. A client that has closed only its sending side gives none. */
    struct pollfd watch = {.fd = caller->socket};
    if (poll(&watch, 1, 0) > 0)
        return fail(RPMC_E_BUSY, "the client hung up before its turn, so nothing was changed");
    return SUCCESS;
}

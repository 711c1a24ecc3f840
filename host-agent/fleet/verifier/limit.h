/* The limits of an HTTP server, and what an operator is told when one takes effect. */
#ifndef FLEET_LIMIT_H
#define FLEET_LIMIT_H

#include <stdint.h>

enum limit {
    LIMIT_CONNECTIONS,
    LIMIT_PER_ADDRESS,
    LIMIT_IDLE,
    LIMIT_BODY,
    LIMIT_KINDS
};

/* The name of its option without the dashes, or "body". */
const char *limit_name(enum limit limit);

/* Logs that the limit, which is set to `value`, has met this client. */
void limit_log(enum limit limit, uint32_t value, const char *client);

#endif

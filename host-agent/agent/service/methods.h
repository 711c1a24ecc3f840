/* The service's Varlink interface. */
#ifndef AGENT_METHODS_H
#define AGENT_METHODS_H

#include "service.h"
#include "varlink.h"

/* Answers one call. The caller closes `fds`, and those that are added to `reply_fds`. */
json_t *service_answer(struct service *service, const struct peer *peer, const json_t *message,
                       const struct fds *fds, struct fds *reply_fds);

/* Makes the reply that reports a failure. It takes over `details`. */
json_t *service_failure(struct result result, json_t *details);

#endif

/* The service's Varlink interface. */
#ifndef AGENT_METHODS_H
#define AGENT_METHODS_H

#include "agent/device/operations.h"
#include "varlink.h"

/* What the service judges by. It is fixed at start-up, so threads share it freely. */
struct service {
    struct agent *agent;
    struct policy components[MAX_COMPONENTS]; /* in the order of the configuration */
    struct policy unnamed;                    /* from the service's own --trust */
    bool has_unnamed;
};

enum rpmc_result service_load(struct service *service, struct agent *agent);

/* Answers one call. The descriptors stay the caller's. */
json_t *service_answer(struct service *service, const json_t *message, const struct fds *fds,
                       bool may_commit);

/* Makes the reply that reports a failure. It takes over `details`. */
json_t *service_failure(enum rpmc_result result, json_t *details);

#endif

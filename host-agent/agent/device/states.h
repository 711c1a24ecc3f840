/* Sealed states, as the command line and the service both use them. A state stays open from one
 * call to the next, for as long as the agent keeps the bus and its lock. Each function adds its
 * fields to `report` and prints nothing. */
#ifndef AGENT_STATES_H
#define AGENT_STATES_H

#include "agent.h"

/* Set `agent`, and zero the rest. A thread uses it only during its turn on the chip. */
struct states {
    struct agent *agent;
    struct held_state *by_counter[RPMC_MAX_COUNTERS];
};

struct result states_create(struct states *states, const struct caller *caller,
                            const struct state_location *location, const struct blob *value,
                            json_t *report);

/* Free `value` whatever the result. */
struct result states_read(struct states *states, const struct state_location *location,
                          struct blob *value, json_t *report);

/* Unless `expected` is NULL, it writes only if that is the state's value. */
struct result states_write(struct states *states, const struct caller *caller,
                           const struct state_location *location, const struct blob *value,
                           const struct blob *expected, json_t *report);

void states_close(struct states *states);

#endif

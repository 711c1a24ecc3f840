/* An agent is rpmc's configuration, chip and key. A turn is one thread's sole use of the chip. */
#ifndef AGENT_AGENT_H
#define AGENT_AGENT_H

#include "agent_key.h"
#include "budget.h"
#include "common/cli/cli.h"
#include "common/io/device.h"
#include "selection.h"

#include <pthread.h>

extern const struct text_option config_option;

struct agent {
    const struct args *args;
    struct config config;
    struct device device;
    struct agent_key *key; /* NULL until agent_load_key */
    struct budget budget;
    pthread_mutex_t turn;
    unsigned bus_generation; /* rises each time that the bus is closed, and so unlocked */
    bool is_probed;
    bool is_service; /* then each turn probes anew, since the chip may have lost power */
};

/* Reads the configuration, calls the command's `work`, and cleans up. */
struct result with_agent(const struct args *args, json_t *report);

/* The same, for a command that works on the probed chip from start to end. */
struct result with_chip(const struct args *args, json_t *report);

/* For COMMAND. */
#define WITH_AGENT(function) .run = with_agent, .work = (function)
#define WITH_CHIP(function) .run = with_chip, .work = (function)

/* For the service, which reads the configuration itself. The agent has no bus and no key yet. */
struct agent *agent_new_for_service(const struct args *args);
void agent_free(struct agent *agent);

bool agent_has_bus_of(const struct agent *agent, const struct config *config);

/* Switches to the bus and the key of `config`, unless that key is not that chip's. If the bus is a
 * different one, no other thread may be using the agent, even between its turns. */
struct result agent_adopt(struct agent *agent, const struct config *config);

bool agent_has_key(const struct agent *agent);
struct result agent_load_key(struct agent *agent);

/* Takes the turn on the chip, opening it if need be. Call agent_release whatever the result. */
struct result agent_acquire(struct agent *agent);

/* Ends the turn, and returns `result` with the device's explanation. */
struct result agent_release(struct agent *agent, struct result result);

/* Takes the turn and opens a session with the loaded key. Call agent_end whatever the result. */
struct result agent_begin(struct agent *agent, uint32_t counter, struct rpmc_session *session);
struct result agent_end(struct agent *agent, struct rpmc_session *session, struct result result);

#endif

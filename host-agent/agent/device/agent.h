/* The device as rpmc sees it: configuration, chip and key. Threads take turns on the chip. */
#ifndef AGENT_AGENT_H
#define AGENT_AGENT_H

#include "agent_key.h"
#include "budget.h"
#include "common/cli/cli.h"
#include "common/io/device.h"
#include "selection.h"

#include <pthread.h>

struct agent {
    const struct args *args;
    struct config config;
    struct device device;
    struct agent_key *key; /* NULL until agent_load_key */
    struct budget budget;
    pthread_mutex_t turn;
    unsigned tenure; /* changes whenever the bus, and with it its lock, is given up */
    bool is_probed;
    bool is_resident; /* it outlives power cycles and pulled cables, so it probes for every turn */
};

typedef enum rpmc_result agent_function(struct agent *agent, json_t *report);

/* Reads the configuration, runs `function`, and cleans up. */
enum rpmc_result with_agent(const struct args *args, json_t *report, agent_function *function);

/* The same, for a command that works on the probed chip from start to end. */
enum rpmc_result with_chip(const struct args *args, json_t *report, agent_function *function);

/* For the service, which reads the configuration itself. The agent has no bus and no key yet. */
struct agent *agent_new_resident(const struct args *args);
void agent_free(struct agent *agent);

bool agent_has_bus_of(const struct agent *agent, const struct config *config);

/* Takes the bus and the key of `config`. If they do not fit each other, the agent keeps those that
 * it had. For another bus, no other thread may be using the agent, even between its turns. */
enum rpmc_result agent_adopt(struct agent *agent, const struct config *config);

bool agent_has_key(const struct agent *agent);
enum rpmc_result agent_load_key(struct agent *agent);

/* Takes the turn on the chip, opening it if need be. Call agent_release whatever the result. */
enum rpmc_result agent_acquire(struct agent *agent);

/* Ends the turn, and returns `result` with the device's explanation. */
enum rpmc_result agent_release(struct agent *agent, enum rpmc_result result);

/* Takes the turn and opens a session with the loaded key. Call agent_end whatever the result. */
enum rpmc_result agent_begin(struct agent *agent, uint32_t counter, struct rpmc_session *session);
enum rpmc_result agent_end(struct agent *agent, struct rpmc_session *session,
                           enum rpmc_result result);

#endif

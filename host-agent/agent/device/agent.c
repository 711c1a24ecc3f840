#include "agent.h"

#include "common/cli/output_guard.h"

#include <stdlib.h>
#include <string.h>

TEXT_OPTION(config_option, "config", "FILE",
            "read this configuration instead of " RPMC_DEFAULT_CONFIG);

static struct agent *agent_new(const struct args *args)
{
    struct agent *agent = allocate(sizeof *agent);
    agent->args = args;
    budget_init(&agent->budget);
    pthread_mutex_init(&agent->turn, NULL);
    return agent;
}

struct agent *agent_new_for_service(const struct args *args)
{
    struct agent *agent = agent_new(args);
    agent->is_service = true;
    return agent;
}

void agent_free(struct agent *agent)
{
    device_close(&agent->device);
    secret_free(agent->key);
    config_free(&agent->config);
    budget_destroy(&agent->budget);
    pthread_mutex_destroy(&agent->turn);
    free(agent);
}

static struct device device_of(const struct args *args, const struct config *config)
{
    struct device device = {.spec = arg_text(args, &programmer_option),
                            .part = arg_text(args, &part_option),
                            .trace = arg_flag(args, &trace_option)};
    if (!device.spec) { /* the configured part is that of the configured programmer only */
        device.spec = config->programmer;
        if (!device.part)
            device.part = config->part;
    }
    return device;
}

static struct result set_up(struct agent *agent)
{
    TRY(config_read(&agent->config, arg_text(agent->args, &config_option)));
    agent->device = device_of(agent->args, &agent->config);
    return guard_simulator_file(agent->args, agent->device.spec);
}

static struct result run(const struct args *args, json_t *report, bool needs_chip)
{
    struct agent *agent = agent_new(args);
    struct result result = set_up(agent);
    if (result.code == RPMC_OK && needs_chip)
        result = device_open(&agent->device);
    THEN(result, args->command->work(agent, report));
    if (needs_chip)
        result = device_explain(&agent->device, result);
    agent_free(agent);
    return result;
}

struct result with_agent(const struct args *args, json_t *report)
{
    return run(args, report, false);
}

struct result with_chip(const struct args *args, json_t *report)
{
    return run(args, report, true);
}

bool agent_has_key(const struct agent *agent)
{
    return agent_key_is_named(agent->args, &agent->config);
}

struct result agent_load_key(struct agent *agent)
{
    agent->key = secret_allocate(sizeof *agent->key);
    return agent_key_load(agent->key, agent->args, &agent->config);
}

static void give_up_bus(struct agent *agent)
{
    device_close(&agent->device);
    agent->is_probed = false;
    agent->bus_generation++;
}

static struct result open_chip(struct agent *agent)
{
    if (agent->is_probed && !agent->is_service)
        return SUCCESS;
    bool was_connected = agent->device.programmer != NULL;
    struct result result = device_open(&agent->device);
    if (result.code == RPMC_E_BUS && was_connected) { /* it may have been plugged in again since */
        give_up_bus(agent);
        result = device_open(&agent->device);
    }
    agent->is_probed = result.code == RPMC_OK;
    return result;
}

struct result agent_acquire(struct agent *agent)
{
    pthread_mutex_lock(&agent->turn);
    return open_chip(agent);
}

static bool link_is_suspect(enum rpmc_result code)
{
    return code == RPMC_E_BUS || code == RPMC_E_TIMEOUT || code == RPMC_E_NO_CHIP;
}

struct result agent_release(struct agent *agent, struct result result)
{
    result = device_explain(&agent->device, result);
    if (link_is_suspect(result.code))
        give_up_bus(agent);
    pthread_mutex_unlock(&agent->turn);
    return result;
}

struct result agent_begin(struct agent *agent, uint32_t counter, struct rpmc_session *session)
{
    TRY(agent_acquire(agent));
    return agent_key_open(agent->key, &agent->device.chip, counter, session);
}

struct result agent_end(struct agent *agent, struct rpmc_session *session, struct result result)
{
    rpmc_session_close(session);
    return agent_release(agent, result);
}

static struct result prove_counter(const struct agent *agent, const struct agent_key *key,
                                   uint32_t counter)
{
    struct rpmc_session session;
    uint32_t value = 0;
    struct result result = agent_key_open(key, &agent->device.chip, counter, &session);
    THEN(result, from_rpmc(rpmc_counter_read(&session, &value)));
    rpmc_session_close(&session);
    return result;
}

/* A wrong programmer or credential shows now, not in the middle of an update. A chip's IDs need
 * not tell it from another unit's, so a credential replaces the one in use only after a signed
 * read with each of its keys. */
static struct result try_key(struct agent *agent, const struct agent_key *key)
{
    struct rpmc_session session;
    uint32_t to_prove = agent->key && key->is_credential ? key->credential.unit.counters : 0;
    struct result result = open_chip(agent);
    THEN(result, agent_key_open(key, &agent->device.chip, 0, &session));
    rpmc_session_close(&session);
    for (uint32_t counter = 0; result.code == RPMC_OK && counter < to_prove; counter++)
        result = prove_counter(agent, key, counter);
    return device_explain(&agent->device, result);
}

static bool is_same(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

bool agent_has_bus_of(const struct agent *agent, const struct config *config)
{
    struct device wanted = device_of(agent->args, config);
    return is_same(wanted.spec, agent->device.spec) && is_same(wanted.part, agent->device.part);
}

static struct result move_to(struct agent *agent, const struct config *config,
                             const struct agent_key *key)
{
    struct device *device = &agent->device;
    give_up_bus(agent);
    const struct device old = *device;
    *device = device_of(agent->args, config);
    struct result result = try_key(agent, key);
    if (result.code != RPMC_OK) {
        give_up_bus(agent);
        *device = old;
        return result;
    }
    device->spec = config_keep(&agent->config, device->spec);
    device->part = device->part ? config_keep(&agent->config, device->part) : NULL;
    return SUCCESS;
}

/* A root key never changes, and standard input cannot be read twice. */
static bool keeps_key(const struct agent *agent)
{
    const char *credential = arg_text(agent->args, &credential_option);
    return agent->key &&
           (!agent->key->is_credential || (credential && is_standard_stream(credential)));
}

struct result agent_adopt(struct agent *agent, const struct config *config)
{
    struct agent_key *key = secret_allocate(sizeof *key);
    struct result result = SUCCESS;
    pthread_mutex_lock(&agent->turn);
    if (keeps_key(agent))
        *key = *agent->key;
    else
        result = agent_key_load(key, agent->args, config);
    THEN(result,
         agent_has_bus_of(agent, config) ? try_key(agent, key) : move_to(agent, config, key));
    secret_free(result.code == RPMC_OK ? agent->key : key);
    if (result.code == RPMC_OK)
        agent->key = key;
    pthread_mutex_unlock(&agent->turn);
    return result;
}

#include "agent.h"

#include "common/cli/output_guard.h"
#include "common/formats/key_file.h"

#include <rpmc/sodium.h>

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static enum rpmc_result set_up(struct agent *agent)
{
    const struct args *args = agent->args;
    TRY(config_read(&agent->config, arg(args, "config")));
    agent->device = (struct device){.spec = arg(args, "programmer"),
                                    .part = arg(args, "part"),
                                    .trace = arg_flag(args, "trace")};
    if (!agent->device.spec) { /* the configured part is that of the configured programmer only */
        agent->device.spec = agent->config.programmer;
        if (!agent->device.part)
            agent->device.part = agent->config.part;
    }
    return guard_simulator_file(args, agent->device.spec);
}

static enum rpmc_result run(const struct args *args, json_t *report, agent_function *function,
                            bool needs_chip)
{
    struct agent *agent = allocate(sizeof *agent);
    agent->args = args;
    pthread_mutex_init(&agent->turn, NULL);
    enum rpmc_result result = set_up(agent);
    if (result == RPMC_OK && needs_chip)
        result = device_open(&agent->device);
    if (result == RPMC_OK)
        result = function(agent, report);
    if (needs_chip)
        result = device_explain(&agent->device, result);
    device_close(&agent->device);
    secret_free(agent->key);
    config_free(&agent->config);
    pthread_mutex_destroy(&agent->turn);
    free(agent);
    return result;
}

enum rpmc_result with_agent(const struct args *args, json_t *report, agent_function *function)
{
    return run(args, report, function, false);
}

enum rpmc_result with_chip(const struct args *args, json_t *report, agent_function *function)
{
    return run(args, report, function, true);
}

static const char *credential_path(const struct agent *agent)
{
    const char *given = arg(agent->args, "credential");
    return given ? given : agent->config.credential;
}

bool agent_has_key(const struct agent *agent)
{
    return arg(agent->args, "root-key") || credential_path(agent);
}

static enum rpmc_result parse_key_data(const char *text, uint32_t *key_data)
{
    const char *digits = strncasecmp(text, "0x", 2) == 0 ? text + 2 : text;
    size_t count = strspn(digits, "0123456789abcdefABCDEF");
    if (count == 0 || count > 8 || digits[count])
        return fail(RPMC_E_ARGUMENT, "--key-data is '%s'; give up to 8 hex digits, or random",
                    text);
    *key_data = (uint32_t)strtoul(digits, NULL, 16);
    return RPMC_OK;
}

enum rpmc_result agent_load_key(struct agent *agent)
{
    const char *root_key = arg(agent->args, "root-key");
    const char *key_data = arg(agent->args, "key-data");
    if (!agent_has_key(agent))
        return fail(RPMC_E_ARGUMENT, "this needs a key; give --credential FILE or --root-key FILE");
    agent->key = secret_allocate(sizeof *agent->key);
    agent->key->is_credential = !root_key;
    if (!root_key) {
        TRY(args_forbid(agent->args, "key-data", "with a credential, whose key data is fixed"));
        return credential_read(credential_path(agent), &agent->key->credential);
    }
    TRY(args_forbid(agent->args, "credential", "together with --root-key"));
    agent->key->has_random_key_data = key_data && strcasecmp(key_data, "random") == 0;
    if (key_data && !agent->key->has_random_key_data)
        TRY(parse_key_data(key_data, &agent->key->key_data));
    return key_file_read(root_key, agent->key->root_key);
}

static bool link_is_suspect(enum rpmc_result result)
{
    return result == RPMC_E_BUS || result == RPMC_E_TIMEOUT || result == RPMC_E_NO_CHIP;
}

enum rpmc_result agent_acquire(struct agent *agent)
{
    pthread_mutex_lock(&agent->turn);
    if (agent->is_probed && !agent->is_resident)
        return RPMC_OK;
    bool was_connected = agent->device.programmer != NULL;
    enum rpmc_result result = device_open(&agent->device);
    if (result == RPMC_E_BUS && was_connected) { /* it may have been plugged in again since */
        failure_clear();
        device_close(&agent->device);
        result = device_open(&agent->device);
    }
    agent->is_probed = result == RPMC_OK;
    return result;
}

enum rpmc_result agent_release(struct agent *agent, enum rpmc_result result)
{
    result = device_explain(&agent->device, result);
    if (link_is_suspect(result)) {
        device_close(&agent->device);
        agent->is_probed = false;
    }
    pthread_mutex_unlock(&agent->turn);
    return result;
}

static enum rpmc_result check_credential(const struct credential *credential,
                                         const struct flashio_chip *chip, uint32_t counter)
{
    const struct rpmc_unit *unit = &credential->unit;
    if (!credential_is_for(credential, chip))
        return fail(RPMC_E_WRONG_KEY,
                    "the credential belongs to another chip: unit '%s' has unique ID %s, and this "
                    "chip has %s; install this unit's own credential",
                    credential->serial, hex_of(unit->unique_id, unit->unique_id_size).text,
                    chip->unique_id_size ? hex_of(chip->unique_id, chip->unique_id_size).text
                                         : "none");
    if (counter >= unit->counters)
        return fail(RPMC_E_BAD_KEY,
                    "the credential has no key for counter %u; provisioning again rewrites it",
                    counter);
    return RPMC_OK;
}

/* Random key data is never 0, so a key that leaks from one session is no credential. */
static uint32_t next_key_data(const struct agent_key *key)
{
    return key->has_random_key_data ? 1 + randombytes_uniform(UINT32_MAX) : key->key_data;
}

enum rpmc_result agent_begin(struct agent *agent, uint32_t counter, struct rpmc_session *session)
{
    const struct agent_key *key = agent->key;
    const struct flashio_chip *chip = &agent->device.chip;
    struct rpmc_key secret = {.bytes = key->root_key, .size = RPMC_KEY_SIZE};
    TRY(agent_acquire(agent));
    TRY(rpmc_check_counter(chip, counter));
    if (!key->is_credential)
        return rpmc_session_open_root(session, chip, rpmc_sodium(), counter, &secret,
                                      next_key_data(key));
    TRY(check_credential(&key->credential, chip, counter));
    secret.bytes = key->credential.hmac_keys[counter];
    return rpmc_session_open(session, chip, rpmc_sodium(), counter, &secret,
                             RPMC_CREDENTIAL_KEY_DATA);
}

enum rpmc_result agent_end(struct agent *agent, struct rpmc_session *session,
                           enum rpmc_result result)
{
    rpmc_session_close(session);
    return agent_release(agent, result);
}

/* key generate, write and state */
#include "agent/device/operations.h"
#include "common/cli/cli.h"
#include "common/formats/key_file.h"

#include <rpmc/sodium.h>

#include <sodium.h>
#include <string.h>

static OUTPUT_OPTION(output_option, "the new file for the key", REQUIRED);
static FLAG_OPTION(temporary_option, "temporary",
                   "write the all-FFh key, which can be replaced later");
static FLAG_OPTION(force_option, "force", "accept a key of 32 printable characters");

static struct result run_key_generate(const struct args *args, json_t *report)
{
    const char *path = arg_text(args, &output_option);
    uint8_t *key = secret_allocate(RPMC_KEY_SIZE);
    randombytes_buf(key, RPMC_KEY_SIZE);
    struct result result = file_write(path, OUTPUT_SECRET | OUTPUT_NEW, key, RPMC_KEY_SIZE);
    secret_free(key);
    TRY(result);
    put_text(report, "path", path);
    say("wrote a new key to %s", path);
    return SUCCESS;
}

COMMAND(key_generate, "key generate", "Make a random key file", "-o root.key",
        .options = OPTIONS(&output_option.spec), .run = run_key_generate);

static struct result load_key_to_write(struct agent *agent)
{
    const struct args *args = agent->args;
    const char *path = arg_text(args, &root_key_option);
    bool temporary = arg_flag(args, &temporary_option);
    if (!path && !temporary)
        return fail(RPMC_E_ARGUMENT,
                    "there is no key to write; give --root-key FILE or --temporary");
    if (!path) {
        agent->key = secret_allocate(sizeof *agent->key);
        memcpy(agent->key->root_key, rpmc_temporary_key(), RPMC_KEY_SIZE);
        return SUCCESS;
    }
    TRY(agent_load_key(agent));
    if (!temporary)
        return key_check_sound(agent->key->root_key, path, arg_flag(args, &force_option));
    if (rpmc_key_flaw_of(agent->key->root_key) != RPMC_KEY_ALL_ONES)
        return fail(
            RPMC_E_ARGUMENT,
            "only the all-FFh key is temporary, and this one would stay for ever; leave out "
            "--root-key or --temporary");
    return SUCCESS;
}

static struct result write_to_chip(const struct agent *agent, uint32_t counter, uint32_t *value)
{
    const struct flashio_chip *chip = &agent->device.chip;
    TRY_RPMC(rpmc_check_counter(chip, counter));
    if (!arg_flag(agent->args, &temporary_option))
        TRY(consent(agent->args, "write the root key of counter %u", counter));
    struct result result =
        from_rpmc(rpmc_key_write(chip, rpmc_sodium(), counter, agent->key->root_key, value));
    if (result.code == RPMC_E_WRONG_KEY)
        return fail(result.code,
                    "counter %u already has another root key, which cannot be replaced; use that "
                    "key, or another counter",
                    counter);
    return result;
}

static struct result write_key(struct agent *agent, json_t *report)
{
    uint32_t value = 0;
    bool temporary = arg_flag(agent->args, &temporary_option);
    uint32_t counter = arg_number(agent->args, &counter_option);
    TRY(load_key_to_write(agent));
    struct result result = agent_acquire(agent);
    THEN(result, write_to_chip(agent, counter, &value));
    TRY(agent_release(agent, result));
    put_text(report, "state", temporary ? "temporary" : "ours");
    put_number(report, "counter", counter);
    put_number(report, "value", value);
    say("counter %u has %s key, proved by a signed read of its value, %u", counter,
        temporary ? "the temporary" : "this root", value);
    return SUCCESS;
}

COMMAND(key_write, "key write", "Write a counter's root key, once",
        "-p sim:file=chip.sim --root-key root.key --yes",
        .options = OPTIONS(&root_key_option.spec, &counter_option.spec, &temporary_option.spec,
                           &force_option.spec),
        WITH_AGENT(write_key));

static struct result show_state(struct agent *agent, json_t *report)
{
    static const char *const names[] = {"blank", "temporary", "ours", "foreign"};
    uint32_t counter = 0;
    struct rpmc_session session = {0};
    enum rpmc_key_state state = RPMC_KEY_FOREIGN;
    bool has_key = agent_has_key(agent);
    TRY(counter_from_args(agent->args, &agent->config, &counter));
    if (has_key)
        TRY(agent_load_key(agent));
    struct result result = has_key ? agent_begin(agent, counter, &session) : agent_acquire(agent);
    THEN(result, from_rpmc(rpmc_key_query(&agent->device.chip, rpmc_sodium(), counter,
                                          has_key ? &session : NULL, &state)));
    TRY(agent_end(agent, &session, result));
    put_text(report, "state", names[state]);
    put_number(report, "counter", counter);
    say("counter %u: %s%s", counter, names[state],
        state == RPMC_KEY_FOREIGN && !has_key ? " (give a key to learn whether it is ours)" : "");
    return SUCCESS;
}

COMMAND(key_state, "key state", "Tell whether the key is blank, temporary, ours or foreign",
        "-p sim:file=chip.sim --root-key root.key",
        .options = OPTIONS(KEY_OPTIONS, &counter_option.spec, &component_option.spec),
        WITH_AGENT(show_state));
